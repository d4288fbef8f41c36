import { isAscii } from 'node:buffer';
import { isMostlyUtf8 } from '../../base/encodings.js';
import { fail } from '../../base/errors.js';
import type { ExitSettings } from '../../config/remailer/exit-settings.js';
import {
  base64Entity,
  isMailable,
  MIME_VERSION,
  multipart,
  paragraph,
  serialize,
  type Entity,
} from '../../mail/entity.js';
import { asOwnBody, deliverableEntity } from '../../mail/real-mime.js';
import { encodeWords } from '../../mail/words.js';
import { armorDelivery, findDeliveryArmor, isText, type Delivery } from '../../type3/message/delivery.js';
import { inflateWithin, plausibleSize } from '../../type3/message/inflate.js';
import { decodeMessage, type MessageHeaders } from '../../type3/message/message.js';
import { decodePayload } from '../../type3/packet/payload.js';

export interface ExitMessage {
  delivery: Delivery;
  headers: MessageHeaders;
}

const NOTES: Partial<Record<Delivery['type'], string>> = {
  binary: 'The message below cannot travel as text. "mixminion decode" restores it.',
  overcompressed:
    'The message below would grow over twenty-fold, so it is still compressed. "mixminion decode -F" unpacks it.',
  fragment: 'This is one fragment of a longer message. "mixminion decode" gathers them.',
  encrypted: 'If you gave out a reply block, this may be the answer. "mixminion decode" opens it.',
};

export function openMessage(compressed: Buffer, maxSize: number): ExitMessage {
  const plausible = plausibleSize(compressed.length);
  const message = inflateWithin(compressed, Math.min(plausible, maxSize));
  if (!message && plausible >= maxSize) fail('too-large', 'The message is larger than MaximumSize.');
  if (!message) return { delivery: { type: 'overcompressed', content: compressed }, headers: {} };
  const { headers, body } = decodeMessage(message);
  return { delivery: { type: isText(body) ? 'plaintext' : 'binary', content: body }, headers };
}

export function openPayload(content: Buffer, handle: Buffer, maxSize: number): ExitMessage {
  const payload = decodePayload(content);
  if (payload?.kind === 'whole') return openMessage(payload.compressed, maxSize);
  return {
    delivery: payload ? { type: 'fragment', content } : { type: 'encrypted', content, handle },
    headers: {},
  };
}

/** A name stays inside quotes, unless it is made of encoded words, which a reader decodes only outside them. */
export function fromLine(
  { fromTag, returnAddress, allowFrom }: ExitSettings,
  name: string | undefined,
): string {
  if (name === undefined || name === '' || !allowFrom) return returnAddress;
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
  const isEncoded = (text: string): boolean => /^(=\?[\w-]+\?[BQ]\?[\w+/=!*-]*\?= ?)+$/i.test(text);
  const parts = [encodeWords(fromTag), name].filter(Boolean);
  const phrase = parts.some(isEncoded)
    ? parts.map((part) => (isEncoded(part) ? part : quoted(part))).join(' ')
    : quoted(parts.join(' '));
  return `${phrase} <${returnAddress}>`;
}

/** Sendmail without `-i` stops at a lone dot. */
export function survives(body: Buffer, route: ExitSettings['route']): boolean {
  if (route.kind === 'maildir') return true;
  const stopsAtDot = route.kind === 'sendmail' && !route.command.some((word) => /^-o?i$/.test(word));
  return isMailable(body) && !(stopsAtDot && /(^|\n)\.\n/.test(body.toString('latin1')));
}

export const textType = (text: Buffer): string =>
  `Content-Type: text/plain; charset=${isMostlyUtf8(text) ? 'utf-8' : 'unknown-8bit'}`;

function inArmor(notice: string | undefined, delivery: Delivery): Entity {
  const preface = Buffer.from(paragraph(notice) + paragraph(NOTES[delivery.type]));
  const body = Buffer.concat([preface, Buffer.from(armorDelivery(delivery), 'latin1')]);
  return { headerLines: isAscii(body) ? [] : [textType(body), 'Content-Transfer-Encoding: 8bit'], body };
}

/**
 * Text that mail would change goes twice: encoded for a mail reader, and in binary armor for `decode`.
 * Encoding the armor itself would hide it from the original's.
 */
function twofold(notice: string | undefined, content: Buffer): Entity {
  const exact = inArmor(notice, { type: 'binary', content });
  const holdsArmor = findDeliveryArmor(content.toString('latin1')).length > 0;
  return holdsArmor
    ? exact
    : multipart('multipart/mixed', [base64Entity([textType(content)], content), exact].map(serialize));
}

function contentOf(exit: ExitSettings, { delivery, headers }: ExitMessage): Entity {
  const entity = exit.mime && headers.mime !== undefined ? deliverableEntity(delivery.content) : undefined;
  if (entity && survives(entity.body, exit.route)) return asOwnBody(entity, exit.notice);
  const usual = inArmor(exit.notice, delivery);
  const isFragile = delivery.type === 'plaintext' && !survives(usual.body, exit.route);
  const { headerLines, body } = isFragile ? twofold(exit.notice, delivery.content) : usual;
  return { headerLines: headerLines.length > 0 ? [MIME_VERSION, ...headerLines] : [], body };
}

/** The sender's header values are printable ASCII by now, so they can add no header and no recipient. */
export function composeMail(
  exit: ExitSettings,
  to: string,
  message: ExitMessage,
  stamp: string[] = [],
): Buffer {
  const { headers } = message;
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
  const { headerLines, body } = contentOf(exit, message);
  return serialize({ headerLines: [...lines, ...stamp, ...headerLines], body });
}
