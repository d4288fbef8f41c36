import { fail } from '../../base/errors.js';
import { canSeal } from '../../conversation/record.js';
import { isHidden, returnRouteOf, routeOf } from '../../conversation/route.js';
import { includes } from '../../letter/ranges.js';
import type { KeptOpen, LetterRequest } from '../api/conversations.js';
import type { Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { eraseWhatIsDue } from './erasing.js';
import { adviceFor, lackOf, nothingSent, postNext } from './post.js';
import { keptOpenUntil, scheduleRestock } from './renewal.js';
import type { Outgoing } from './write.js';

// What is sent in a conversation besides new letters. The user asks for each, or has turned it on.

async function postOrFail(context: Context, request: LetterRequest, outgoing: Outgoing): Promise<Sent> {
  if (routeOf(new ConversationStore(context).get(request.conversation)).kind === 'nym')
    fail('bad-parameter', "A nym's mail has no numbers or receipts. Write a letter.");
  const result = await postNext(context, request.conversation, request, outgoing);
  return 'needs' in result ? fail('no-surbs', `${lackOf(result)} Their next letter brings more.`) : result;
}

/** Sends the waiting letters, oldest first, as far as the blocks reach. */
export async function sendWaiting(
  context: Context,
  request: LetterRequest,
): Promise<Sent & { letters: number }> {
  const history = new History(context);
  const { id } = new ConversationStore(context).get(request.conversation);
  const waiting = history.waiting(id);
  if (waiting.length === 0)
    fail('bad-parameter', 'No letter waits in this conversation. See list-conversations.');
  const total = { ...nothingSent(context, id), letters: 0 };
  for (const letter of waiting) {
    const result = await postNext(context, id, request, { text: history.text(letter), waited: letter.id });
    if ('needs' in result) {
      context.warn(adviceFor(result));
      total.waiting = true;
      continue;
    }
    total.letters++;
    total.paths.push(...result.paths);
    for (const count of ['packets', 'delivered', 'queued'] as const) total[count] += result[count];
  }
  return { ...total, warnings: context.warnings };
}

/** Sends a letter again under its number, so that they file it once. */
export function resend(context: Context, request: LetterRequest & { number: number }): Promise<Sent> {
  const history = new History(context);
  const { id, confirmed } = new ConversationStore(context).get(request.conversation);
  const { number } = request;
  const letter =
    history.of(id).find((one) => one.direction === 'out' && one.number === number) ??
    fail('bad-parameter', `The history has no letter ${number} of yours. See read-conversation.`);
  if (includes(confirmed, number))
    fail('bad-parameter', `Letter ${number} has arrived, and need not be sent again.`);
  return postOrFail(context, request, { text: history.text(letter), number });
}

/** Sends a letter without text: fresh blocks, receipts, and the wish for the blocks that waiting letters lack. */
export function restock(context: Context, request: LetterRequest): Promise<Sent> {
  const conversation = new ConversationStore(context).get(request.conversation);
  if (!isHidden(conversation) && !canSeal(conversation.session))
    fail(
      'bad-parameter',
      'The writer did not open a conversation, so a letter without text tells them nothing. Write one.',
    );
  return postOrFail(context, request, {});
}

/** Returns when it ends, if it is on. */
export function keepOpen(context: Context, id: string, isOn: boolean): number | undefined {
  const now = context.clock();
  return new ConversationStore(context).change(id, (conversation) => {
    conversation.restockAt = undefined;
    if (!isOn) return undefined;
    const wayIn = returnRouteOf(conversation);
    if (wayIn === 'newsgroup' || wayIn === 'nym')
      fail('bad-parameter', 'Their letters come through the newsgroup, and that way does not expire.');
    if (wayIn === 'address')
      fail(
        'bad-parameter',
        'They write to your address, which does not expire. Only they can keep this open.',
      );
    scheduleRestock(conversation, now);
    return (
      keptOpenUntil(conversation, now) ??
      fail('bad-parameter', `Keeping open ends 60 days after your last letter. Write one first.`)
    );
  });
}

/** Sends fresh blocks in one conversation that is due. Two that left together would be seen to be one person's. */
export async function restockDue(context: Context): Promise<KeptOpen> {
  eraseWhatIsDue(context);
  if (!context.hasKeyring()) return { due: 0 };
  const conversations = new ConversationStore(context);
  const now = context.clock();
  const [first, ...others] = conversations
    .outlines()
    .filter((outline) => keptOpenUntil(outline, now) !== undefined && (outline.restockAt ?? now) <= now);
  if (!first) return { due: 0 };
  // The turn is used up whatever comes of it: else mail that brought blocks would set the letter off.
  const isOurs = conversations.change(first.id, (conversation) => {
    const isUntaken = conversation.restockAt === first.restockAt;
    if (isUntaken) scheduleRestock(conversation, now);
    return isUntaken;
  });
  const result = isOurs && (await postNext(context, first.id, {}, { isUnasked: true }));
  return { conversation: result && !('needs' in result) ? first.id : undefined, due: others.length };
}
