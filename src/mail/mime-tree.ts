import type { SplitterChunk } from '@zone-eu/mailsplit';
import { decodeCharset, decodeLeniently } from '../base/encodings.js';
import { fail, messageOf } from '../base/errors.js';
import { asMessageBody } from './entity.js';
import { libmime } from './words.js';

type MimeNode = Extract<SplitterChunk, { type: 'node' }>;

const MAX_DEPTH = 32;

/** One part of a mail, with its body as it was encoded. */
export class MimePart {
  readonly children: MimePart[] = [];
  readonly chunks: Buffer[] = [];

  /** `offset` is where the part's body starts in the mail. */
  constructor(
    readonly node: MimeNode,
    readonly offset: number,
  ) {}

  get type(): string {
    return this.header('content-type') === undefined ? 'text/plain' : this.node.contentType || 'text/plain';
  }

  get isPlainText(): boolean {
    return this.type === 'text/plain' && this.node.disposition !== 'attachment' && !this.node.filename;
  }

  /** Each header's name as written, and its unfolded value. */
  headers(): [name: string, value: string][] {
    return (this.node.headers ? this.node.headers.getList() : []).map(({ line }) => {
      const text = decodeLeniently(Buffer.from(line, 'latin1'));
      const colon = text.indexOf(':');
      const unfolded = text.slice(colon + 1).replace(/\r?\n/g, '');
      return [text.slice(0, Math.max(colon, 0)).trim(), unfolded.replaceAll('\t', ' ').trim()];
    });
  }

  header(lowerCaseName: string): string | undefined {
    return this.headers().find(([name]) => name.toLowerCase() === lowerCaseName)?.[1];
  }

  encoded(): Buffer {
    return Buffer.concat(this.chunks);
  }

  /** The body without its transfer encoding. */
  async decoded(): Promise<Buffer> {
    if (this.node.encoding !== 'base64' && this.node.encoding !== 'quoted-printable') return this.encoded();
    return Buffer.concat((await this.node.getDecoder().end(this.encoded()).toArray()) as Buffer[]);
  }

  /** The body in UTF-8 where its charset is named and known, with flowed lines joined. */
  async text(): Promise<Buffer> {
    const bytes = toUtf8(await this.decoded(), this.node.charset || 'utf-8');
    if (!this.node.flowed) return bytes;
    const joined = libmime().decodeFlowed(bytes.toString('latin1'), this.node.delSp);
    return Buffer.from(joined.endsWith('\n') ? joined : `${joined}\n`, 'latin1');
  }
}

function toUtf8(bytes: Buffer, charset: string): Buffer {
  if (/^(utf-?8|(us-)?ascii)$/i.test(charset)) return bytes;
  const text = decodeCharset(bytes, charset);
  return text === undefined ? bytes : Buffer.from(text);
}

/** Whether `bytes` start with nothing but header lines, up to an empty line or their end. */
export function startsWithHeaders(bytes: Buffer): boolean {
  const lines = bytes.toString('latin1', 0, 1 << 20).split(/\r?\n/);
  const block = lines.includes('') ? lines.slice(0, lines.indexOf('')) : lines;
  const isHeader = (line: string, at: number): boolean =>
    /^[!-9;-~]+ ?:/.test(line) || (at > 0 && /^[ \t]/.test(line));
  return block.length > 0 && block.every(isHeader);
}

/** The splitter gives such a part the line end that belongs to the boundary. */
function isEmptyBeforeBoundary(mail: Buffer, { node, offset }: MimePart): boolean {
  const delimiter = node.parentNode ? `\n--${String(node.parentNode._boundary)}\n` : undefined;
  return delimiter !== undefined && mail.toString('latin1', offset, offset + delimiter.length) === delimiter;
}

/** Splits a mail into its parts. An attached mail stays one part. */
export async function parseMime(mail: Buffer): Promise<MimePart> {
  const parts = new Map<MimeNode | false, { part: MimePart; depth: number }>();
  const { Splitter } = await import('@zone-eu/mailsplit');
  let offset = 0;
  try {
    const chunks = new Splitter({ ignoreEmbedded: true }).end(mail) as AsyncIterable<SplitterChunk>;
    for await (const chunk of chunks) {
      offset += chunk.type === 'node' ? chunk.getHeaders().length : chunk.value.length;
      if (chunk.type === 'body') parts.get(chunk.node)?.part.chunks.push(chunk.value);
      if (chunk.type !== 'node') continue;
      const parent = parts.get(chunk.parentNode);
      const entry = { part: new MimePart(chunk, offset), depth: (parent?.depth ?? 0) + 1 };
      if (entry.depth > MAX_DEPTH) throw new Error(`its parts nest more than ${MAX_DEPTH} deep`);
      parent?.part.children.push(entry.part);
      parts.set(chunk, entry);
    }
  } catch (error) {
    fail('damaged', `The mail cannot be taken apart: ${messageOf(error)}. Use a simpler one.`);
  }
  for (const { part } of parts.values()) if (isEmptyBeforeBoundary(mail, part)) part.chunks.length = 0;
  const [root] = parts.values();
  return root?.part ?? fail('damaged', 'The mail is empty. Give it headers and a body.');
}

/** The body of `mail`, which was parsed from `bytes`: plain text for itself, and anything else as a MIME entity. */
export async function bodyOfMail(mail: MimePart, bytes: Buffer): Promise<Buffer> {
  if (mail.isPlainText) return mail.text();
  const headerLines = mail
    .headers()
    .flatMap(([name, value]) => (/^content-/i.test(name) ? `C${name.slice(1)}: ${value}` : []));
  return asMessageBody({ headerLines, body: bytes.subarray(mail.offset) });
}

/** A part as it stands in its mail, with its headers. */
export function sourceOf(part: MimePart, parent: MimePart, mail: Buffer): Buffer {
  const startOf = ({ offset, node }: MimePart): number => offset - node.getHeaders().length;
  const [delimiter, next] = [
    `\n--${String(parent.node._boundary)}`,
    parent.children[parent.children.indexOf(part) + 1],
  ];
  const end = next
    ? mail.lastIndexOf(delimiter, startOf(next) - 2)
    : mail.indexOf(`${delimiter}--`, Math.max(part.offset - 1, startOf(part)));
  return mail.subarray(startOf(part), end < 0 ? undefined : end - Number(mail[end - 1] === 0x0d));
}
