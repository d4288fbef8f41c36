import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { publishedAddressIn } from '../../letter/published-key.js';
import { splitAddress } from '../../nym/names.js';
import { pathInWords } from '../../type3/directory/path-spec.js';
import type { Preview, SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { bodyOfDraft, makeDraft, type Draft } from '../message/draft.js';
import { packetsIn, type Parcel, type Plan } from '../message/plan.js';
import type { KnownAs } from '../message/private-words.js';
import { chooseNetwork } from '../networks/table.js';
import { allBundles } from '../store/bundles.js';
import { draftsAsNym } from './pgp-nyms.js';
import { withTextBlocks } from './text-blocks.js';
import { expectedWait } from './waiting.js';
import { warnOfExposure } from './warnings.js';

export function checkLatency(context: Context, request: SendRequest): void {
  if (request.latency === undefined) return;
  if (!chooseNetwork(context.settings, request.network).abilities.takesLatency)
    fail(
      'bad-parameter',
      'Only Cypherpunk remailers take a latency. To hold the message here, give a delay.',
    );
}

/** Whoever puts a nym into `From` expects answers there, and an anonymous message would get none. */
function refuseNymInFrom(context: Context, { givenFrom = '' }: Draft): void {
  const { domain } = splitAddress(givenFrom);
  if (allBundles(context).some((bundles) => bundles.state()?.descriptor.domain === domain))
    fail(
      'bad-parameter',
      `The mail is from ${quote(givenFrom)}, but a From header chooses no nym. Give it as --nym; or for an anonymous message, take the header out.`,
    );
}

/** The writer has put a key where it encrypts nothing: into a header of Emacs, or into the text. */
function objectToUnusedKey(draft: Draft): void {
  const address = publishedAddressIn(bodyOfDraft(draft));
  const isPasted = draft.recipients.some((one) => one.toLowerCase() === address?.toLowerCase());
  if (isPasted || draft.droppedHeaders.some((name) => /^mixminion-encrypt-to$/i.test(name)))
    fail(
      'unsafe',
      'The message holds a key to encrypt to, and would leave unencrypted. Give the key with --encrypt-to, or take it out.',
    );
}

/** Strips a request to what may leave, unless its network could not heed it, and warns of what it gives away. */
export async function draftFor(
  context: Context,
  request: SendRequest,
  { isAnswer = false, knownAs = { names: [] } }: { isAnswer?: boolean; knownAs?: KnownAs } = {},
): Promise<Draft> {
  checkLatency(context, request);
  const draft = await makeDraft(context, request, { isAnswer });
  if (!request.encryptTo?.length && !request.anyway) objectToUnusedKey(draft);
  if (request.nym === undefined && typeof request.conversation !== 'string') refuseNymInFrom(context, draft);
  return { ...draft, found: await warnOfExposure(context, request, draft, knownAs) };
}

/** A nym, or a reusable reply block, turns a draft into others, which the network then plans as it would any. */
export async function planMessage(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<Plan> {
  const network = chooseNetwork(context.settings, request.network);
  if (network.abilities.replyBlocks === 'single-use') return network.plan(context, request, draft, isDryRun);
  const usesBlocks = Boolean(request.attachSurbs) || (request.surbs ?? draft.contact) !== undefined;
  let drafts = [draft];
  if (request.nym !== undefined) drafts = await draftsAsNym(context, request, draft);
  else if (usesBlocks) drafts = await withTextBlocks(context, request, draft, isDryRun);
  const parcels: Parcel[] = [];
  for (const one of drafts) parcels.push(...(await network.plan(context, request, one, isDryRun)).parcels);
  return { parcels, body: bodyOfDraft(draft) };
}

export function describePlan(context: Context, request: SendRequest, draft: Draft, plan: Plan): Preview {
  const isFirstWord =
    draft.recipients.length > 0 && request.nym === undefined && typeof request.conversation !== 'string';
  if (isFirstWord && request.message !== undefined && (draft.headers.inReplyTo ?? draft.headers.references))
    context.warn('In-Reply-To and References show that you have seen the message you answer.');
  const path = plan.parcels[0]?.path;
  return {
    packets: packetsIn(plan),
    network: chooseNetwork(context.settings, request.network).name,
    recipients: [...draft.recipients, ...(draft.newsgroups === undefined ? [] : [draft.newsgroups])],
    nym: request.nym,
    cc: draft.cc,
    bcc: draft.bcc,
    path,
    pathText: path && pathInWords(path),
    route: plan.parcels[0]?.route?.(),
    wait: plan.isDirect ? undefined : expectedWait(context, packetsIn(plan)),
    direct: plan.isDirect,
    partsNeeded: plan.partsNeeded,
    headers: plan.parcels[0]?.headers ?? draft.headers,
    body: plan.body,
    mime: (draft.content?.headerLines.length ?? 0) > 0,
    attachedSurbs: request.attachSurbs ?? 0,
    surbsAvailable: plan.surbsAvailable,
    droppedHeaders: draft.droppedHeaders,
    found: draft.found?.length ? draft.found : undefined,
    locked: context.keyringState === 'locked' || undefined,
    warnings: context.warnings,
  };
}
