import { DAY, midnightBefore } from '../base/time.js';
import type { KeyPair } from '../letter/age.js';
import { keyDigest } from '../letter/enclosures.js';
import { MAX_PREVIOUS } from '../letter/letter.js';
import { ID_LENGTH } from '../letter/text.js';
import { missingOf } from './receipts.js';
import type { ConversationRecord, OwnKey, Session } from './record.js';

/** The longest that a reply block lives, and so the shortest that a key is kept. */
export const LONGEST_LIFE = 14 * DAY;
/** A letter that was overtaken may lie unread in the mailbox, and gets this long to be decoded. */
const OVERTAKEN_GRACE = 3 * DAY;

export const keyId = (digest: string): string => digest.slice(0, ID_LENGTH);

/** The time until which a key that leaves now may be written to. */
export const keyLife = ({ given }: Session, now: number): number =>
  Math.max(midnightBefore(now + LONGEST_LIFE), ...given.map(({ expires }) => expires));

export function addKey(conversation: ConversationRecord, pair: KeyPair, serial: number): OwnKey {
  const { session, written } = conversation;
  const digest = keyDigest(pair.recipient);
  const recipient = serial === 0 ? pair.recipient : undefined;
  const key = { serial, identity: pair.identity, digest, recipient, written, until: 0 };
  session.keys.push(key);
  session.ownChain = [keyId(digest), ...session.ownChain].slice(0, MAX_PREVIOUS + 1);
  conversation.firstKey ??= digest;
  return key;
}

/** An inherited key always is, and so ends with the blocks that it came with. */
export const isSuperseded = ({ usedSerial }: Session, key: OwnKey): boolean => key.serial < usedSerial;

/** When `key` is to be erased: Infinity while it is in use, and undefined until a sure clock has dated its end. */
export function erasureTime(conversation: ConversationRecord, key: OwnKey): number | undefined {
  if (!isSuperseded(conversation.session, key)) return Infinity;
  if (key.supersededAt === undefined) return undefined;
  const isLetterMissing = missingOf(conversation, 1).length > 0;
  return isLetterMissing ? Math.max(key.until, key.supersededAt + OVERTAKEN_GRACE) : key.until;
}
