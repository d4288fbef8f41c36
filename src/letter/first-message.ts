import { fail } from '../base/errors.js';
import { formatDate } from '../base/time.js';
import { bodyOf, fieldOf, type Entity } from '../mail/entity.js';
import { isText } from '../type3/message/delivery.js';
import { SURB_MARGIN } from '../type3/packet/surb.js';
import { armorEnclosures, KEY_END, malformed, readEnclosures, type Enclosures } from './enclosures.js';
import { contentOfBody, joinParts, splitParts } from './two-parts.js';

/** A letter that is not sealed, as there is no key to seal it to yet. One that only brings blocks has no number. */
export interface FirstMessage extends Enclosures {
  body: Buffer;
  number?: number;
  /** A reply block for those who lack this program, with its instructions. It is not read back. */
  textBlock?: string;
}

export const SENTENCE = 'To answer, open this mail with mixminion';
const GAP = '\n\n';

/** The words that follow the text of every first message, before the blocks. */
export function howToAnswer({ blocks }: Enclosures): string {
  const about = `${SENTENCE}, a free program for anonymous\nemail. A plain Reply will not reach the writer.\n`;
  if (blocks.length === 0) return `${about}\n`;
  const lastDay = formatDate(Math.min(...blocks.map((block) => block.expires)) - SURB_MARGIN);
  return `${about}Answer at the latest on ${lastDay}; "mixminion send -R" also takes this mail.\n\n`;
}

export function encodeFirstMessage(message: FirstMessage): Entity {
  const content = contentOfBody(message.body);
  const trailer = howToAnswer(message) + (message.textBlock ?? '') + armorEnclosures(message, message.number);
  // Mail readers open PGP/MIME only at the top of a mail, and pass over what follows its last boundary.
  const isPgp = /^multipart\/encrypted\b/i.test(fieldOf(content, 'Content-Type') ?? '');
  if (content.headerLines.length > 0 && !isPgp) return joinParts(content, trailer);
  if (!isPgp && !isText(content.body))
    fail('bad-parameter', 'A first message is text, and this body is binary. Send it as an attachment.');
  return { ...content, body: Buffer.concat([content.body, Buffer.from(GAP + trailer)]) };
}

/** A card that an answer quotes does not start its line. */
const endsInKey = (text: string): boolean => text.slice(-200).trimEnd().endsWith(`\n${KEY_END}`);

/** Returns undefined for a body that is no first message. */
export function decodeFirstMessage(body: Buffer): FirstMessage | undefined {
  const parts = splitParts(contentOfBody(body));
  if (parts)
    return endsInKey(parts.enclosures)
      ? { ...readEnclosures(parts.enclosures), body: bodyOf(parts.content) }
      : undefined;
  if (!endsInKey(body.toString('latin1', Math.max(body.length - 200, 0)))) return undefined;
  // Where a mail program has changed the sentence, it stays in the text.
  const sentence = body.lastIndexOf(GAP + SENTENCE);
  const at = sentence < 0 ? body.indexOf('\n-----BEGIN TYPE III ') : sentence;
  return at < 0
    ? malformed()
    : { ...readEnclosures(body.toString('latin1', at)), body: body.subarray(0, at) };
}
