import { fail } from '../../base/errors.js';
import { dayOf } from '../../base/time.js';
import { acknowledge, isOver, noticesOf } from '../../conversation/notices.js';
import { fateOf, missingOf } from '../../conversation/receipts.js';
import type { Outline } from '../../conversation/record.js';
import { keptOpenUntil } from '../../conversation/renewal.js';
import { addressOn, returnRouteOf, routeOf } from '../../conversation/route.js';
import { safetyCode } from '../../conversation/safety-code.js';
import { summaryOf, type Summary } from '../../conversation/summary.js';
import { isPutAway } from '../../conversation/tags.js';
import { isMimeBody } from '../../mail/entity.js';
import { isOverdue } from '../../nym/holder.js';
import { hasExpired } from '../../type3/packet/surb.js';
import type { Conversation, Letter, Thread } from '../api/conversations.js';
import type { ThreadQuery } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History, NO_LETTERS, type Filed } from '../store/history.js';
import { checkedName, identityName } from '../store/identities.js';
import { Mailboxes } from '../store/mailboxes.js';
import { comingErasure, eraseWhatIsDue } from './erasing.js';
import { othersOf } from './nym-threads.js';
import { readParts } from './parts.js';
import { searchConversations, type Found } from './search.js';
import { tagsOf } from './triage.js';

const MAX_MISSING = 100;

function describe(context: Context, { outline, counts }: Found, erasedOn: number | undefined): Conversation {
  const now = context.clock();
  const { answerBy } = outline;
  const [route, wayIn] = [routeOf(outline), returnRouteOf(outline)];
  const { letters, unread, waiting } = counts;
  const notices = noticesOf(outline, now);
  const usable = (route.kind === 'reply-blocks' ? outline.heldUntil : []).filter(
    (expires) => !hasExpired(expires, now),
  );
  return {
    id: outline.id,
    identity: outline.identity,
    nym: outline.nym,
    direct: route.kind === 'own-mail-server' || undefined,
    subject: outline.subject,
    unread,
    letters,
    waiting,
    name: outline.name,
    to: addressOn(route),
    from: outline.theirPseudonym,
    pseudonym: outline.pseudonym,
    date: outline.date,
    missing: missingOf(outline, MAX_MISSING),
    sealed: outline.canSeal,
    secondTo: outline.secondTo,
    safetyCode: outline.safetyCode,
    verified: outline.isVerified,
    notices: notices.length > 0 ? notices : undefined,
    hearsByNews: wayIn === 'newsgroup' || wayIn === 'pgp-nym' || undefined,
    writesByNews: route.kind === 'newsgroup' || undefined,
    blocks:
      route.kind !== 'newsgroup' && route.kind !== 'nym' && addressOn(route) === undefined
        ? usable.length
        : undefined,
    writeBy: usable.length > 0 ? Math.max(...usable) : undefined,
    answerBy: answerBy !== undefined && wayIn !== 'nym' && !hasExpired(answerBy, now) ? answerBy : undefined,
    keptOpenUntil: isOver(outline, now) ? undefined : keptOpenUntil(outline, now),
    tags: tagsOf(outline, counts),
    erasedOn,
    canLeave:
      (waiting > 0 &&
        outline.isHeard &&
        new History(context).waiting(outline.id).some(({ needs = 1 }) => needs <= usable.length)) ||
      undefined,
  };
}

const needsUser = ({ unread, canLeave, notices = [], tags }: Conversation): boolean =>
  !tags.includes('blocked') &&
  (unread > 0 ||
    canLeave === true ||
    notices.some(({ consent, kind }) => consent === true || kind === 'blocks-wanted'));

function allInView(context: Context): Found[] {
  const counts = new History(context).counts();
  return new ConversationStore(context)
    .outlines()
    .filter((outline) => !isPutAway(outline))
    .map((outline) => ({ outline, counts: counts.get(outline.id) ?? NO_LETTERS }));
}

/** Those first that have unread letters or wait for the user, and then the latest. Only a search finds those that are put away. */
export async function listConversations(
  context: Context,
  { search = '', identity }: { search?: string; identity?: string },
): Promise<Conversation[]> {
  eraseWhatIsDue(context);
  if (!context.hasKeyring()) return [];
  const { days } = comingErasure(context);
  const found = search.trim() === '' ? allInView(context) : await searchConversations(context, search, days);
  return found
    .filter(
      ({ outline }) =>
        identity === undefined || [outline.identity, outline.nym].includes(identityName(identity)),
    )
    .map((one) => describe(context, one, days.get(one.outline.id)))
    .sort((a, b) => Number(needsUser(b)) - Number(needsUser(a)) || b.date - a.date);
}

