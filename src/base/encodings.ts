import { isUtf8 } from 'node:buffer';

// Text as editors save it, turned into UTF-8.

const CONTROL = /[\x00-\x08\x0e-\x1a\x1c-\x1f]/;
/** A run of bytes above ASCII that has the shape of one UTF-8 character, or else a single such byte. */
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Returns undefined where the charset is unknown or, with `fatal`, where the bytes are not in it. */
export function decodeCharset(bytes: Buffer, charset: string, fatal = false): string | undefined {
  const isBigEndian = /^utf-?16$/i.test(charset) && bytes[0] === 0xfe;
  try {
    const decoder = new TextDecoder(isBigEndian ? 'utf-16be' : charset, { fatal });
    // Some versions of Node take windows-1252 for Latin-1, except in a stream.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** Whether `bytes` could be text in UTF-8 or in a code page. */
export function looksLikeText(bytes: Buffer): boolean {
  return !bytes.includes(0) && !CONTROL.test(bytes.toString('latin1'));
}

/** The text in `bytes`, if they are UTF-16 by their mark, or by the zeros of mostly Latin letters. */
export function utf16Text(bytes: Buffer): string | undefined {
  if (bytes.length < 2) return undefined;
  const mark = { 0xfffe: 'utf-16le', 0xfeff: 'utf-16be' }[bytes.readUInt16BE(0)];
  if (mark === undefined && !bytes.subarray(0, 64).includes(0)) return undefined;
  const isLatin = (text: string): boolean => 2 * text.replace(/[^\s -~]+/g, '').length > text.length;
  return (mark === undefined ? ['utf-16le', 'utf-16be'] : [mark])
    .map((charset) => decodeCharset(bytes, charset, true))
    .find((text) => text !== undefined && !CONTROL.test(text) && (mark !== undefined || isLatin(text)));
}

const isCharacter = (run: string): boolean => isUtf8(Buffer.from(run, 'latin1'));

/** Whether `bytes` are UTF-8 but for stray ones, of which there are no more than characters above ASCII. */
export function isMostlyUtf8(bytes: Buffer): boolean {
  if (isUtf8(bytes)) return true;
  let lead = 0;
  for (const [run] of bytes.toString('latin1').matchAll(HIGH_BYTES)) lead += run.length > 1 ? 1 : -1;
  return lead >= 0;
}

/** Reads UTF-8, and each stray byte as Windows-1252, so that it spoils nothing else. */
export function decodeLeniently(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const decodeRun = (run: string): string =>
    decodeCharset(Buffer.from(run, 'latin1'), isCharacter(run) ? 'utf-8' : 'windows-1252') ?? run;
  return bytes.toString('latin1').replace(HIGH_BYTES, decodeRun);
}

/** Text saved with carriage returns alone has no line feed at all. */
export function withLineFeeds(text: Buffer): Buffer {
  if (text.includes('\n') || !text.includes('\r')) return text;
  return Buffer.from(text.toString('latin1').replaceAll('\r', '\n'), 'latin1');
}

/** `text` as a Latin-1 terminal types it, if that is possible and differs from UTF-8. */
export function inLatin1(text: string): Buffer | undefined {
  const composed = text.normalize('NFC');
  return /^[\x00-\xff]*$/.test(composed) && /[\x80-\xff]/.test(composed)
    ? Buffer.from(composed, 'latin1')
    : undefined;
}
