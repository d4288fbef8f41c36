import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import { shuffled, systemRandom } from '../../crypto/random.js';
import type { Context } from '../context.js';
import type { Flushed } from '../types.js';
import { deliver } from './deliver.js';
import { Outbox } from './outbox.js';

// What the user does with waiting packets.

export async function flush(
  context: Context,
  query: { count?: number; servers?: string[] },
): Promise<Flushed> {
  const outbox = new Outbox(context);
  outbox.sweep();
  const claimed = outbox.claim(query.servers, (free) => {
    const live = free.filter(({ useBy }) => useBy >= context.clock());
    if (live.length < free.length) {
      context.warn(
        `${plural(free.length - live.length, 'packet')} waited so long that a key on the way expired. Send those messages again, and run clean-queue.`,
      );
    }
    return shuffled(systemRandom, live).slice(0, query.count);
  });
  try {
    const { left, problems } = await deliver(context, claimed);
    if (context.signal?.aborted)
      fail('cancelled', `Cancelled, with ${plural(left.length, 'packet')} still in the queue.`);
    context.warn(...problems);
    return {
      delivered: claimed.length - left.length,
      queued: outbox.count(),
      failed: left.length,
      warnings: context.warnings,
    };
  } finally {
    outbox.release(claimed.map(({ id }) => id));
  }
}

/** Removes packets queued at least `days` days ago, and returns their number. */
export function cleanQueue(
  context: Context,
  { days = 60, servers }: { days?: number; servers?: string[] },
): number {
  const outbox = new Outbox(context);
  const cutoff = midnightBefore(context.clock()) - days * DAY;
  const old = outbox.claim(servers, (free) => free.filter(({ queuedOn }) => queuedOn <= cutoff));
  outbox.remove(old.map(({ id }) => id));
  outbox.sweep();
  context.store.scrub();
  return old.length;
}
