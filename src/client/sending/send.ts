import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Context } from '../context.js';
import { Ledger, SurbTaken } from '../keyring/ledger.js';
import type { Preview, SendRequest, Sent } from '../types.js';
import { makeDraft } from './draft.js';
import { Outbox, type OutgoingPacket } from './outbox.js';
import { packetsIn, type Plan } from './plan.js';

/** Packets are written in groups: few enough to keep memory and pauses small, and enough to share a sync. */
const STAGING_GROUP = 24;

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
  const network = context.network(request.network);
  for (;;) {
    try {
      const plan = await network.plan(context, request, draft, false);
      if (request.queue !== true) network.checkRoute?.(context);
      const { ids, paths } = await enqueue(context, plan, request.queue !== true);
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
