import type { Preview, SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { makeDraft } from '../message/draft.js';
import { describePlan } from '../message/plan.js';
import { SurbTaken } from '../store/ledger.js';
import { withCarrier } from './carrier.js';
import { dispatch } from './dispatch.js';

export async function send(context: Context, given: SendRequest): Promise<Sent> {
  const request = await withCarrier(context, given);
  const draft = await makeDraft(context, request);
  const network = context.network(request.network);
  for (;;) {
    try {
      const plan = await network.plan(context, request, draft, false);
      return { ...(await dispatch(context, request, plan)), droppedHeaders: draft.droppedHeaders };
    } catch (error) {
      // The next round chooses among the blocks that are left, until there are too few.
      if (!(error instanceof SurbTaken)) throw error;
    }
  }
}

export async function preview(context: Context, given: SendRequest): Promise<Preview> {
  const request = await withCarrier(context, given);
  const draft = await makeDraft(context, request);
  return describePlan(
    context,
    request,
    draft,
    await context.network(request.network).plan(context, request, draft, true),
  );
}
