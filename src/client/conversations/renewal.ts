import { DAY } from '../../base/time.js';
import type { ConversationRecord, Outline } from '../../conversation/record.js';
import { fraction, systemRandom } from '../../crypto/random.js';
import { LASTING } from './stock.js';

// When a conversation that is kept open gets fresh blocks. Nothing that arrives has a say in this.

const LONGEST_SILENCE = 60 * DAY;

export function keptOpenUntil({ restockAt, lastWritten }: Outline, now: number): number | undefined {
  const end = lastWritten + LONGEST_SILENCE;
  return restockAt !== undefined && now < end ? end : undefined;
}

/** Draws a time from three days to one day before the blocks given so far expire. */
export function scheduleRestock(conversation: ConversationRecord, now: number): void {
  const expires = Math.max(now + DAY, ...conversation.session.given.map((block) => block.expires));
  const left = expires - now;
  const earliest = expires - Math.min(LASTING, left / 2);
  const latest = expires - Math.min(DAY, left / 4);
  conversation.restockAt = Math.ceil(earliest + (latest - earliest) * fraction(systemRandom));
}
