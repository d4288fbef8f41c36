import { fail, present } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { canSeal, type ConversationRecord } from '../../conversation/record.js';
import { addressOn, returnRouteOf, routeOf } from '../../conversation/route.js';
import { summaryOf } from '../../conversation/summary.js';
import { messageIdsIn } from '../../mail/stamp.js';
import type { Preview, SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { isAddressed, type Draft } from '../message/draft.js';
import { withCarrier } from '../sending/carrier.js';
import { untilUncontested } from '../sending/dispatch.js';
import { ownNym } from '../sending/nym-requests.js';
import { describePlan, draftFor } from '../sending/plan-message.js';
import { preview as previewPlain, send as sendPlain } from '../sending/send.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { identityName } from '../store/identities.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';
import { LetterComposer, type Order, type Written } from './compose.js';
import { checkOptions, writeFirstMessages } from './first-messages.js';
import { orderOfMail, threadOf } from './nym-threads.js';
import { objectToOwnAddresses } from './own-addresses.js';
import { asNymMail } from './pgp-nym-mail.js';
import {
  adviceFor,
  checkMayWait,
  checkNotices,
  leaveWaiting,
  mayAsk,
  noteQueued,
  post,
  postNext,
} from './post.js';
import { asNymsDraft, textOf, withPatchAsMail } from './texts.js';

// Send and preview, where a request opens a conversation or names one.

/** A conversation whose next letter is ordinary mail from our nym. */
const isMailThread = (conversation: ConversationRecord): boolean =>
  routeOf(conversation).kind === 'nym' && !canSeal(conversation.session);

/** Checks a request against the conversation that it names, and reads its text. */
async function nextDraft(
  context: Context,
  request: SendRequest,
  conversation: ConversationRecord,
  isDryRun: boolean,
): Promise<Draft> {
  checkOptions(request);
  const isMail = isMailThread(conversation);
  const addsRecipients = isAddressed(request) || Boolean(request.cc?.length) || Boolean(request.bcc?.length);
  if ((addsRecipients && !isMail) || (request.surbs ?? request.contact ?? request.newsgroups) !== undefined)
    fail(
      'bad-parameter',
      'A conversation knows where its letters go. Give no address, contact or reply blocks.',
    );
  if ((request.wide || request.list) && !isMail)
    fail(
      'bad-parameter',
      "Only a nym's ordinary mail has other recipients, or a mailing list. Answer without --wide and --list.",
    );
  if (request.nym !== undefined && conversation.isNym)
    fail('bad-parameter', 'This conversation is that of a nym already. Name none.');
  if (request.encryptTo !== undefined)
    fail(
      'bad-parameter',
      'Only a first message takes a key to encrypt to. Leave it out, or open a new conversation.',
    );
  const known = [conversation.identity ?? '', conversation.nym];
  if (request.identity !== undefined && !known.includes(identityName(request.identity)))
    fail(
      'bad-parameter',
      `They do not know you as ${quote(request.identity)}, and writing so would link the two. Name no identity.`,
    );
  const knownAs = {
    names: [...known, conversation.pseudonym],
    byAddress: conversation.identity === undefined,
    hasOwnIds: isMail,
  };
  if (isMail) {
    const draft = await draftFor(context, withPatchAsMail(request), { isAnswer: true, knownAs });
    const nym = ownNym(context, present(conversation.nym));
    // Where a sender has put an address of the user's into the thread, only leaving it out would give that away.
    const inThread = new History(context)
      .of(conversation.id)
      .flatMap(({ mail }) => [...(mail?.to ?? []), ...(mail?.cc ?? [])]);
    objectToOwnAddresses(context, nym.identity, draft, isDryRun || request.anyway === true, inThread);
    return asNymsDraft(context, nym, draft);
  }
  const draft = await draftFor(context, { ...request, surbs: [] }, { knownAs });
  if (draft.droppedHeaders.some((name) => /^(to|cc|bcc)$/i.test(name)))
    context.warn('The letter goes to the other side of the conversation alone, whatever To, Cc and Bcc say.');
  return draft;
}

const orderOf = (
  context: Context,
  conversation: ConversationRecord,
  draft: Draft,
  request: SendRequest,
): Order =>
  isMailThread(conversation)
    ? orderOfMail(context, conversation, draft, request, textOf(draft, conversation))
    : { text: textOf(draft, conversation) };

/** What a request that names no conversation comes to. */
type Start =
  | { kind: 'one-way' }
  | { kind: 'first-messages'; request: SendRequest; draft: Draft }
  | { kind: 'in-thread'; id: string; draft: Draft };

/** Undefined for a nym that may be one at a PGP nym server. */
function nymNamed(context: Context, address: string): NymRecord | undefined {
  const mailboxes = context.hasKeyring() ? new Mailboxes(context) : undefined;
  const isPgp =
    context.settings.nyms.servers.length === 0 || mailboxes?.pgpNyms(address.trim().toLowerCase()).length;
  return isPgp ? mailboxes?.nym(address) : ownNym(context, address);
}

/** All mail of a nym at a server with bundles stands in a thread, so that its answers can join it. */
async function startOf(context: Context, request: SendRequest, isDryRun: boolean): Promise<Start> {
  const nym = request.nym === undefined ? undefined : nymNamed(context, request.nym);
  if (request.direct || request.wide || (request.list && !nym))
    fail(
      'bad-parameter',
      'Only a letter in a conversation takes --direct, --wide or --list. Name the conversation.',
    );
  if (!nym && !request.conversation && request.encryptTo === undefined) return { kind: 'one-way' };
  if (!nym)
    return {
      kind: 'first-messages',
      draft: await draftFor(context, request),
      request: await withCarrier(context, request),
    };
  const knownAs = { names: [nym.identity], hasOwnIds: true };
  const draft = asNymsDraft(
    context,
    nym,
    await draftFor(context, withPatchAsMail(request), { knownAs }),
    request,
  );
  objectToOwnAddresses(context, nym.identity, draft, isDryRun || request.anyway === true);
  const thread = threadOf(context, nym.identity, messageIdsIn(draft.headers.inReplyTo));
  return thread && isMailThread(thread) && request.encryptTo === undefined
    ? { kind: 'in-thread', id: thread.id, draft }
    : { kind: 'first-messages', request, draft };
}

export async function send(context: Context, request: SendRequest): Promise<Sent> {
  const { conversation: id } = request;
  if (typeof id === 'string')
    return sendNext(
      context,
      request,
      id,
      await nextDraft(context, request, new ConversationStore(context).get(id), false),
    );
  const start = await startOf(context, request, false);
  if (start.kind === 'one-way') return sendPlain(context, request);
  if (start.kind === 'in-thread') return sendNext(context, request, start.id, start.draft);
  return untilUncontested(async () => {
    const { letters, order } = await writeFirstMessages(context, start.request, start.draft, false);
    const conversations = letters.length > 1 ? letters.map(({ after }) => after.id) : undefined;
    const sent = await post(context, request, letters, order);
    return { ...sent, droppedHeaders: start.draft.droppedHeaders, conversations };
  });
}

function warnOfWaiting(context: Context, id: string): void {
  const { length } = new History(context).waiting(id);
  if (length > 0)
    context.warn(`This does not send the ${plural(length, 'earlier letter')} waiting; send-waiting does.`);
}

async function sendAsPgpNym(context: Context, request: SendRequest, id: string): Promise<Sent> {
  const text = textOf(await draftFor(context, request));
  let queued: number[] = [];
  const sent = await sendPlain(context, request, (packets) => (queued = packets));
  new ConversationStore(context).change(id, (conversation) => {
    const letter = new History(context).add(conversation, text, { direction: 'out', state: 'read' });
    noteQueued(context, conversation, queued, letter);
  });
  return { ...sent, conversation: id };
}

async function sendNext(context: Context, request: SendRequest, id: string, draft: Draft): Promise<Sent> {
  const conversation = new ConversationStore(context).get(id);
  const route = routeOf(conversation);
  if (route.kind === 'pgp-nym')
    return sendAsPgpNym(context, asNymMail(context, conversation, route, request), id);
  const text = textOf(draft, conversation);
  if (text.body.length === 0 && draft.headers.subject === undefined)
    fail('bad-parameter', 'The letter is empty. Write something, or use restock for a letter without text.');
  if (!canSeal(conversation.session) && route.kind !== 'nym') context.warn(NOT_SEALED);
  warnOfWaiting(context, id);
  const result = await postNext(context, { ...request, conversation: id }, (latest) => {
    if (isMailThread(latest) !== isMailThread(conversation))
      fail(
        'bad-parameter',
        'An encrypted letter has just come in this conversation. Read it, and send yours again.',
      );
    latest.pseudonym = text.from;
    return orderOf(context, latest, draft, request);
  });
  if ('needs' in result) checkMayWait(conversation, result, request);
  const sent =
    'needs' in result ? await leaveWaiting(context, { ...request, conversation: id }, text, result) : result;
  return { ...sent, droppedHeaders: draft.droppedHeaders };
}

const NOT_SEALED =
  'This letter is not encrypted, as no key of theirs has come. Others can read it on its way, as they could the first.';

/** `draft` with the recipients and headers that `order` gives it. */
function asOrdered(draft: Draft, { text, mail }: Order, recipients: string[]): Draft {
  const { subject, from, inReplyTo, references } = present(text);
  const { to = recipients, cc = [], bcc = [] } = mail ?? {};
  return {
    ...draft,
    headers: { subject, from, inReplyTo, references },
    recipients: [...to, ...cc, ...bcc],
    cc,
    bcc,
  };
}

function describeWritten(
  context: Context,
  request: SendRequest,
  draft: Draft,
  { after, blocks, plan, network }: Written,
): Preview {
  const { wanted, answerBy } = summaryOf(after);
  return {
    ...describePlan(context, { ...request, network }, draft, plan),
    nym: after.nym,
    sealed: canSeal(after.session),
    attachedSurbs: blocks,
    wanted,
    answerBy,
    hearsByNews: returnRouteOf(after) === 'newsgroup' || undefined,
  };
}

async function previewNext(
  context: Context,
  request: SendRequest,
  id: string,
  given: Draft,
): Promise<Preview> {
  const conversation = new ConversationStore(context).get(id);
  const route = routeOf(conversation);
  if (route.kind === 'pgp-nym')
    return {
      ...(await previewPlain(context, asNymMail(context, conversation, route, request))),
      conversation: id,
    };
  checkNotices(context, conversation, { anyway: true });
  warnOfWaiting(context, id);
  const order = orderOf(context, conversation, given, { ...request, anyway: true });
  const written = await new LetterComposer(context, conversation, order, request, true).compose();
  const draft = asOrdered(given, order, [addressOn(routeOf(conversation)) ?? []].flat());
  if ('plan' in written) return { ...describeWritten(context, request, draft, written), conversation: id };
  checkMayWait(conversation, written, request);
  context.warn(adviceFor(written, mayAsk(conversation, written, request)));
  const plan = { parcels: [], body: present(order.text).body, surbsAvailable: written.has };
  return {
    ...describePlan(context, { ...request, network: conversation.network }, draft, plan),
    ...{ packets: written.needs, sealed: canSeal(conversation.session), conversation: id, waiting: true },
  };
}

export async function preview(context: Context, request: SendRequest): Promise<Preview> {
  const { conversation: id } = request;
  if (typeof id === 'string')
    return previewNext(
      context,
      request,
      id,
      await nextDraft(context, request, new ConversationStore(context).get(id), true),
    );
  const start = await startOf(context, request, true);
  if (start.kind === 'one-way') return previewPlain(context, request);
  if (start.kind === 'in-thread') return previewNext(context, request, start.id, start.draft);
  const { letters, order } = await writeFirstMessages(context, start.request, start.draft, true);
  const first = present(letters[0]);
  const plan = { ...first.plan, parcels: letters.flatMap((letter) => letter.plan.parcels) };
  const draft = order.mail ? asOrdered(start.draft, order, []) : start.draft;
  return { ...describeWritten(context, request, draft, { ...first, plan }), conversation: true };
}
