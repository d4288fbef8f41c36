import { fail, present, unlessDamaged } from '../../base/errors.js';
import { KIB, MIB } from '../../base/text.js';
import { takesParts, type ConversationRecord } from '../../conversation/record.js';
import { addressOn, routeOf } from '../../conversation/route.js';
import type { Outgoing } from '../../conversation/write.js';
import { encryptTo, pack } from '../../letter/age.js';
import { encodeEnvelope } from '../../letter/envelope.js';
import { decodeFirstMessage, encodeFirstMessage, type FirstMessage } from '../../letter/first-message.js';
import { decodeLetter, encodeLetter, type LetterPayload } from '../../letter/letter.js';
import { inParts, readPart } from '../../letter/parts.js';
import { MAX_VALUE_LENGTH, plainTextId, textId } from '../../letter/text.js';
import { contentOfBody } from '../../letter/two-parts.js';
import { bodyOf, type Entity } from '../../mail/entity.js';
import { MAX_ARTICLE_SIZE } from '../../type1/armor.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import { blockForFirstMessage, postingTo } from './carriage.js';

// A letter becomes the body of a message. It is read back first, so that none leaves that could not be filed whole.

export type Wrapped = Pick<Draft, 'headers'> & Partial<Pick<Draft, 'newsgroups'>> & { content: Entity };

export interface Wrapping {
  /** One, unless the letter goes in parts. */
  messages: Wrapped[];
  partsNeeded?: number;
}

function refuseGarbled(): never {
  return fail(
    'bad-parameter',
    'This letter would not arrive as you wrote it. Simplify its headers, or send the text as an attachment.',
  );
}

function checkedLetter(letter: LetterPayload): Buffer {
  const { text, number = 0 } = letter;
  const headers = [text?.subject, text?.from, text?.inReplyTo, text?.references];
  if (headers.some((value = '') => value.length > MAX_VALUE_LENGTH))
    fail(
      'too-large',
      `A header of a letter has at most ${MAX_VALUE_LENGTH} characters. Put the rest into the text.`,
    );
  const bytes = encodeLetter(letter);
  const read = text && unlessDamaged(() => decodeLetter(bytes))?.text;
  return !text || (read && textId(number, read) === textId(number, text)) ? bytes : refuseGarbled();
}

function checkedFirstMessage(message: FirstMessage): Entity {
  const content = encodeFirstMessage(message);
  const read = unlessDamaged(() => decodeFirstMessage(bodyOf(content)));
  return read?.key === message.key && plainTextId(0, read) === plainTextId(0, message)
    ? content
    : refuseGarbled();
}

async function enveloped(
  conversation: ConversationRecord,
  bytes: Buffer,
  recipients: string[],
): Promise<Wrapped> {
  const route = routeOf(conversation);
  const key = conversation.session.theirs?.key;
  const body = encodeEnvelope(
    await encryptTo(recipients, bytes),
    addressOn(route) === undefined ? undefined : key,
  );
  const isPosted = route.kind === 'newsgroup';
  const limit = isPosted ? MAX_ARTICLE_SIZE : MAX_BODY_SIZE;
  // An article has headers too.
  if (body.length + (isPosted ? 16 * KIB : 0) > limit)
    fail('too-large', `Encrypted, the letter is larger than ${limit / MIB} MiB. Split it, or send less.`);
  return { headers: {}, ...(isPosted && postingTo(present(key))), content: { headerLines: [], body } };
}

async function encrypted(
  context: Context,
  conversation: ConversationRecord,
  { letter, recipients }: Extract<Outgoing, { kind: 'letter' }>,
  needsParts: boolean,
): Promise<Wrapping> {
  const { session } = conversation;
  const packed = await pack(checkedLetter(letter));
  const contents = needsParts && takesParts(session) ? inParts(packed) : [packed];
  if (contents.length > 1 && !session.theirs)
    context.warn(
      'This first message goes in parts, which only this version of mixminion or a later one can join.',
    );
  const messages: Wrapped[] = [];
  for (const bytes of contents) messages.push(await enveloped(conversation, bytes, recipients));
  return { messages, partsNeeded: readPart(present(contents[0]))?.need };
}

export async function wrap(
  context: Context,
  conversation: ConversationRecord,
  outgoing: Outgoing,
  { isDryRun, needsParts }: { isDryRun: boolean; needsParts: boolean },
): Promise<Wrapping> {
  switch (outgoing.kind) {
    case 'letter':
      return encrypted(context, conversation, outgoing, needsParts);
    case 'first-message': {
      const { message, headers } = outgoing;
      // A nym's key travels in a header, and its text stays as it is.
      if (routeOf(conversation).kind === 'nym')
        return { messages: [{ headers, content: contentOfBody(message.body) }] };
      const textBlock = message.byNews
        ? await blockForFirstMessage(context, conversation, isDryRun)
        : undefined;
      return { messages: [{ headers, content: checkedFirstMessage({ ...message, textBlock }) }] };
    }
    case 'plain': {
      const { body, ...headers } = outgoing.text;
      return { messages: [{ headers, content: contentOfBody(body) }] };
    }
  }
}
