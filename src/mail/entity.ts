import { randomBytes } from 'node:crypto';
import { wrap } from '../base/text.js';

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

/** An entity as the body of a Type III message, which has no MIME headers of its own. */
export function asMessageBody({ headerLines, body }: Entity): Buffer {
  return serialize({ headerLines: [MIME_VERSION, ...headerLines], body });
}

export function isMimeBody(body: Buffer): boolean {
  return /^MIME-Version: 1\.0\r?\nContent-/i.test(body.toString('latin1', 0, 40));
}

/** Joins serialized parts under a fresh boundary. */
export function multipart(contentType: string, parts: Buffer[]): Entity {
  const boundary = freshToken();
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
