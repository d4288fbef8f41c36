import { classify, fail, present } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { acknowledge, freshAmong, noticesOf } from '../../conversation/notices.js';
import { canSeal, type ConversationRecord } from '../../conversation/record.js';
import { returnRouteOf } from '../../conversation/route.js';
import { summaryOf } from '../../conversation/summary.js';
import { withdraw } from '../../conversation/write.js';
import { MAX_WANTS } from '../../letter/letter.js';
import type { Text } from '../../letter/text.js';
import type { LetterRequest, SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { packetsIn } from '../message/plan.js';
import { dispatch, untilUncontested } from '../sending/dispatch.js';
import { BlockOwners, handleOfMail } from '../store/block-owners.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Contested } from '../store/ledger.js';
import { Outbox } from '../store/outbox.js';
import { LetterComposer, type Lacking, type Order, type Written } from './compose.js';
import { eraseWhatIsDue, removeConversations } from './erasing.js';

// Letters are queued in the transaction that stores their keys, so a kill leaves both or neither.

/** Remembers which packets carry a letter, so that erasing it can take them out of the queue. */
export function noteQueued(
  context: Context,
  { session }: ConversationRecord,
  packets: number[],
  letter?: string,
): void {
  const outbox = new Outbox(context);
  session.queued = [...session.queued.filter((one) => outbox.holdsAny(one.packets)), { letter, packets }];
}

/** Stores what a letter changes, and returns how to take that back while no packet has left. */
function settle(context: Context, written: Written, order: Order, packets: number[]): () => void {
  const [conversations, history] = [new ConversationStore(context), new History(context)];
  const { after, number, issued, spends, mailId, plan } = written;
  const { id, session } = after;
  const isFirst = after.revision === 0;
  const stored = conversations.find(id);
  if (!isFirst && stored?.revision !== after.revision) throw new Contested();
  const unrecord = plan.record?.();
  const text = order.number === undefined ? order.text : undefined;
  const waited =
    text && order.letter !== undefined ? (history.find(order.letter) ?? refuseGone()) : undefined;
  if (waited) history.remove(waited.id);
  const sealed = canSeal(session) || undefined;
  const mail = sealed ? undefined : order.mail;
  const letter = text && history.add(after, text, { direction: 'out', state: 'read', number, sealed, mail });
  noteQueued(context, after, packets, letter ?? order.letter);
  conversations.save(after);
  const freshHandles = issued.map(({ handle }) => handle);
  const mailHandles = mailId === undefined ? [] : [handleOfMail(present(after.nym), mailId)];
  new BlockOwners(context).add([...freshHandles, ...mailHandles], id);
  return () => {
    unrecord?.();
    if (isFirst) {
      removeConversations(context, [after]);
      return;
    }
    const restored = withdraw(conversations.get(id), { newNumber: text && number, spends, freshHandles });
    if (stored) Object.assign(restored, { nym: stored.nym, isDirect: stored.isDirect });
    if (letter !== undefined) history.remove(letter);
    if (waited && text)
      history.add(restored, text, { direction: 'out', state: 'waiting', needs: waited.needs, sealed });
    conversations.save(restored);
  };
}

function refuseGone(): never {
  return fail(
    'bad-parameter',
    'Another process has sent or erased the waiting letter. See read-conversation.',
  );
}

/** Queues letters that are written, all or none, and offers them to their first hops. */
export async function post(
  context: Context,
  request: SendRequest,
  letters: Written[],
  order: Order,
): Promise<Sent> {
  let undoings: (() => void)[] = [];
  const [conversation] = letters.map(({ after }) => after);
  const sent = await dispatch(
    context,
    { ...request, network: letters[0]?.network },
    {
      parcels: letters.flatMap(({ plan }) => plan.parcels),
      isDirect: letters[0]?.plan.isDirect,
      settle: (packets) => {
        const left = [...packets];
        const shareOf = (letter: Written): number[] =>
          left.splice(0, letter === letters.at(-1) ? Infinity : packetsIn(letter.plan));
        undoings = letters.map((letter) => settle(context, letter, order, shareOf(letter)));
      },
      undo: () => undoings.forEach((undo) => undo()),
    },
  );
  return { ...sent, conversation: conversation?.id };
}

export function lackOf({ needs, has }: Lacking): string {
  return `The letter needs ${plural(needs, 'reply block')}, and ${has} ${has === 1 ? 'is' : 'are'} at hand.`;
}

/** Fails where no later letter of theirs could bring the blocks that are lacking. */
export function checkMayWait(conversation: ConversationRecord, lacking: Lacking, request: SendRequest): void {
  const { session } = conversation;
  const hearsByNews = returnRouteOf(conversation) === 'newsgroup';
  if (lacking.needs > MAX_WANTS)
    fail(
      'too-large',
      `${lackOf(lacking)} A conversation brings at most ${MAX_WANTS}, for about 1 MB. Split the letter.`,
    );
  if (session.theirs === undefined && session.keys.length === 0)
    fail(
      'no-surbs',
      `${lackOf(lacking)} The writer did not open a conversation, so no more will come here.${hearsByNews ? ' A Cypherpunk block in their text is answered with send -R.' : ''}`,
    );
  if (request.queue === 'never')
    fail('no-surbs', `${lackOf(lacking)} Allow queueing, and it waits for more.`);
}

/** Whether a letter without text follows at once, to ask for the blocks. */
export const mayAsk = ({ session }: ConversationRecord, { has }: Lacking, { ask }: SendRequest): boolean =>
  ask === true && has > 0 && canSeal(session);

export function adviceFor(lacking: Lacking, asks = false): string {
  const usual =
    lacking.has > 0 ? 'A short letter asks for more, and so does restock' : 'Their next letter brings more';
  return `${lackOf(lacking)} It waits. ${asks ? 'A request for more goes out with this' : usual}; then send-waiting sends it.`;
}

export async function leaveWaiting(
  context: Context,
  request: SendRequest & LetterRequest,
  text: Text,
  lacking: Lacking,
): Promise<Sent> {
  const asks = new ConversationStore(context).change(request.conversation, (conversation) => {
    const sealed = canSeal(conversation.session) || undefined;
    new History(context).add(conversation, text, {
      direction: 'out',
      state: 'waiting',
      needs: lacking.needs,
      sealed,
    });
    return mayAsk(conversation, lacking, request);
  });
  // The letter is stored, so a failure here must not have it written again.
  const asking = asks
    ? await postNext(context, request, () => ({})).catch((error: unknown) =>
        context.warn(classify(error).message),
      )
    : undefined;
  const sent = asking && !('needs' in asking) ? asking : undefined;
  context.warn(adviceFor(lacking, sent !== undefined));
  return {
    ...(sent ?? nothingSent(context, request.conversation)),
    warnings: context.warnings,
    waiting: true,
  };
}

export function nothingSent({ warnings }: Context, conversation: string): Sent {
  return { packets: 0, delivered: 0, queued: 0, paths: [], droppedHeaders: [], warnings, conversation };
}

/** Tells the user what they must know before a letter leaves, and fails where it cannot or needs their consent. */
export function checkNotices(
  context: Context,
  conversation: ConversationRecord,
  { anyway }: Pick<SendRequest, 'anyway'>,
  isRestock = false,
): void {
  const notices = noticesOf(summaryOf(conversation), context.clock());
  const over = notices.find(({ kind }) => kind === 'over');
  if (over) fail('no-surbs', over.text);
  const unsafe = notices.filter(({ consent }) => consent).map(({ text }) => text);
  if (unsafe.length > 0 && !anyway) fail('unsafe', unsafe.join(' '));
  const untold = freshAmong(notices, conversation).filter(
    ({ kind }) => !(isRestock && kind === 'blocks-wanted'),
  );
  context.warn(...untold.map(({ text }) => text));
}

/** Consent that answers a notice is used up by that. Any other objection needs its own, once the user has seen it. */
export function spendConsent<Request extends Pick<LetterRequest, 'conversation' | 'anyway'>>(
  context: Context,
  request: Request,
): Request {
  if (!request.anyway) return request;
  const conversations = new ConversationStore(context);
  const conversation = conversations.get(request.conversation);
  if (!Object.values(conversation.incidents).includes('unsafe')) return request;
  checkNotices(context, conversation, request);
  conversations.change(conversation.id, (latest) => acknowledge(latest, 'writing'));
  return { ...request, anyway: false };
}

/** Writes and posts the next letter of a conversation. It starts anew where another process came between. */
export async function postNext(
  context: Context,
  given: SendRequest & { conversation: string },
  orderFor: (latest: ConversationRecord) => Order,
): Promise<Sent | Lacking> {
  eraseWhatIsDue(context);
  const request = spendConsent(context, given);
  return untilUncontested(async () => {
    const conversation = new ConversationStore(context).get(request.conversation);
    const order = orderFor(conversation);
    checkNotices(context, conversation, request, order.text === undefined);
    const written = await new LetterComposer(context, conversation, order, request, false).compose();
    return 'plan' in written ? post(context, request, [written], order) : written;
  });
}
