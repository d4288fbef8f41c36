import { fieldOf, isMimeBody, multipart, serialize, splitEntity, type Entity } from '../mail/entity.js';

// The one MIME shape of letters: the content, and then its enclosures as plain text.

/** Undoes `bodyOf`. */
export function contentOfBody(body: Buffer): Entity {
  const { headerLines, body: rest } = isMimeBody(body) ? splitEntity(body) : { headerLines: [], body };
  return headerLines.length > 1
    ? { headerLines: headerLines.slice(1), body: rest }
    : { headerLines: [], body };
}

export function joinParts(content: Entity, enclosures: string, boundary?: string): Entity {
  const second = { headerLines: ['Content-Type: text/plain'], body: Buffer.from(enclosures) };
  return multipart('multipart/mixed', [serialize(content), serialize(second)], boundary);
}

export function splitParts(whole: Entity): { content: Entity; enclosures: string } | undefined {
  const boundary = /^multipart\/mixed;\s*boundary="?(\w{1,70})"?$/i.exec(
    fieldOf(whole, 'Content-Type') ?? '',
  )?.[1];
  if (boundary === undefined) return undefined;
  const { body } = whole;
  const opening = `--${boundary}\n`;
  const start = body.indexOf(opening);
  const middle = body.indexOf(`\n${opening}`, start);
  const end = body.indexOf(`\n--${boundary}--`, middle);
  const hasThird = body.includes(`\n${opening}`, middle + 1);
  if (start < 0 || middle < start + opening.length || end < 0 || hasThird) return undefined;
  return {
    content: splitEntity(body.subarray(start + opening.length, middle)),
    enclosures: splitEntity(body.subarray(middle + 1 + opening.length, end)).body.toString('latin1'),
  };
}
