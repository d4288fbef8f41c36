import { DAY } from '../base/time.js';
import { erasureTime, isSuperseded } from './keys.js';
import type { ConversationRecord } from './record.js';

/** Drops the keys and blocks whose time is over. `now` must come from a clock that is known to be right. */
export function expire(before: ConversationRecord, now: number): ConversationRecord {
  const { session } = before;
  const dated = session.keys.map((key) => ({
    ...key,
    supersededAt: isSuperseded(session, key) ? (key.supersededAt ?? Math.floor(now)) : undefined,
  }));
  const keys = dated.filter((key) => (erasureTime(before, key) ?? Infinity) > now);
  // Mail through a block may still be on its way for a day.
  const current = <Block extends { expires: number }>(blocks: Block[]): Block[] =>
    blocks.filter(({ expires }) => expires > now - DAY);
  const [given, held, spent] = [current(session.given), current(session.held), current(session.spent)];
  return { ...before, session: { ...session, keys, given, held, spent } };
}

/** When `expire` next has a key to see to. */
export function nextExpiry(conversation: ConversationRecord): number {
  return Math.min(...conversation.session.keys.map((key) => erasureTime(conversation, key) ?? DAY));
}
