import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import { shuffled, systemRandom } from '../../crypto/random.js';
import type { Flushed, Retried } from '../api/index.js';
import type { Context } from '../call/context.js';
import { isMail, Outbox, type Queued } from '../store/outbox.js';
import { deliver } from './deliver.js';

// What the user does with waiting packets.

export function warnOfExpired(context: Context): void {
  const expired = new Outbox(context).expired();
  if (expired > 0)
    context.warn(
      `${plural(expired, 'packet')} waited so long that a key on the way expired. Send those messages again, and run clean-queue --expired.`,
    );
}

/**
 * Offers again the packets that a send could not deliver, and whose pause is over. With `isEager`, as after
 * a send that got through, the first pause is cut short.
 */
export async function retry(context: Context, isEager = false): Promise<Retried> {
  const outbox = new Outbox(context);
  const isWanted = (packet: Queued): boolean =>
    outbox.isDue(isEager && packet.attempts <= 1 ? { ...packet, retryAt: packet.retryAt && 0 } : packet);
  const claimed = outbox.list().some(isWanted)
    ? outbox.claim(undefined, (free) => free.filter(isWanted))
    : [];
  try {
    const left = new Set(claimed.length === 0 ? [] : (await deliver(context, claimed)).left);
    const mail = claimed.filter(isMail);
    const failed = mail.filter(({ id }) => left.has(id)).length;
    return { delivered: mail.length - failed, failed, expired: outbox.expired() };
  } finally {
    outbox.release(claimed.map(({ id }) => id));
  }
}

export async function flush(
  context: Context,
  query: { count?: number; servers?: string[] },
): Promise<Flushed> {
  const outbox = new Outbox(context);
  outbox.sweep();
  warnOfExpired(context);
  const held = outbox.list(query.servers).filter((packet) => outbox.isHeld(packet)).length;
  if (held > 0) context.warn(`The queue keeps ${plural(held, 'packet')} whose delay is not over.`);
  const isLive = (packet: Queued): boolean => isMail(packet) && outbox.mayLeave(packet);
  const claimed = outbox.claim(query.servers, (free) =>
    shuffled(systemRandom, free.filter(isLive)).slice(0, query.count),
  );
  try {
    const { left, problems } = await deliver(context, claimed);
    if (context.signal?.aborted)
      fail('cancelled', `Cancelled, with ${plural(left.length, 'packet')} still in the queue.`);
    context.warn(...problems);
    if (claimed.length > 0 && context.settings.slotInterval !== undefined)
      context.warn('A flush sends outside the schedule, and shows a watcher that this is mail.');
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

/** Removes packets queued at least `days` days ago, or else those that have `expired`. Returns their number. */
export function cleanQueue(
  context: Context,
  { days = 60, servers, expired }: { days?: number; servers?: string[]; expired?: boolean },
): number {
  const outbox = new Outbox(context);
  const cutoff = midnightBefore(context.clock()) - days * DAY;
  const old = outbox.claim(servers, (free) =>
    free.filter(({ queuedOn, useBy }) => (expired ? useBy < context.clock() : queuedOn <= cutoff)),
  );
  outbox.remove(old.map(({ id }) => id));
  outbox.sweep();
  context.store.scrub();
  return old.filter(isMail).length;
}
