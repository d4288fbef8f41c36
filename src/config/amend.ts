import { isUtf8 } from 'node:buffer';
import { existsSync, lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { inLatin1 } from '../base/encodings.js';
import { fail } from '../base/errors.js';
import { withoutByteOrderMark } from '../base/text.js';
import { replaceFile } from '../storage/files.js';
import { decodeText, settingsBytesSoFar, SettingsFile } from './settings-file.js';

/** Lines to add under a section, in place of any that the file has there with the keys `replaces`. */
export interface Amendment {
  section: string;
  replaces: string[];
  lines: string[];
}

const REPLACED = '# Replaced by setup: ';

/** Saves `text` as the editor that wrote `old` would have. */
function encodedLike(old: Buffer, text: string): Buffer {
  const plain = withoutByteOrderMark(old);
  const mark = old.toString('hex', 0, 3);
  if (plain === old) return isUtf8(old) ? Buffer.from(text) : (inLatin1(text) ?? Buffer.from(text));
  if (mark === 'efbbbf') return Buffer.from(`\ufeff${text}`);
  const wide = Buffer.from(`\ufeff${text}`, 'utf16le');
  return mark.startsWith('feff') || mark.startsWith('00') ? wide.swap16() : wide;
}

/** A settings file that gains lines, and loses none. */
export class SettingsText {
  private readonly bytes: Buffer;

  constructor(readonly path: string) {
    this.bytes = settingsBytesSoFar(path);
  }

  /** The keys that `amendments` would replace, as `[Section] Key`. */
  inTheWayOf(amendments: Amendment[]): string[] {
    const file = new SettingsFile(this.path, this.bytes);
    const keys = amendments.flatMap(({ section, replaces }) =>
      file.placesOf(section, replaces).map(({ key }) => `[${section}] ${key}`),
    );
    return [...new Set(keys)];
  }

  amended(
    amendments: Amendment[],
    heading = 'Written by mixminion setup. mixminionrc(5) explains every key.',
  ): Buffer {
    const file = new SettingsFile(this.path, this.bytes);
    const text = decodeText(this.bytes);
    const newline = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
    const places = amendments.flatMap(({ section, replaces }) => file.placesOf(section, replaces));
    const isReplaced = (number: number): boolean =>
      places.some(({ line, lastLine }) => line <= number && number <= lastLine);
    const kept = text
      .split(/(?<=\n|\r(?!\n))/)
      .map((line, at) => (isReplaced(at + 1) ? REPLACED + line : line))
      .join('');
    const gap = kept === '' ? [] : /[\r\n]$/.test(kept) ? [''] : ['', ''];
    const added = amendments.flatMap(({ section, lines }) =>
      lines.length === 0 ? [] : ['', `[${section}]`, ...lines],
    );
    return encodedLike(this.bytes, kept + [...gap, `# ${heading}`, ...added, ''].join(newline));
  }

  /** The file is then its owner's alone. A link to it stays a link. */
  save(bytes: Buffer): void {
    const exists = existsSync(this.path);
    if (!settingsBytesSoFar(this.path).equals(this.bytes))
      fail('storage', `${this.path} was changed meanwhile, and is left as it is. Run setup again.`);
    const isLink = lstatSync(this.path, { throwIfNoEntry: false })?.isSymbolicLink();
    const missing = isLink ? resolve(dirname(this.path), readlinkSync(this.path)) : this.path;
    replaceFile(exists ? realpathSync(this.path) : missing, bytes);
  }
}
