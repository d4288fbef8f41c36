import { fail, present } from '../../base/errors.js';
import { areDummies } from '../../base/mailbox.js';
import { plural, quote } from '../../base/text.js';
import { canSeal, newConversation, type ConversationRecord } from '../../conversation/record.js';
import { returnRouteOf, routeOf } from '../../conversation/route.js';
import { isRecipient } from '../../letter/age.js';
import type { Text } from '../../letter/letter.js';
import { bodyOf } from '../../mail/entity.js';
import type { Preview, SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { contentOf, isAddressed, type Draft } from '../message/draft.js';
import { chooseNetwork } from '../networks/table.js';
import { withCarrier } from '../sending/carrier.js';
import { untilUncontested } from '../sending/dispatch.js';
import { describePlan, draftFor } from '../sending/plan-message.js';
import { preview as previewPlain, send as sendPlain } from '../sending/send.js';
import { ConversationStore, listed } from '../store/conversations.js';
import { History } from '../store/history.js';
import { identityName } from '../store/identities.js';
import { Ledger } from '../store/ledger.js';
import { answersIn } from './carriage.js';
import { asNymMail } from './nym-mail.js';
import { adviceFor, checkMayWait, leaveWaiting, post, postNext } from './post.js';
import { LetterWriter, type Outgoing, type Written } from './write.js';

// Send and preview, where a request opens a conversation or names one.

function textOf(draft: Draft, conversation?: ConversationRecord): Text {
  const {
    subject = conversation?.subject,
    from = conversation?.pseudonym,
    inReplyTo,
    references,
  } = draft.headers;
  return { subject, from, inReplyTo, references, body: bodyOf(contentOf(draft)) };
}

function checkOptions(request: SendRequest): void {
  if (request.attachSurbs)
    fail('bad-parameter', 'A conversation encloses its own reply blocks. Leave out the number to attach.');
}

function recipientsOf({ encryptTo }: SendRequest): string[] | undefined {
  if (encryptTo === undefined) return undefined;
  const recipients = [encryptTo].flat().map((one) => one.trim());
  // The value is not repeated, as it may be a secret key given by mistake.
  if (recipients.length === 0 || !recipients.every(isRecipient))
    fail(
      'bad-parameter',
      'A key to encrypt to is no age recipient. Give one that starts with age1, as "age-keygen -y" prints it.',
    );
  return recipients;
}

/** Writes the openings: one, with a conversation of its own, for each recipient. */
async function writeFirstMessages(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<{ letters: Written[]; outgoing: Outgoing }> {
  checkOptions(request);
  const network = chooseNetwork(context.settings, request.network);
  if (draft.newsgroups !== undefined || request.nym !== undefined)
    fail('bad-parameter', 'A post, or mail of a nym, opens no conversation. Send a one-way message.');
  const hearsByNews = network.abilities.answers === 'newsgroup' || undefined;
  if (hearsByNews && !context.settings.news)
    fail(
      'bad-parameter',
      `No answer can come through ${network.title} but by the newsgroup. Put NNTPServer or Spool under [News] in ${context.settings.path}, or send a one-way message.`,
    );
  if (draft.recipients.some((recipient) => areDummies([recipient])))
    fail('bad-parameter', 'A dummy reaches nobody, and opens no conversation. Give an address.');
  if (draft.recipients.length > 1 && (recipientsOf(request)?.length ?? 0) > 1)
    fail(
      'bad-parameter',
      "With several keys, each recipient could open the others' conversations. Write to each apart.",
    );
  const known = draft.contact === undefined ? undefined : new Ledger(context).contact(draft.contact);
  const identity = identityName(request.identity ?? known?.identity);
  const outgoing = { text: textOf(draft), via: draft.recipients.length === 0 ? draft : undefined };
  const letters: Written[] = [];
  for (const address of outgoing.via ? [undefined] : draft.recipients) {
    const conversation = newConversation(
      context.clock(),
      {
        network: network.name,
        hearsByNews,
        identity,
        address,
        pseudonym: draft.headers.from,
      },
      { encryptTo: recipientsOf(request) },
    );
    const written = await new LetterWriter(context, conversation, outgoing, request, isDryRun).write();
    letters.push(present('plan' in written ? written : undefined));
  }
  return { letters, outgoing };
}

/** Checks a request against the conversation that it names, and reads its text. */
async function nextDraft(
  context: Context,
  request: SendRequest,
  conversation: ConversationRecord,
): Promise<Draft> {
  checkOptions(request);
  if (
    isAddressed(request) ||
    request.bcc?.length ||
    (request.surbs ?? request.contact ?? request.newsgroups ?? request.nym) !== undefined
  )
    fail(
      'bad-parameter',
      'A conversation knows where its letters go. Give no address, contact or reply blocks.',
    );
  if (request.encryptTo !== undefined)
    fail(
      'bad-parameter',
      'Only an opening takes a key to encrypt to. Leave it out, or open a new conversation.',
    );
  if (request.identity !== undefined && identityName(request.identity) !== (conversation.identity ?? ''))
    fail(
      'bad-parameter',
      `They do not know you as ${quote(request.identity)}, and writing so would link the two. Name no identity.`,
    );
  const asked = request.network === undefined ? undefined : chooseNetwork(context.settings, request.network);
  if (asked && asked.abilities.answers !== answersIn(context, conversation))
    fail('bad-parameter', 'A conversation stays on the network where it began. Name no network.');
  const draft = await draftFor(context, { ...request, surbs: [] });
  if (draft.droppedHeaders.some((name) => /^(to|cc|bcc)$/i.test(name)))
    context.warn('The letter goes to the other side of the conversation alone, whatever To, Cc and Bcc say.');
  return draft;
}

export async function send(context: Context, request: SendRequest): Promise<Sent> {
  const { conversation: id } = request;
  if (typeof id === 'string') return sendNext(context, request, id);
  const draft = await draftFor(context, request);
  const carried = await withCarrier(context, request);
  return untilUncontested(async () => {
    const { letters, outgoing } = await writeFirstMessages(context, carried, draft, false);
    const conversations = letters.length > 1 ? letters.map(({ after }) => after.id) : undefined;
    const sent = await post(context, request, letters, outgoing);
    return { ...sent, droppedHeaders: draft.droppedHeaders, conversations };
  });
}

function warnOfWaiting(context: Context, id: string): void {
  const { length } = new History(context).waiting(id);
  if (length > 0)
    context.warn(`This does not send the ${plural(length, 'earlier letter')} waiting; send-waiting does.`);
}

async function sendAsNym(context: Context, request: SendRequest, id: string): Promise<Sent> {
  const text = textOf(await draftFor(context, request));
  const sent = await sendPlain(context, request);
  new ConversationStore(context).change(id, (conversation) =>
    new History(context).add(conversation, text, { direction: 'out', state: 'read' }),
  );
  return { ...sent, conversation: id };
}

async function sendNext(context: Context, request: SendRequest, id: string): Promise<Sent> {
  const conversation = new ConversationStore(context).get(id);
  const draft = await nextDraft(context, request, conversation);
  const route = routeOf(conversation);
  if (route.kind === 'nym') return sendAsNym(context, asNymMail(context, conversation, route, request), id);
  const text = textOf(draft, conversation);
  if (text.body.length === 0 && draft.headers.subject === undefined)
    fail('bad-parameter', 'The letter is empty. Write something, or use restock for a letter without text.');
  if (!canSeal(conversation.session)) context.warn(NOT_SEALED);
  warnOfWaiting(context, id);
  const result = await postNext(context, id, request, { text }, (latest) => {
    latest.pseudonym = text.from;
  });
  if ('needs' in result) checkMayWait(conversation, result, request);
  const sent = 'needs' in result ? leaveWaiting(context, id, text, result) : result;
  return { ...sent, droppedHeaders: draft.droppedHeaders };
}

const NOT_SEALED =
  'This letter is not sealed, as no key of theirs has come. Others can read it on its way, as they could the first.';

function terms({ after, blocks, wanted }: Written): Partial<Preview> {
  return {
    sealed: canSeal(after.session),
    attachedSurbs: blocks,
    wanted,
    answerBy: listed(after).answerBy,
    hearsByNews: returnRouteOf(after) === 'newsgroup' || undefined,
  };
}

export async function preview(context: Context, request: SendRequest): Promise<Preview> {
  const { conversation: id } = request;
  if (typeof id !== 'string') {
    const draft = await draftFor(context, request);
    const { letters } = await writeFirstMessages(context, await withCarrier(context, request), draft, true);
    const first = present(letters[0]);
    const plan = { ...first.plan, parcels: letters.flatMap((letter) => letter.plan.parcels) };
    return {
      ...describePlan(context, { ...request, network: first.network }, draft, plan),
      ...terms(first),
      conversation: true,
    };
  }
  const conversation = new ConversationStore(context).get(id);
  const given = await nextDraft(context, request, conversation);
  const route = routeOf(conversation);
  if (route.kind === 'nym')
    return {
      ...(await previewPlain(context, asNymMail(context, conversation, route, request))),
      conversation: id,
    };
  const { body, ...headers } = textOf(given, conversation);
  warnOfWaiting(context, id);
  const written = await new LetterWriter(
    context,
    conversation,
    { text: { ...headers, body } },
    request,
    true,
  ).write();
  const draft = { ...given, headers, recipients: route.kind === 'address' ? [route.address] : [] };
  const asked = { ...request, network: 'plan' in written ? written.network : conversation.network };
  if ('plan' in written)
    return { ...describePlan(context, asked, draft, written.plan), ...terms(written), conversation: id };
  checkMayWait(conversation, written, request);
  context.warn(adviceFor(written));
  return {
    ...describePlan(context, asked, draft, { parcels: [], body, surbsAvailable: written.has }),
    ...{ packets: written.needs, sealed: canSeal(conversation.session), conversation: id, waiting: true },
  };
}
