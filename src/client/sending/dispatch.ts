import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify, fail } from '../../base/errors.js';
import { collectYoung } from '../../base/garbage.js';
import { plural } from '../../base/text.js';
import type { Surb } from '../../type3/packet/surb.js';
import type { SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { packetsIn, type Parcel, type Plan } from '../message/plan.js';
import { chooseNetwork } from '../networks/table.js';
import { Contested, Ledger } from '../store/ledger.js';
import { Outbox, type OutgoingPacket } from '../store/outbox.js';
import { checkSlots } from './cover-traffic.js';
import { deliver } from './deliver.js';
import { retry, warnOfExpired } from './queue.js';
import { checkLeavesInTime, checkMayQueue, mustWait } from './waiting.js';

/** The parcels of one send, with what else is stored when they are queued. */
export interface Load {
  parcels: Parcel[];
  /** They leave through the user's own mail server, and wait for no slot. */
  isDirect?: true;
  /** Runs in the transaction that queues the packets, with their ids in the order of the parcels. */
  settle?(packets: number[]): void;
  /** Takes that back, where the packets are discarded before any was offered. */
  undo?(): void;
}

/** Packets are written in groups: few enough to keep memory and pauses small, and enough to share a sync. */
const STAGING_GROUP = 24;
const COLLECT_EVERY = 6;
/** The most seconds that a send spends on earlier packets. */
const RETRY_TIME = 20;

const spentBy = (load: Load): Surb[] => load.parcels.flatMap(({ spends = [] }) => spends);

/** Builds and queues every packet. One last transaction makes them ready and settles the ledger. */
async function enqueue(
  context: Context,
  load: Load,
  { isHeld, keepsClaim }: { isHeld: boolean; keepsClaim: boolean },
): Promise<{ ids: number[]; paths: string[][] }> {
  const outbox = new Outbox(context);
  const total = packetsIn(load);
  const staged: number[] = [];
  const paths: string[][] = [];
  const issued = load.parcels.flatMap(({ issues = [] }) => issues);
  let useBy = Math.min(...issued.map(({ surb }) => surb.expires));
  let group: OutgoingPacket[] = [];
  const stageGroup = (): void => {
    staged.push(...outbox.stage(group));
    group = [];
  };
  outbox.sweep();
  try {
    for (const parcel of load.parcels) {
      for await (const packet of parcel.build()) {
        paths.push(packet.path);
        group.push(packet);
        useBy = Math.min(useBy, packet.useBy);
        context.progress('building', paths.length, total);
        if (group.length === STAGING_GROUP) stageGroup();
        if (paths.length % COLLECT_EVERY === 0) collectYoung();
        await nextTurn(undefined, { signal: context.signal });
      }
    }
    if (!load.isDirect && mustWait(context)) checkLeavesInTime(context, total, useBy);
    return context.store.transaction(() => {
      const ledger = new Ledger(context);
      const ids = [...staged, ...outbox.stage(group)];
      for (const { spends = [], spender = '' } of load.parcels) ledger.spend(spends, spender);
      ledger.recordIssued(issued);
      load.settle?.(ids);
      outbox.makeReady(ids, isHeld);
      if (!keepsClaim) outbox.release(ids);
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
  load: Load,
  ids: number[],
  queue: SendRequest['queue'],
): Promise<number> {
  const outbox = new Outbox(context);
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
    if (wasOffered) return;
    new Ledger(context).refund(spentBy(load));
    load.undo?.();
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
  warnOfExpired(context);
  if (!isUp) return;
  const timeUp = AbortSignal.timeout(1000 * RETRY_TIME);
  const signal = context.signal ? AbortSignal.any([timeUp, context.signal]) : timeUp;
  // The message itself has left, and no trouble with others may suggest otherwise.
  await retry(context.derive({ signal, onProgress: undefined }), true).catch((error: unknown) =>
    context.warn(classify(error).message),
  );
}

/** Queues a load on disk, and then offers it to its first hops unless it has to wait. */
export async function dispatch(context: Context, request: SendRequest, load: Load): Promise<Sent> {
  const { queue } = request;
  const network = chooseNetwork(context.settings, request.network);
  const isScheduled = context.settings.slotInterval !== undefined && !load.isDirect;
  const waits = isScheduled || context.hold > 0;
  const leavesNow = queue !== true && !waits;
  if (waits) checkMayQueue(context, request);
  if (isScheduled) await checkSlots(context, network);
  if (queue !== true && !load.isDirect) network.checkRoute?.(context);
  const { ids, paths } = await enqueue(context, load, {
    isHeld: queue === true && !waits,
    keepsClaim: leavesNow,
  });
  const queued = leavesNow ? await deliverNow(context, load, ids, queue) : ids.length;
  if (queue !== true) await seeToQueue(context, queued === 0);
  return {
    packets: ids.length,
    delivered: ids.length - queued,
    queued,
    paths,
    droppedHeaders: [],
    ...(context.hold > 0 && { heldUntil: Math.ceil(context.departure) }),
    ...(isScheduled && { scheduled: true }),
    warnings: context.warnings,
  };
}

/** The same for a plan that has something to `record`. */
export function dispatchPlan(
  context: Context,
  request: SendRequest,
  plan: Omit<Plan, 'body'>,
): Promise<Sent> {
  let undo: (() => void) | undefined;
  return dispatch(context, request, {
    ...plan,
    settle: () => (undo = plan.record?.()),
    undo: () => undo?.(),
  });
}

/** Starts `attempt` anew where another process came between. It then has fewer blocks to choose from, so this ends. */
export async function untilUncontested<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Contested)) throw error;
    }
  }
}
