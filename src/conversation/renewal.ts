import { DAY } from '../base/time.js';
import { fraction, type Random } from '../crypto/random.js';
import { LASTING } from './blocks.js';
import type { ConversationRecord, Outline } from './record.js';

// When a conversation that is renewed automatically gets fresh blocks. Nothing that arrives has a say in this.

const LONGEST_SILENCE = 60 * DAY;

export function keptOpenUntil({ restockAt, lastWritten }: Outline, now: number): number | undefined {
  const end = lastWritten + LONGEST_SILENCE;
  return restockAt !== undefined && now < end ? end : undefined;
}

/** Draws a time from three days to one day before the blocks of our last letter expire, used or not. */
export function renewalTime({ session }: ConversationRecord, now: number, random: Random): number {
  const expires = Math.max(now + DAY, session.givenUntil ?? 0);
  const left = expires - now;
  const earliest = expires - Math.min(LASTING, left / 2);
  const latest = expires - Math.min(DAY, left / 4);
  return Math.ceil(earliest + (latest - earliest) * fraction(random));
}

/** The new time of a renewal that was overdue together with another pseudonym's. */
export const postponedTime = (now: number, random: Random): number =>
  Math.ceil(now + DAY * (1 + fraction(random)));
