import { fail, present } from '../../base/errors.js';
import { areDummies } from '../../base/mailbox.js';
import { plural, quote } from '../../base/text.js';
import { canSeal, newConversation, type ConversationRecord } from '../../conversation/record.js';
import { returnRouteOf, routeOf } from '../../conversation/route.js';
import { summaryOf } from '../../conversation/summary.js';
import { isRecipient, MAX_RECIPIENTS } from '../../letter/age.js';
import type { Text } from '../../letter/text.js';
import { bodyOf } from '../../mail/entity.js';
import { decodeWords, encodeWords } from '../../mail/words.js';
import type { Preview, SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { contentOf, isAddressed, type Draft } from '../message/draft.js';
import { chooseNetwork } from '../networks/table.js';
import { withCarrier } from '../sending/carrier.js';
import { untilUncontested } from '../sending/dispatch.js';
import { describePlan, draftFor } from '../sending/plan-message.js';
import { preview as previewPlain, send as sendPlain } from '../sending/send.js';
import { ConversationStore } from '../store/conversations.js';
import { History, newId } from '../store/history.js';
import { identityName } from '../store/identities.js';
import { Ledger } from '../store/ledger.js';
import { answersIn } from './carriage.js';
import { LetterComposer, type Order, type Written } from './compose.js';
import { asNymMail } from './pgp-nym-mail.js';
import { adviceFor, checkMayWait, checkNotices, leaveWaiting, noteQueued, post, postNext } from './post.js';

// Send and preview, where a request opens a conversation or names one.

function textOf(draft: Draft, conversation?: ConversationRecord): Text {
  const {
    subject = conversation?.subject,
    from = conversation?.pseudonym,
    inReplyTo,
    references,
  } = draft.headers;
  // A reader decodes encoded words, and a receipt names what it has read.
  const asRead = (value: string | undefined): string | undefined => value && decodeWords(encodeWords(value));
  return {
    subject: asRead(subject),
    from: asRead(from),
    inReplyTo: asRead(inReplyTo),
    references: asRead(references),
    body: bodyOf(contentOf(draft)),
  };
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
  if (recipients.length > MAX_RECIPIENTS)
    fail('bad-parameter', `A first message is encrypted to at most ${MAX_RECIPIENTS} keys. Give fewer.`);
  return recipients;
}

/** Writes the first messages: one, with a conversation of its own, for each recipient. */
async function writeFirstMessages(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<{ letters: Written[]; order: Order }> {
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
  const order = { text: textOf(draft), via: draft.recipients.length === 0 ? draft : undefined };
  const letters: Written[] = [];
  for (const address of order.via ? [undefined] : draft.recipients) {
    const conversation = newConversation(
      newId(),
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
    const written = await new LetterComposer(context, conversation, order, request, isDryRun).compose();
    letters.push(present('plan' in written ? written : undefined));
  }
  return { letters, order };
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
      'Only a first message takes a key to encrypt to. Leave it out, or open a new conversation.',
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
    const { letters, order } = await writeFirstMessages(context, carried, draft, false);
    const conversations = letters.length > 1 ? letters.map(({ after }) => after.id) : undefined;
    const sent = await post(context, request, letters, order);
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
  let queued: number[] = [];
  const sent = await sendPlain(context, request, (packets) => (queued = packets));
  new ConversationStore(context).change(id, (conversation) => {
    const letter = new History(context).add(conversation, text, { direction: 'out', state: 'read' });
    noteQueued(context, conversation, queued, letter);
  });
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
  const result = await postNext(context, { ...request, conversation: id }, (latest) => {
    latest.pseudonym = text.from;
    return { text };
  });
  if ('needs' in result) checkMayWait(conversation, result, request);
  const sent = 'needs' in result ? leaveWaiting(context, id, text, result) : result;
  return { ...sent, droppedHeaders: draft.droppedHeaders };
}

const NOT_SEALED =
  'This letter is not encrypted, as no key of theirs has come. Others can read it on its way, as they could the first.';

function terms({ after, blocks }: Written): Partial<Preview> {
  const { wanted, answerBy } = summaryOf(after);
  return {
    sealed: canSeal(after.session),
    attachedSurbs: blocks,
    wanted,
    answerBy,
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
  checkNotices(context, conversation, { anyway: true });
  warnOfWaiting(context, id);
  const written = await new LetterComposer(
    context,
    conversation,
    { text: { ...headers, body } },
    request,
    true,
  ).compose();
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
