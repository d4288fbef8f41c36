import { fail } from '../../base/errors.js';
import type { ExitSettings } from '../../config/remailer/exit-settings.js';
import { base64Entity, multipart, paragraph, serialize, type Entity } from '../../mail/entity.js';
import { asOwnBody, deliverableEntity } from '../../mail/real-mime.js';
import { armorDelivery, findDeliveryArmor, isText, type Delivery } from '../../type3/message/delivery.js';
import { inflateWithin, plausibleSize } from '../../type3/message/inflate.js';
import { decodeMessage, type MessageHeaders } from '../../type3/message/message.js';
import { decodePayload } from '../../type3/packet/payload.js';
import { bareText, survives, textType, type ExitMail } from './compose.js';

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
  const delivery: Delivery = payload ? { type: 'fragment', content } : { type: 'encrypted', content, handle };
  return { delivery, headers: {} };
}

function inArmor(notice: string | undefined, delivery: Delivery): Entity {
  const preface = Buffer.from(paragraph(notice) + paragraph(NOTES[delivery.type]));
  return bareText(Buffer.concat([preface, Buffer.from(armorDelivery(delivery), 'latin1')]));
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
  return isFragile ? twofold(exit.notice, delivery.content) : usual;
}

/** The sender's header values are printable ASCII by now, so they can add no header and no recipient. */
export function typeThreeMail(exit: ExitSettings, to: string, message: ExitMessage): ExitMail {
  const { from, subject = exit.subject, inReplyTo, references } = message.headers;
  const passed = { Subject: subject, 'In-Reply-To': inReplyTo, References: references };
  return { shown: { To: to }, name: from, passed, content: contentOf(exit, message) };
}
