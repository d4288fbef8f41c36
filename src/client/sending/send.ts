import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify, fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Surb } from '../../type3/packet/surb.js';
import type { Context } from '../context.js';
import { Ledger, SurbTaken } from '../keyring/ledger.js';
import type { Preview, SendRequest, Sent } from '../types.js';
import { makeDraft } from './draft.js';
import { Outbox, type OutgoingPacket } from './outbox.js';
import { packetsIn, type Plan } from './plan.js';

/** Packets are written in groups: few enough to keep memory and pauses small, and enough to share a sync. */
const STAGING_GROUP = 24;
/** The most seconds that a send spends on earlier packets. */
const RETRY_TIME = 20;

const spentBy = (plan: Plan): Surb[] => plan.parcels.flatMap(({ spends = [] }) => spends);

/** Builds and queues every packet. One last transaction makes them ready and settles the ledger. */
async function enqueue(
  context: Context,
  plan: Plan,
  keepClaim: boolean,
): Promise<{ ids: number[]; paths: string[][] }> {
  const outbox = new Outbox(context);
  const total = packetsIn(plan);
  const staged: number[] = [];
  const paths: string[][] = [];
  let group: OutgoingPacket[] = [];
  const stageGroup = (): void => {
    staged.push(...outbox.stage(group));
    group = [];
  };
  outbox.sweep();
  try {
    for (const parcel of plan.parcels) {
      for await (const packet of parcel.build()) {
        paths.push(packet.path);
        group.push(packet);
        context.progress('building', paths.length, total);
        if (group.length === STAGING_GROUP) stageGroup();
        await nextTurn(undefined, { signal: context.signal });
      }
    }
    return context.store.transaction(() => {
      const ledger = new Ledger(context);
      const ids = [...staged, ...outbox.stage(group)];
      ledger.spend(spentBy(plan));
      ledger.recordIssued(plan.parcels.flatMap(({ issues = [] }) => issues));
      outbox.makeReady(ids, !keepClaim);
      if (!keepClaim) outbox.release(ids);
      return { ids, paths };
    });
  } catch (error) {
    outbox.remove(staged);
    throw error;
  }
}

/** Offers freshly queued packets to their first hops, and returns how many stay queued. */
async function deliverNow(
  context: Context,
  plan: Plan,
  ids: number[],
  queue: SendRequest['queue'],
): Promise<number> {
  const outbox = new Outbox(context);
  const { deliver } = await import('./deliver.js');
  const ours = new Set(ids);
  const { left, problems, wasOffered } = await deliver(
    context,
    outbox.list().filter(({ id }) => ours.has(id)),
  );
  if (left.length === 0) return 0;
  const mayStay = queue === 'rest' ? left.length < ids.length : queue !== 'never';
  if (mayStay && !context.signal?.aborted) {
    outbox.release(left);
    context.warn(
      ...problems,
      `The queue keeps ${plural(left.length, 'packet')}. Later sends and a running server try again, and so does flush.`,
    );
    return left.length;
  }
  context.store.transaction(() => {
    outbox.remove(left);
    if (!wasOffered) new Ledger(context).refund(spentBy(plan));
  });
  context.store.scrub();
  const outcome = `Of ${plural(ids.length, 'packet')}, ${ids.length - left.length} had been acknowledged; the rest were discarded.`;
  return context.signal?.aborted
    ? fail('cancelled', `Cancelled. ${outcome}`)
    : fail('network', `${problems.join(' ')} ${outcome} Send again later.`);
}

/** Tells of earlier packets that have expired, and briefly retries the others if the network `isUp`. */
async function seeToQueue(context: Context, isUp: boolean): Promise<void> {
  if (new Outbox(context).count() === 0) return;
  const { retry, warnOfExpired } = await import('./queue.js');
  warnOfExpired(context);
  // The message itself has left, and no trouble with others may suggest otherwise.
  if (isUp)
    await retry(context.within(RETRY_TIME), true).catch((error: unknown) =>
      context.warn(classify(error).message),
    );
}

export async function send(context: Context, request: SendRequest): Promise<Sent> {
  const draft = await makeDraft(context, request);
  const network = context.network(request.network);
  for (;;) {
    try {
      const plan = await network.plan(context, request, draft, false);
      if (request.queue !== true) network.checkRoute?.(context);
      const { ids, paths } = await enqueue(context, plan, request.queue !== true);
      const queued =
        request.queue === true ? ids.length : await deliverNow(context, plan, ids, request.queue);
      if (request.queue !== true) await seeToQueue(context, queued === 0);
      const { droppedHeaders } = draft;
      return {
        packets: ids.length,
        delivered: ids.length - queued,
        queued,
        paths,
        droppedHeaders,
        warnings: context.warnings,
      };
    } catch (error) {
      // The next round chooses among the blocks that are left, until there are too few.
      if (!(error instanceof SurbTaken)) throw error;
    }
  }
}

export async function preview(context: Context, request: SendRequest): Promise<Preview> {
  const draft = await makeDraft(context, request);
  const network = context.network(request.network);
  const plan = await network.plan(context, request, draft, true);
  return {
    packets: packetsIn(plan),
    network: network.name,
    recipients: [...draft.recipients, ...(draft.newsgroups === undefined ? [] : [draft.newsgroups])],
    cc: draft.cc,
    bcc: draft.bcc,
    path: plan.parcels[0]?.path,
    headers: draft.headers,
    body: plan.body,
    mime: (draft.content?.headerLines.length ?? 0) > 0,
    attachedSurbs: request.attachSurbs ?? 0,
    surbsAvailable: plan.surbsAvailable,
    droppedHeaders: draft.droppedHeaders,
    warnings: context.warnings,
  };
}
