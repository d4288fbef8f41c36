import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { isOver } from '../../conversation/notices.js';
import { canSeal, type ConversationRecord } from '../../conversation/record.js';
import { keptOpenUntil, postponedTime, renewalTime } from '../../conversation/renewal.js';
import { isHidden, returnRouteOf, routeOf } from '../../conversation/route.js';
import { summaryOf, type Summary } from '../../conversation/summary.js';
import { systemRandom } from '../../crypto/random.js';
import { includes } from '../../letter/ranges.js';
import type { KeptOpen, LetterRequest } from '../api/conversations.js';
import type { Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import type { Lacking, Order } from './compose.js';
import { eraseWhatIsDue } from './erasing.js';
import { offersNoKey } from './nym-threads.js';
import { adviceFor, checkNotices, lackOf, nothingSent, postNext, spendConsent } from './post.js';

// What is sent in a conversation besides new letters. The user asks for each, or has turned it on.

async function postOrFail(
  context: Context,
  request: LetterRequest,
  orderFor: (latest: ConversationRecord) => Order,
): Promise<Sent> {
  if (routeOf(new ConversationStore(context).get(request.conversation)).kind === 'pgp-nym')
    fail('bad-parameter', "A PGP nym's mail has no numbers or receipts. Write a letter.");
  const result = await postNext(context, request, orderFor);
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
  const consented = spendConsent(context, request);
  const total = { ...nothingSent(context, id), letters: 0 };
  for (const letter of waiting) {
    const result = await postNext(context, consented, () => ({
      text: history.text(letter),
      letter: letter.id,
    }));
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
  const { mail } = letter;
  return postOrFail(context, request, (latest) => {
    const isShared = mail !== undefined && offersNoKey(latest, mail);
    if (isShared && canSeal(latest.session))
      fail(
        'bad-parameter',
        `Letter ${number} went to others, and this conversation is now encrypted. Send it as a new mail.`,
      );
    return { text: history.text(letter), number, letter: letter.id, mail, offersNoKey: isShared };
  });
}

/** Sends a letter without text: fresh blocks, those that they have asked for, receipts, and our own request for blocks. */
export function restock(context: Context, request: LetterRequest): Promise<Sent> {
  const conversation = new ConversationStore(context).get(request.conversation);
  if ((!isHidden(conversation) || routeOf(conversation).kind === 'nym') && !canSeal(conversation.session))
    fail(
      'bad-parameter',
      'The writer did not open a conversation, so a letter without text tells them nothing. Write one.',
    );
  return postOrFail(context, request, (latest) => {
    const { wanted } = summaryOf(latest);
    if (wanted > 0)
      context.warn(`This brings them up to ${plural(wanted, 'more reply block')}, which they asked for.`);
    return { granted: wanted };
  });
}

/** Returns when it ends, if it is on. */
export function keepOpen(context: Context, id: string, isOn: boolean): number | undefined {
  const now = context.clock();
  return new ConversationStore(context).change(id, (conversation) => {
    conversation.restockAt = undefined;
    if (!isOn) return undefined;
    const wayIn = returnRouteOf(conversation);
    if (wayIn === 'nym') fail('bad-parameter', 'They write to your nym, and that way does not expire.');
    if (wayIn === 'newsgroup' || wayIn === 'pgp-nym')
      fail('bad-parameter', 'Their letters come through the newsgroup, and that way does not expire.');
    if (wayIn === 'address')
      fail(
        'bad-parameter',
        'They write to your address, which does not expire. Only they can keep this open.',
      );
    if (isOver(summaryOf(conversation), now)) checkNotices(context, conversation, {});
    conversation.restockAt = renewalTime(conversation, now, systemRandom);
    return (
      keptOpenUntil(conversation, now) ??
      fail('bad-parameter', `Keeping open ends 60 days after your last letter. Write one first.`)
    );
  });
}

/** Uses up the turn whatever comes of it, or mail that brought blocks would set the letter off. */
function takeTurn(conversations: ConversationStore, { id, restockAt }: Summary, now: number): boolean {
  return conversations.change(id, (conversation) => {
    const isUntaken = conversation.restockAt === restockAt;
    if (isUntaken) conversation.restockAt = renewalTime(conversation, now, systemRandom);
    return isUntaken;
  });
}

/**
 * Sends fresh blocks in one conversation that is due. Two that left together would be seen to be one person's, so
 * those of other identities that are due as well are put off by a day or two.
 */
export async function restockDue(context: Context): Promise<KeptOpen> {
  eraseWhatIsDue(context);
  if (!context.hasKeyring()) return { due: 0 };
  const conversations = new ConversationStore(context);
  const now = context.clock();
  const isDue = (one: Summary): boolean =>
    keptOpenUntil(one, now) !== undefined && (one.restockAt ?? now) <= now && !isOver(one, now);
  const [first, ...others] = conversations
    .outlines()
    .filter(isDue)
    .sort((a, b) => (a.restockAt ?? 0) - (b.restockAt ?? 0));
  if (!first) return { due: 0 };
  const renew = (): Promise<Sent | Lacking> =>
    postNext(context, { conversation: first.id }, () => ({ isUnasked: true }));
  const result = takeTurn(conversations, first, now) && (await renew());
  if (!result || 'needs' in result) return { due: others.length };
  const postponed = others.filter(({ identity }) => identity !== first.identity);
  for (const { id } of postponed)
    conversations.change(id, (conversation) => {
      conversation.restockAt &&= postponedTime(now, systemRandom);
    });
  return { conversation: first.id, due: others.length - postponed.length };
}