function describeMail({ mail, direction }: Filed, nym = ''): Partial<Letter> {
  if (!mail) return {};
  const { id: mailId, to, cc, bcc, replyTo, list, isReport, isServers } = mail;
  return {
    mailId,
    to,
    cc,
    ...(bcc?.length && { bcc }),
    ...(isServers && { fromServer: true }),
    ...(direction === 'in' && !isReport && { replyTo, others: othersOf(mail, nym), list }),
  };
}

/** What the server of our nym has not confirmed of a conversation, by the numbers of its letters. */
function pendingIn(
  context: Context,
  { id, nym }: Outline,
): Map<number | undefined, Pick<Letter, 'pending' | 'overdue'>> {
  const all = nym === undefined ? [] : (new Mailboxes(context).nym(nym)?.pending ?? []);
  const own = all.filter(({ conversation, number }) => conversation === id && number !== undefined);
  return new Map(
    own.map((one) => [
      one.number,
      { pending: true, overdue: isOverdue(one, dayOf(context.clock())) || undefined },
    ]),
  );
}

function describeLetter(history: History, outline: Summary, filed: Filed): Letter {
  const { id, conversation, direction, date, number, state } = filed;
  const sealed = state === 'waiting' ? outline.canSeal || undefined : filed.sealed;
  const text = history.text(filed);
  const { identity } = outline;
  const fate = direction === 'out' && number !== undefined ? fateOf(outline, number) : undefined;
  return {
    ...{ letter: id, conversation, direction, status: 'complete', identity, date, number, ...text, sealed },
    mime: isMimeBody(text.body) || undefined,
    unread: state === 'new' || undefined,
    arrived: fate === 'arrived' || undefined,
    missing: fate === 'missing' || undefined,
    waiting: state === 'waiting' || undefined,
    ...describeMail(filed, outline.nym),
  };
}

/** Marks the letters that it gives as read, unless this is to `peek`. */
export async function readConversation(
  context: Context,
  id: string,
  { peek, parts, offset = 0, limit = Infinity }: ThreadQuery,
): Promise<Thread> {
  eraseWhatIsDue(context);
  const history = new History(context);
  const outline = summaryOf(new ConversationStore(context).get(id));
  const [pending, all] = [pendingIn(context, outline), history.of(id)];
  const messages = all.slice(offset, offset + limit).map((filed) => {
    const letter = describeLetter(history, outline, filed);
    return filed.direction === 'out' && !letter.arrived
      ? { ...letter, ...pending.get(filed.number) }
      : letter;
  });
  for (const letter of parts ? messages : [])
    Object.assign(letter, await readParts(context, { body: letter.body }));
  if (!peek) history.markRead(messages.filter(({ unread }) => unread).map(({ letter }) => letter));
  const counts = history.counts(id).get(id) ?? NO_LETTERS;
  return {
    conversation: describe(context, { outline, counts }, comingErasure(context).days.get(id)),
    messages,
    ...(offset + limit < all.length && { next: offset + limit }),
  };
}

export function renameConversation(context: Context, id: string, name: string): void {
  new ConversationStore(context).change(id, (conversation) => {
    conversation.name = checkedName(name, 'a conversation') || undefined;
  });
}

export function verifyConversation(
  context: Context,
  id: string,
  { code, undo }: { code?: string; undo?: boolean },
): void {
  new ConversationStore(context).change(id, (conversation) => {
    conversation.isVerified = undefined;
    if (undo) return;
    const ours =
      safetyCode(conversation) ??
      fail(
        'bad-parameter',
        'The conversation has no safety code yet. It gets one with the first encrypted answer.',
      );
    if (code && code.replace(/\D/g, '') !== ours.replaceAll(' ', ''))
      fail(
        'bad-parameter',
        'That is not your safety code. Check the digits, and that you both have this version and have filed all mail. If the codes still differ, someone else is at the other end.',
      );
    conversation.isVerified = true;
    acknowledge(conversation, 'verifying');
  });
}
