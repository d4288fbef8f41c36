import { DAY } from '../base/time.js';
import type { KeyPair } from '../letter/age.js';
import { keyDigest } from '../letter/enclosures.js';
import { gaps } from '../letter/ranges.js';
import type { ConversationRecord, OwnKey } from './record.js';

/** How long a key that travelled with no blocks is kept at least: as long as a block could have lived. */
export const LONGEST_LIFE = 14 * DAY;
/** A letter that was overtaken may lie unread in the mailbox, and gets this long to be decoded. */
const OVERTAKEN_GRACE = 3 * DAY;

/** The time until which a key that leaves now may be written to. */
export function keyLife({ session }: ConversationRecord, now: number): number {
  return session.given.length > 0
    ? Math.max(...session.given.map(({ expires }) => expires))
    : now + LONGEST_LIFE;
}

export function addKey(conversation: ConversationRecord, pair: KeyPair, serial: number): OwnKey {
  const key = {
    serial,
    identity: pair.identity,
    digest: keyDigest(pair.recipient),
    recipient: serial === 0 ? pair.recipient : undefined,
    until: 0,
  };
  conversation.session.keys.push(key);
  conversation.firstKey ??= key.digest;
  return key;
}

export function noteKeyUsed({ session }: ConversationRecord, serial: number, now: number): void {
  for (const key of session.keys) if (key.serial < serial) key.supersededAt ??= Math.floor(now);
}

/** When `key` is to be erased, or Infinity while it is the newest that they have used. */
export function erasureTime({ seen, theyWrote }: ConversationRecord, key: OwnKey): number {
  if (key.supersededAt === undefined) return Infinity;
  const isLetterMissing = gaps(seen, theyWrote, 1).length > 0;
  return isLetterMissing ? Math.max(key.until, key.supersededAt + OVERTAKEN_GRACE) : key.until;
}
