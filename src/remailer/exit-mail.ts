import { isAscii, isUtf8 } from 'node:buffer';
import { fail } from '../base/errors.js';
import type { ExitSettings } from '../config/exit-settings.js';
import { base64Entity, MIME_VERSION, serialize, type Entity } from '../mail/entity.js';
import { encodeWords } from '../mail/words.js';
import { armorDelivery, isText, type Delivery } from '../type3/message/delivery.js';
import { inflateWithin, plausibleSize } from '../type3/message/inflate.js';
import { decodeMessage, type MessageHeaders } from '../type3/message/message.js';
import { decodePayload } from '../type3/packet/payload.js';

export interface Letter {
  delivery: Delivery;
  headers: MessageHeaders;
}

const MAX_SMTP_LINE = 998;

const NOTES: Partial<Record<Delivery['type'], string>> = {
  binary: 'The message below is not text. "mixminion decode" restores it.',
  overcompressed:
    'The message below would grow over twenty-fold, so it is still compressed. "mixminion decode -F" unpacks it.',
  fragment: 'This is one fragment of a longer message. "mixminion decode" gathers them.',
  encrypted: 'If you gave out a reply block, this may be the answer. "mixminion decode" opens it.',
};

export function letterOfMessage(compressed: Buffer, maxSize: number): Letter {
  const plausible = plausibleSize(compressed.length);
  const message = inflateWithin(compressed, Math.min(plausible, maxSize));
  if (!message && plausible >= maxSize) fail('too-large', 'The message is larger than MaximumSize.');
  if (!message) return { delivery: { type: 'overcompressed', content: compressed }, headers: {} };
  const { headers, body } = decodeMessage(message);
  return { delivery: { type: isText(body) ? 'plaintext' : 'binary', content: body }, headers };
}

export function letterOfPayload(content: Buffer, handle: Buffer, maxSize: number): Letter {
  const payload = decodePayload(content);
  if (payload?.kind === 'whole') return letterOfMessage(payload.compressed, maxSize);
  return {
    delivery: payload ? { type: 'fragment', content } : { type: 'encrypted', content, handle },
    headers: {},
  };
}

/** A name stays inside quotes, unless it is made of encoded words, which a reader decodes only outside them. */
function fromLine({ fromTag, returnAddress, allowFrom }: ExitSettings, name: string | undefined): string {
  if (name === undefined || name === '' || !allowFrom) return returnAddress;
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
  const isEncoded = (text: string): boolean => /^(=\?[\w-]+\?[BQ]\?[\w+/=!*-]*\?= ?)+$/i.test(text);
  const parts = [encodeWords(fromTag), name].filter(Boolean);
  const phrase = parts.some(isEncoded)
    ? parts.map((part) => (isEncoded(part) ? part : quoted(part))).join(' ')
    : quoted(parts.join(' '));
  return `${phrase} <${returnAddress}>`;
}

const paragraph = (text: string | undefined): string =>
  text === undefined ? '' : `${text.replace(/(.{1,72})( +|$)/g, '$1\n')}\n`;

/** SMTP carries no long line and no lone carriage return, and sendmail without `-i` stops at a lone dot. */
function survives(body: Buffer, route: ExitSettings['route']): boolean {
  if (route.kind === 'maildir') return true;
  if (
    route.kind === 'sendmail' &&
    !route.command.some((word) => /^-o?i$/.test(word)) &&
    body.includes('\n.\n')
  )
    return false;
  for (let start = 0; start < body.length;) {
    const end = body.indexOf('\n', start);
    if (end - start > MAX_SMTP_LINE) return false;
    start = end + 1;
  }
  return !body.includes('\r');
}

function encoded(body: Buffer, route: ExitSettings['route']): Entity {
  const type = [MIME_VERSION, `Content-Type: text/plain; charset=${isUtf8(body) ? 'utf-8' : 'unknown-8bit'}`];
  if (!survives(body, route)) return base64Entity(type, body);
  return { headerLines: isAscii(body) ? [] : [...type, 'Content-Transfer-Encoding: 8bit'], body };
}

/** The sender's header values are printable ASCII by now, so they can add no header and no recipient. */
export function composeMail(exit: ExitSettings, to: string, { delivery, headers }: Letter): Buffer {
  const fields = {
    To: to,
    From: fromLine(exit, headers.from),
    Subject: headers.subject ?? exit.subject,
    'In-Reply-To': headers.inReplyTo,
    References: headers.references,
    'X-Anonymous': 'yes',
    ...exit.extraHeaders,
  };
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}: ${encodeWords(value)}`,
  );
  const preface = Buffer.from(paragraph(exit.notice) + paragraph(NOTES[delivery.type]));
  const { headerLines, body } = encoded(
    Buffer.concat([preface, Buffer.from(armorDelivery(delivery), 'latin1')]),
    exit.route,
  );
  return serialize({ headerLines: [...lines, ...headerLines], body });
}
