import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { splitHead, valuesOf } from '../base/headers.js';
import { wrap, wrapWords } from '../base/text.js';

/** A MIME entity: its `Content-` header lines, and its encoded body. */
export interface Entity {
  headerLines: string[];
  body: Buffer;
}

export const MIME_VERSION = 'MIME-Version: 1.0';
export const UTF8_TEXT = ['Content-Type: text/plain; charset=utf-8', 'Content-Transfer-Encoding: 8bit'];

export function freshToken(): string {
  return randomBytes(16).toString('hex');
}

export function serialize({ headerLines, body }: Entity): Buffer {
  return Buffer.concat([Buffer.from(`${headerLines.map((line) => `${line}\n`).join('')}\n`), body]);
}

/** Undoes `serialize`. Bytes without an empty line are all body. */
export function splitEntity(bytes: Buffer): Entity {
  const { lines, rest } = splitHead(bytes) ?? { lines: [], rest: bytes };
  return { headerLines: lines, body: rest };
}

export const fieldOf = ({ headerLines }: Entity, name: string): string | undefined =>
  valuesOf(name.toLowerCase(), headerLines)[0]?.trim();

/** An entity as the body of a Type III message, which has no MIME headers of its own. */
export function asMessageBody({ headerLines, body }: Entity): Buffer {
  return serialize({ headerLines: [MIME_VERSION, ...headerLines], body });
}

/** Plain text, which has no header lines, stands for itself. */
export function bodyOf(content: Entity): Buffer {
  return content.headerLines.length > 0 ? asMessageBody(content) : content.body;
}

export function isMimeBody(body: Buffer): boolean {
  return /^MIME-Version: 1\.0\r?\nContent-/i.test(body.toString('latin1', 0, 40));
}

/** Joins serialized parts under a fresh boundary. */
export function multipart(contentType: string, parts: Buffer[], boundary = freshToken()): Entity {
  const delimited = parts.flatMap((part) => [Buffer.from(`--${boundary}\n`), part, Buffer.from('\n')]);
  return {
    headerLines: [`Content-Type: ${contentType}; boundary="${boundary}"`],
    body: Buffer.concat([...delimited, Buffer.from(`--${boundary}--\n`)]),
  };
}

export function base64Entity(headerLines: string[], content: Buffer): Entity {
  return {
    headerLines: [...headerLines, 'Content-Transfer-Encoding: base64'],
    body: Buffer.from(wrap(content.toString('base64'), 76)),
  };
}

const MAX_LINE = 998;

/** Whether SMTP carries `body` as it is: no line is too long, and there is no NUL and no carriage return. */
export function isMailable(body: Buffer): boolean {
  for (let start = 0; start < body.length;) {
    const end = body.indexOf('\n', start) + 1 || body.length + 1;
    if (end - start > MAX_LINE + 1) return false;
    start = end;
  }
  return !body.includes('\r') && !body.includes(0);
}

/** A header field, folded at blanks where one line would be too long for mail. */
export function foldedField(name: string, value: string): string {
  const field = `${name}: ${value}`;
  return field.length <= MAX_LINE ? field : field.replace(/(.{60,}?) (?=\S)/g, '$1\n ');
}

/** Plain text in lines of 72 characters, and an empty line after it. */
export function paragraph(text: string | undefined): string {
  return text === undefined ? '' : `${wrapWords(text, 72)}\n`;
}

/** Gives plain text, or bytes, the labels that a part needs. */
export function asPart(content: Entity): Entity {
  const { headerLines, body } = content;
  if (headerLines.length > 0) return content;
  if (!isUtf8(body)) return base64Entity(['Content-Type: application/octet-stream'], body);
  return isMailable(body) ? { headerLines: UTF8_TEXT, body } : base64Entity(UTF8_TEXT.slice(0, 1), body);
}
