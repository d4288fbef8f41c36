import type { Preview, SendRequest, Sent } from '../api/index.js';
import { Context } from '../call/context.js';
import { makeDraft, withTrialAddress } from '../message/draft.js';
import { packetsIn } from '../message/plan.js';
import { chooseNetwork } from '../networks/table.js';
import { withCarrier } from './carrier.js';
import { dispatch, untilUncontested, type Load } from './dispatch.js';
import { checkLatency, describePlan, draftFor, planMessage } from './plan-message.js';

export async function send(context: Context, given: SendRequest, settle?: Load['settle']): Promise<Sent> {
  const request = await withCarrier(context, given);
  const draft = await draftFor(context, request);
  const sent = await untilUncontested(async () =>
    dispatch(context, request, { ...(await planMessage(context, request, draft, false)), settle }),
  );
  return { ...sent, droppedHeaders: draft.droppedHeaders };
}

export async function preview(context: Context, given: SendRequest): Promise<Preview> {
  const request = await withCarrier(context, given);
  const draft = await draftFor(context, request);
  return describePlan(context, request, draft, await planMessage(context, request, draft, true));
}

export async function countPackets(context: Context, given: SendRequest): Promise<number> {
  const network = chooseNetwork(context.settings, given.network);
  const request = withTrialAddress(given);
  checkLatency(context, request);
  if (network.countPackets) return network.countPackets(context, given);
  return packetsIn(await planMessage(context, request, await makeDraft(context, request), true));
}
