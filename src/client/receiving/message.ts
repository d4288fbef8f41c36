import { fail, unlessDamaged } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import { isMimeBody } from '../../mail/entity.js';
import { decodeWords } from '../../mail/words.js';
import { inflateWithin, plausibleSize } from '../../type3/message/inflate.js';
import { decodeMessage, type Message } from '../../type3/message/message.js';
import { findSurbArmor, surbsIn } from '../../type3/packet/surb.js';
import { MAX_MESSAGE_SIZE } from '../../type3/sizes.js';
import type { CompleteMessage } from '../api/index.js';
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
    ...(opened.mail?.offer && { offersKey: true }),
  };
}
