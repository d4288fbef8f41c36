import { present } from '../../../base/errors.js';
import type { Route } from '../../../paths/route.js';
import { Context } from '../../context.js';
import { isAddressed, makeDraft, type Draft } from '../../sending/draft.js';
import { packetsIn, type Plan } from '../../sending/plan.js';
import type { PathQuery, SendRequest } from '../../types.js';

// A mailed network answers these by planning a message that is never sent.

type Planner = (context: Context, request: SendRequest, draft: Draft) => Promise<Plan>;

async function planTrial(plan: Planner, context: Context, request: SendRequest): Promise<Plan> {
  const addressed = isAddressed(request) ? request : { ...request, to: 'nobody@example.org' };
  return plan(context, addressed, await makeDraft(context, addressed));
}

export async function countByTrial(plan: Planner, context: Context, request: SendRequest): Promise<number> {
  return packetsIn(await planTrial(plan, context, request));
}

export async function routeByTrial(plan: Planner, context: Context, query: PathQuery): Promise<Route> {
  const { parcels } = await planTrial(plan, context, { ...query, copies: 1, body: '' });
  return present(parcels[0]?.route?.());
}
