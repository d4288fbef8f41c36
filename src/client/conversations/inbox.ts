import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Outline } from '../../conversation/record.js';
import { addressOn, returnRouteOf, routeOf } from '../../conversation/route.js';
import { gaps, highest, includes } from '../../letter/ranges.js';
import { isMimeBody } from '../../mail/entity.js';
import { readableText } from '../../mail/readable.js';
import { hasExpired } from '../../type3/packet/surb.js';
import type { Conversation, Letter, Thread } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { ConversationStore, listed, type Listed } from '../store/conversations.js';
import { History, type Counts, type Filed } from '../store/history.js';
import { checkedName, identityName } from '../store/identities.js';
import { eraseWhatIsDue } from './erasing.js';
import { keptOpenUntil } from './renewal.js';

const MAX_MISSING = 100;
const NO_LETTERS: Counts = { letters: 0, unread: 0, waiting: 0 };

function describe(outline: Listed, counts: Counts | undefined, now: number): Conversation {
  const { answerBy } = outline;
  const [route, wayIn] = [routeOf(outline), returnRouteOf(outline)];
  const { letters, unread, waiting } = counts ?? NO_LETTERS;
  const usable = outline.heldUntil.filter((expires) => !hasExpired(expires, now));
  return {
    id: outline.id,
    identity: outline.identity,
    subject: outline.subject,
    unread,
    letters,
    waiting,
    name: outline.name,
    to: addressOn(route),
    from: outline.theirPseudonym,
    pseudonym: outline.pseudonym,
    date: outline.date,
    missing: gaps(outline.seen, outline.theyWrote, MAX_MISSING),
    sealed: outline.canSeal,
    secondTo: outline.secondTo,
    safetyCode: outline.safetyCode,
    hearsByNews: wayIn === 'newsgroup' || wayIn === 'nym' || undefined,
    writesByNews: route.kind === 'newsgroup' || undefined,
    blocks: route.kind !== 'newsgroup' && addressOn(route) === undefined ? usable.length : undefined,
    writeBy: usable.length > 0 ? Math.max(...usable) : undefined,
    answerBy: answerBy !== undefined && !hasExpired(answerBy, now) ? answerBy : undefined,
    keptOpenUntil: keptOpenUntil(outline, now),
  };
}

async function searchable(body: Buffer): Promise<string> {
  return isMimeBody(body) ? readableText(body) : body.toString();
}

const folded = (text: string): string => text.normalize('NFKC').toLowerCase();

/** Whether each of `words` is somewhere in the conversation. */
async function holdsAll(history: History, outline: Outline, words: string[]): Promise<boolean> {
  let wanted = words;
  const search = (...texts: (string | undefined)[]): void => {
    const text = folded(texts.join('\n'));
    wanted = wanted.filter((word) => !text.includes(word));
  };
  search(outline.name, outline.subject, addressOn(routeOf(outline)), outline.identity);
  for (const letter of history.of(outline.id))
    if (wanted.length > 0) search(letter.subject, letter.from, await searchable(history.text(letter).body));
  return wanted.length === 0;
}

/** Those with unread letters first, and then the latest. */
export async function listConversations(
  context: Context,
  { search = '', identity }: { search?: string; identity?: string },
): Promise<Conversation[]> {
  eraseWhatIsDue(context);
  if (!context.hasKeyring()) return [];
  const history = new History(context);
  const words = folded(search).match(/\S+/g) ?? [];
  const counts = history.counts();
  const found: Conversation[] = [];
  for (const outline of new ConversationStore(context).outlines()) {
    if (identity !== undefined && outline.identity !== identityName(identity)) continue;
    if (words.length > 0) await nextTurn(undefined, { signal: context.signal });
    if (words.length === 0 || (await holdsAll(history, outline, words)))
      found.push(describe(outline, counts.get(outline.id), context.clock()));
  }
  return found.sort((a, b) => Number(b.unread > 0) - Number(a.unread > 0) || b.date - a.date);
}

function describeLetter(history: History, { identity, confirmed }: Outline, filed: Filed): Letter {
  const { id, conversation, direction, date, number, sealed, state } = filed;
  const text = history.text(filed);
  const ours = direction === 'out' ? number : undefined;
  const hasArrived = ours !== undefined && includes(confirmed, ours);
  return {
    ...{ letter: id, conversation, direction, status: 'complete', identity, date, number, ...text, sealed },
    mime: isMimeBody(text.body) || undefined,
    unread: state === 'new' || undefined,
    arrived: hasArrived || undefined,
    missing: (ours !== undefined && !hasArrived && ours < highest(confirmed)) || undefined,
    waiting: state === 'waiting' || undefined,
  };
}

/** Marks its letters as read, unless this is to `peek`. */
export function readConversation(context: Context, id: string, peek: boolean): Thread {
  eraseWhatIsDue(context);
  const history = new History(context);
  const outline = listed(new ConversationStore(context).get(id));
  const messages = history.of(id).map((filed) => describeLetter(history, outline, filed));
  if (!peek) history.markRead(messages.filter(({ unread }) => unread).map(({ letter }) => letter));
  return { conversation: describe(outline, history.counts(id).get(id), context.clock()), messages };
}

export function renameConversation(context: Context, id: string, name: string): void {
  new ConversationStore(context).change(id, (conversation) => {
    conversation.name = checkedName(name, 'a conversation') || undefined;
  });
}
