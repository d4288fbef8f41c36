import { fail, hasReason, unlessDamaged } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import { KEY_END } from '../../letter/enclosures.js';
import { envelopeKind } from '../../letter/envelope.js';
import { isMimeBody } from '../../mail/entity.js';
import { decodeWords } from '../../mail/words.js';
import { inflateWithin, plausibleSize } from '../../type3/message/inflate.js';
import { decodeMessage, type Message } from '../../type3/message/message.js';
import { findSurbArmor, surbsIn } from '../../type3/packet/surb.js';
import { MAX_MESSAGE_SIZE } from '../../type3/sizes.js';
import type { CompleteMessage, DecodeRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Opened } from './open-mail.js';

function inflate(compressed: Buffer, force: boolean): Message {
  const limit = Math.min(force ? Infinity : plausibleSize(compressed.length), MAX_MESSAGE_SIZE);
  const message = inflateWithin(compressed, limit);
  if (message) return decodeMessage(message);
  return limit === MAX_MESSAGE_SIZE
    ? fail(
        'too-large',
        `The message inflates to more than ${MAX_MESSAGE_SIZE / MIB} MiB, which no sender of ours makes. Delete it.`,
      )
    : fail(
        'overcompressed',
        'The message inflates to over 20 times its size, as a decompression bomb does. Decode it with force if you expect it.',
      );
}

export function complete(opened: Opened, force: boolean): CompleteMessage {
  const { headers, body } = 'body' in opened ? opened : inflate(opened.compressed(), force);
  const readable = (value: string | undefined): string | undefined =>
    value === undefined ? undefined : decodeWords(value);
  const surbs = findSurbArmor(body.toString('latin1')).flatMap(
    (armor) => unlessDamaged(() => surbsIn(armor)) ?? [],
  );
  return {
    status: 'complete',
    kind: opened.kind,
    identity: opened.identity,
    handle: opened.handle,
    messageId: opened.fragments?.messageId,
    subject: readable(headers.subject),
    from: readable(headers.from),
    inReplyTo: readable(headers.inReplyTo),
    references: readable(headers.references),
    body,
    mime: isMimeBody(body) || undefined,
    surbs: surbs.length,
  };
}

/** Whether a message is conversation mail. Its form and its way decide, and never what the keyring holds. */
function isLetter(
  { body }: CompleteMessage,
  { through, nym }: Opened,
  { ageIdentity }: DecodeRequest,
): boolean {
  const envelope = envelopeKind(body);
  if (nym || through !== undefined || envelope === 'hinted') return true;
  return envelope ? ageIdentity !== undefined : body.subarray(-300).includes(`\n${KEY_END}`);
}

/** Inflates a message, unseals it where it is a letter, and files it if that is asked for. */
export async function readMessage(
  context: Context,
  opened: Opened,
  request: DecodeRequest,
): Promise<CompleteMessage> {
  const { keep = false, force = false, ageIdentity } = request;
  const message = complete(opened, force);
  const isSealed = envelopeKind(message.body) !== undefined;
  if (keep !== true && !(isLetter(message, opened, request) && (keep || isSealed))) return message;
  const { Arrival } = await import('../conversations/filing.js');
  const arrival = new Arrival(
    context,
    message,
    { through: opened.through, fragments: opened.stored, isNews: opened.isNews, nym: opened.nym },
    request,
  );
  try {
    return await (keep ? arrival.file() : arrival.open());
  } catch (error) {
    if (keep === 'letters' && !isSealed && hasReason(error, 'damaged')) context.warn(error.message);
    // A caller that knows no conversations gets the body as it came.
    else if (keep || ageIdentity !== undefined || !hasReason(error, 'not-for-us', 'damaged', 'locked'))
      throw error;
    return message;
  }
}
