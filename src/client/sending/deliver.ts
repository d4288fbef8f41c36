import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy } from '../../base/collections.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { plural, quote } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import { shuffled, systemRandom } from '../../crypto/random.js';
import { causeOf } from '../../net/dial.js';
import { sendPackets, type Shipment } from '../../net/mmtp-client.js';
import { validThrough } from '../../type3/directory/roster.js';
import type { Peer } from '../../type3/routing.js';
import type { Context } from '../context.js';
import { mixmasterRoute } from '../networks/mailed/hand-in.js';
import { currentRoster, heldRoster } from '../networks/mixminion/known-remailers.js';
import type { Flushed } from '../types.js';
import { Outbox, type Queued } from './outbox.js';

/** Acknowledged packets leave the queue in groups. One sent twice after a crash is dropped as a replay. */
const REMOVAL_GROUP = 16;
const MAX_CONNECTIONS = 8;

const PING_WARNING =
  'A ping shows the remailer your address. Pinging the remailers of your own path, near the time you send, can expose you.';

function sendByMmtp(
  context: Context,
  peer: Peer & { tls13: boolean },
  shipment: Shipment<number>,
): Promise<void> {
  const { settings, signal, clock } = context;
  const requireTls13 = peer.tls13 || heldRoster(context).identify(peer)?.tls13 === true;
  return sendPackets(peer, shipment, { ...settings, signal, clock, requireTls13, pace: () => nextTurn() });
}

async function sendByMail(context: Context, to: string, shipment: Shipment<number>): Promise<void> {
  const { submitMail } = await import('../../mail/submit.js');
  const { route, from: configured } = mixmasterRoute(context);
  const user = route.kind === 'smtp' ? (route.server.login?.user ?? '') : '';
  const from = configured ?? (isMailbox(user) ? user : undefined);
  // A sendmail command adds the sender that its host may use.
  const sender = from ?? (route.kind === 'smtp' ? 'nobody@localhost' : undefined);
  const headers = Buffer.from(`${sender === undefined ? '' : `From: ${sender}\n`}To: ${to}\n\n`);
  for (const id of shipment.items) {
    context.signal?.throwIfAborted();
    const body = shipment.load(id);
    if (!body) continue;
    await submitMail(route, { from: sender ?? '', to }, Buffer.concat([headers, body]), {
      ...context.settings,
      signal: context.signal,
    });
    shipment.answered(id, true);
  }
}

/** Hands claimed packets to their first hops. Returns the ids of those still queued, and why they are. */
export async function deliver(
  context: Context,
  packets: Queued[],
): Promise<{ left: number[]; problems: string[] }> {
  const outbox = new Outbox(context);
  const left = new Set(packets.map(({ id }) => id));
  const problems: string[] = [];
  const acknowledged: number[] = [];

  const deliverTo = async (hop: Queued['firstHop'], items: number[]): Promise<void> => {
    const shipment: Shipment<number> = {
      items,
      load: (id) => outbox.content(id),
      answered: (id, accepted) => {
        if (!accepted) return;
        left.delete(id);
        context.progress('delivering', packets.length - left.size, packets.length);
        if (acknowledged.push(id) >= REMOVAL_GROUP) outbox.remove(acknowledged.splice(0));
      },
    };
    let cause = 'it has no room at present';
    try {
      if (hop.viaProxy && !context.settings.proxy)
        fail('bad-config', 'SocksProxy was set when they were queued, and is not now');
      await (hop.network === 'mixminion'
        ? sendByMmtp(context, hop, shipment)
        : sendByMail(context, hop.address, shipment));
    } catch (error) {
      cause = causeOf(error).replace(/\.$/, '');
    }
    const failed = items.filter((id) => left.has(id)).length;
    if (failed > 0)
      problems.push(`${plural(failed, 'packet')} for ${hop.name} could not be delivered: ${cause}.`);
  };

  context.progress('delivering', 0, packets.length);
  const groups = [...groupBy(packets, ({ firstHop }) => JSON.stringify(firstHop)).values()];
  const work = async (): Promise<void> => {
    for (let group = groups.pop(); group; group = groups.pop()) {
      await deliverTo(
        present(group[0]).firstHop,
        group.map(({ id }) => id),
      );
    }
  };
  await Promise.all(groups.slice(0, MAX_CONNECTIONS).map(work));
  try {
    outbox.remove(acknowledged);
    context.store.scrub();
  } catch (error) {
    // The packets have left, and reporting a failure would make the user send them again.
    if (!hasReason(error, 'storage')) throw error;
    context.warn(error.message);
  }
  return { left: [...left], problems };
}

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

export async function pingServer(
  context: Context,
  name: string,
): Promise<{ nickname: string; up: boolean; cause?: string; warning: string }> {
  const known = (await currentRoster(context)).descriptorsOf(name);
  const remailer =
    validThrough(known, context.clock(), context.clock()) ??
    known[0] ??
    fail('bad-parameter', `No Type III remailer is called ${quote(name)}. See list-servers.`);
  const nothing = { items: [], load: () => undefined, answered: () => undefined };
  const cause = await sendByMmtp(context, remailer, nothing).then(() => undefined, causeOf);
  context.signal?.throwIfAborted();
  return { nickname: remailer.nickname, up: cause === undefined, cause, warning: PING_WARNING };
}
