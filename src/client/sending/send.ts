import type { Context } from '../context.js';
import { SurbTaken } from '../keyring/ledger.js';
import { withCarrier } from '../networks/mailed/carrier.js';
import type { Preview, SendRequest, Sent } from '../types.js';
import { dispatch } from './dispatch.js';
import { makeDraft } from './draft.js';
import { describePlan } from './plan.js';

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
