import { setImmediate as nextTurn } from 'node:timers/promises';
import { sum } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { parseAddress } from '../../type3/address.js';
import type { Context } from '../context.js';
import { Ledger, SurbTaken } from '../keyring/ledger.js';
import { mixmasterRoute } from '../networks/mailed/hand-in.js';
import { TypeThreePlanner } from '../networks/mixminion/planner.js';
import type { Preview, SendRequest, Sent } from '../types.js';
import { makeDraft, type Draft } from './draft.js';
import { Outbox, type OutgoingPacket } from './outbox.js';
import type { Plan } from './plan.js';

/** Packets are written in groups: few enough to keep memory and pauses small, and enough to share a sync. */
const STAGING_GROUP = 24;

const packetsIn = (plan: Plan): number => sum(plan.parcels.map(({ count }) => count));

async function makePlan(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isRehearsal: boolean,
): Promise<Plan> {
  if (context.network(request.network) === 'mixminion')
    return new TypeThreePlanner(context, request, draft, isRehearsal).plan();
  const plan = await (await import('../networks/mixmaster/planner.js')).planTypeTwo(context, request, draft);
  if (!isRehearsal && request.queue !== true) mixmasterRoute(context);
  return plan;
}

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
  const group: OutgoingPacket[] = [];
  outbox.sweep();
  try {
    for (const parcel of plan.parcels) {
      for await (const packet of parcel.build()) {
        context.progress('building', paths.push(packet.path), total);
        if (group.push(packet) === STAGING_GROUP) staged.push(...outbox.stage(group.splice(0)));
        await nextTurn(undefined, { signal: context.signal });
      }
    }
    return context.store.transaction(() => {
      const ledger = new Ledger(context);
      const ids = [...staged, ...outbox.stage(group)];
      ledger.spend(plan.parcels.flatMap(({ spends = [] }) => spends));
      ledger.recordIssued(plan.parcels.flatMap(({ issues = [] }) => issues));
      outbox.makeReady(ids);
      if (!keepClaim) outbox.release(ids);
      return { ids, paths };
    });
  } catch (error) {
    outbox.remove(staged);
    throw error;
  }
}

/** Offers freshly queued packets to their first hops, and returns how many stay queued. */
async function deliverNow(context: Context, ids: number[], mayStay: boolean): Promise<number> {
  const outbox = new Outbox(context);
  const { deliver } = await import('./deliver.js');
  const ours = new Set(ids);
  const { left, problems } = await deliver(
    context,
    outbox.list().filter(({ id }) => ours.has(id)),
  );
  if (left.length === 0) return 0;
  if (mayStay && !context.signal?.aborted) {
    outbox.release(left);
    context.warn(...problems, `The queue keeps ${plural(left.length, 'packet')}. Run flush to try again.`);
    return left.length;
  }
  outbox.remove(left);
  context.store.scrub();
  const outcome = `Of ${plural(ids.length, 'packet')}, ${ids.length - left.length} had been acknowledged; the rest were discarded.`;
  return context.signal?.aborted
    ? fail('cancelled', `Cancelled. ${outcome}`)
    : fail('network', `${problems.join(' ')} ${outcome} Send again later.`);
}

export async function send(context: Context, request: SendRequest): Promise<Sent> {
  const draft = await makeDraft(context, request);
  for (;;) {
    try {
      const { ids, paths } = await enqueue(
        context,
        await makePlan(context, request, draft, false),
        request.queue !== true,
      );
      const queued =
        request.queue === true ? ids.length : await deliverNow(context, ids, request.queue !== 'never');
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
  const plan = await makePlan(context, request, draft, true);
  return {
    packets: packetsIn(plan),
    network: context.network(request.network),
    recipients: [...draft.recipients, ...(draft.newsgroups === undefined ? [] : [draft.newsgroups])],
    headers: draft.headers,
    body: plan.body,
    mime: (draft.content?.headerLines.length ?? 0) > 0,
    attachedSurbs: request.attachSurbs ?? 0,
    surbsAvailable: plan.surbsAvailable,
    droppedHeaders: draft.droppedHeaders,
    warnings: context.warnings,
  };
}

/** Without an address the message is counted as a reply. Type III needs no directory for this. */
export async function countPackets(context: Context, request: SendRequest): Promise<number> {
  const isAddressed = [request.to ?? []].flat().length > 0;
  if (context.network(request.network) === 'mixmaster') {
    return (await preview(context, isAddressed ? request : { ...request, to: 'nobody@example.org' })).packets;
  }
  const draft = await makeDraft(context, isAddressed ? request : { ...request, surbs: [] });
  const planner = new TypeThreePlanner(context, request, draft, true);
  let total = 0;
  for (const address of isAddressed ? draft.recipients.map(parseAddress) : [undefined])
    total += await planner.count(address);
  return total;
}
