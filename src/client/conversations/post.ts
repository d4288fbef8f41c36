import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { canSeal, type ConversationRecord } from '../../conversation/record.js';
import { returnRouteOf } from '../../conversation/route.js';
import { MAX_WANTS, type Text } from '../../letter/letter.js';
import type { SendRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { dispatch, untilUncontested } from '../sending/dispatch.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Contested } from '../store/ledger.js';
import { eraseWhatIsDue, removeConversation } from './erasing.js';
import { LetterWriter, type Lacking, type Outgoing, type Written } from './write.js';

// Letters are queued in the transaction that stores their keys, so a kill leaves both or neither.

/** Stores what a letter changes, and returns how to take that back while no packet has left. */
function settle(context: Context, written: Written, outgoing: Outgoing): () => void {
  const [conversations, history] = [new ConversationStore(context), new History(context)];
  const { after, number, issued, spends } = written;
  const { id, session } = after;
  const { text, waited } = outgoing;
  const isFirst = after.revision === 0;
  if (!isFirst && conversations.find(id)?.revision !== after.revision) throw new Contested();
  const waiting = waited === undefined ? undefined : history.find(waited);
  if (waited !== undefined && !history.remove(waited))
    fail('bad-parameter', 'Another process has sent or erased the waiting letter. See read-conversation.');
  const sealed = canSeal(session) || undefined;
  const letter =
    text && outgoing.number === undefined
      ? history.add(after, text, { direction: 'out', state: 'read', number, sealed })
      : undefined;
  conversations.save(after);
  conversations.addWaysIn(
    id,
    issued.map(({ handle }) => handle),
    session.theirs === undefined,
  );
  if (isFirst) return () => removeConversation(context, id);
  return () =>
    conversations.change(id, (now) => {
      if (letter !== undefined) history.remove(letter);
      if (outgoing.number === undefined && now.written === number) now.written--;
      if (waiting && text)
        history.add(now, text, { direction: 'out', state: 'waiting', needs: waiting.needs, sealed });
      now.session.spent = now.session.spent.filter((block) => !spends.some((spent) => spent.id === block.id));
      now.session.held.push(...spends);
    });
}

/** Queues letters that are written, all or none, and offers them to their first hops. */
export async function post(
  context: Context,
  request: SendRequest,
  letters: Written[],
  outgoing: Outgoing,
): Promise<Sent> {
  let undoings: (() => void)[] = [];
  const [conversation] = letters.map(({ after }) => after);
  const sent = await dispatch(
    context,
    { ...request, network: letters[0]?.network },
    {
      parcels: letters.flatMap(({ plan }) => plan.parcels),
      settle: () => {
        undoings = letters.map((letter) => settle(context, letter, outgoing));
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

export function adviceFor(lacking: Lacking): string {
  const next =
    lacking.has > 0 ? 'Your next letter, or restock, asks for more' : 'Their next letter brings more';
  return `${lackOf(lacking)} It waits. ${next}; then send-waiting sends it.`;
}

export function leaveWaiting(context: Context, id: string, text: Text, lacking: Lacking): Sent {
  new ConversationStore(context).change(id, (conversation) => {
    const sealed = canSeal(conversation.session) || undefined;
    new History(context).add(conversation, text, {
      direction: 'out',
      state: 'waiting',
      needs: lacking.needs,
      sealed,
    });
  });
  context.warn(adviceFor(lacking));
  return { ...nothingSent(context, id), waiting: true };
}

export function nothingSent({ warnings }: Context, conversation: string): Sent {
  return { packets: 0, delivered: 0, queued: 0, paths: [], droppedHeaders: [], warnings, conversation };
}

/** Writes and posts the next letter of a conversation. It starts anew where another process came between. */
export async function postNext(
  context: Context,
  id: string,
  request: SendRequest,
  outgoing: Outgoing,
  prepare?: (conversation: ConversationRecord) => void,
): Promise<Sent | Lacking> {
  eraseWhatIsDue(context);
  return untilUncontested(async () => {
    const conversation = new ConversationStore(context).get(id);
    prepare?.(conversation);
    const written = await new LetterWriter(context, conversation, outgoing, request, false).write();
    return 'plan' in written ? post(context, request, [written], outgoing) : written;
  });
}
