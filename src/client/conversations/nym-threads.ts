import { fail, present } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { canSeal, newConversation, type ConversationRecord } from '../../conversation/record.js';
import { hasTag } from '../../conversation/tags.js';
import type { MailFacts, OrdinaryMail } from '../../letter/ordinary-mail.js';
import type { Text } from '../../letter/text.js';
import { messageIdsIn } from '../../mail/stamp.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { shortened, type Draft } from '../message/draft.js';
import { mailIdFor } from '../sending/nym-mail.js';
import { ownNym } from '../sending/nym-requests.js';
import { BlockOwners, handleOfMail } from '../store/block-owners.js';
import { ConversationStore } from '../store/conversations.js';
import { History, newId } from '../store/history.js';
import type { NymRecord } from '../store/mailboxes.js';
import type { Order } from './compose.js';

// A nym's ordinary mail: which thread a mail joins, and whom an answer goes to. Each nym has threads of its own.

/** A mail that is answered. */
type Parent = MailFacts & { references?: string; subject?: string; isOurs?: boolean };

const same = (one: string | undefined, other: string | undefined): boolean =>
  one?.toLowerCase() === other?.toLowerCase();

export function threadOf(context: Context, nym: string, ids: string[]): ConversationRecord | undefined {
  const owners = new BlockOwners(context);
  const found = ids.map((id) => owners.of(handleOfMail(nym, id))).find((id) => id !== undefined);
  return found === undefined ? undefined : new ConversationStore(context).find(found);
}

export const newThread = (context: Context, nym: string, address: string | undefined): ConversationRecord =>
  newConversation(newId(), context.clock(), { identity: nym, nym, address, beganAtNym: 'ordinary' });

/** Has later mail that names this one, or those that it answers, join the conversation. An id keeps its first thread. */
export function noteThread(
  context: Context,
  nym: string,
  { facts, parents }: OrdinaryMail,
  conversation: string,
): void {
  const owners = new BlockOwners(context);
  const handles = [...parents, ...[facts.id ?? []].flat()].map((id) => handleOfMail(nym, id));
  owners.add(
    handles.filter((handle) => owners.of(handle) === undefined),
    conversation,
  );
}

/** Blocking a thread hides only those who have written in it. */
const hidesStranger = (context: Context, thread: ConversationRecord, { replyTo }: MailFacts): boolean =>
  hasTag(thread, 'blocked') &&
  !new History(context)
    .of(thread.id)
    .some(({ direction, mail }) => direction === 'in' && same(String(mail?.replyTo), String(replyTo)));

/** Unencrypted mail joins no encrypted conversation, but for a report that a letter was not delivered. */
export function placeMail(context: Context, nym: string, mail: OrdinaryMail): ConversationRecord {
  const { facts, parents, text } = mail;
  const known =
    new ConversationStore(context).find(mail.thread ?? '') ??
    threadOf(context, nym, [...[facts.id ?? []].flat(), ...parents]);
  if (known && facts.isReport) return known;
  const thread =
    known && !canSeal(known.session) && !hidesStranger(context, known, facts)
      ? known
      : newThread(context, nym, facts.isReport ? undefined : facts.replyTo?.[0]);
  if (known && thread !== known && !hasTag(known, 'blocked')) thread.secondTo = known.id;
  thread.list ??= facts.list;
  if (context.settings.keepMessages === 0 && !facts.isReport)
    thread.session.lastMail = { ...facts, references: text.references };
  return thread;
}

/** Whom a wide answer adds. */
export function othersOf({ to, cc, replyTo = [], followupTo }: MailFacts, nym: string): string[] {
  const isOwn = (address: string): boolean => same(address.replace(/\+[^@]*/, ''), nym);
  const all = followupTo ?? [...to, ...cc];
  return [...new Set(all)].filter((address) => !isOwn(address) && !replyTo.some((one) => same(one, address)));
}

/** The mail that `inReplyTo` names, or else their last. Where they have not written, it is our own last. */
function parentIn(
  context: Context,
  thread: ConversationRecord,
  draft: Draft,
  isConsented: boolean,
): Parent | undefined {
  const mails = new History(context).of(thread.id).filter(({ mail }) => mail && !mail.isReport);
  const theirs = mails.filter(
    ({ direction, mail }) => direction === 'in' && !same(mail?.replyTo?.[0], thread.nym),
  );
  const named = mails.find(({ mail }) => mail?.id !== undefined && mail.id === draft.headers.inReplyTo);
  const [last, lastRead] = [theirs.at(-1), theirs.findLast(({ state }) => state === 'read')];
  const isAnothers = last && lastRead && String(last.mail?.replyTo) !== String(lastRead.mail?.replyTo);
  if (!named && isAnothers && !isConsented && draft.recipients.length === draft.cc.length + draft.bcc.length)
    fail(
      'unsafe',
      `An unread mail has come in this thread, and your answer would go to its sender, ${quote(String(last.mail?.replyTo))}. Read it first.`,
    );
  const parent = named ?? last ?? mails.findLast(({ direction }) => direction === 'out') ?? mails.at(-1);
  if (!parent) return thread.session.lastMail;
  return {
    ...present(parent.mail),
    references: parent.references,
    subject: parent.subject,
    isOurs: parent.direction === 'out',
  };
}

function answerTo(
  thread: ConversationRecord,
  parent: Parent | undefined,
  { wide, list }: SendRequest,
): Pick<MailFacts, 'to' | 'cc'> {
  if (list)
    return {
      to: [
        parent?.list ??
          thread.list ??
          fail(
            'bad-parameter',
            'This mail came through no mailing list. Answer its sender, or all with --wide.',
          ),
      ],
      cc: [],
    };
  if (parent?.isOurs) return { to: parent.to, cc: parent.cc };
  // A list sends the nym's own mail back to it.
  const to = (parent ? (parent.replyTo ?? []) : [thread.address ?? []].flat()).filter(
    (one) => !same(one, thread.nym),
  );
  return { to, cc: wide && parent ? othersOf(parent, present(thread.nym)) : [] };
}

/**
 * The user's mailer names earlier mails by the ids that it gave them. Those have left under other ids, or will. An id that
 * the nym has never seen stays only if it is from another host than the user's.
 */
export function withOwnIds(context: Context, nym: NymRecord, draft: Draft): Draft {
  const owners = new BlockOwners(context);
  const isKnown = (id: string): boolean => owners.of(handleOfMail(nym.identity, id)) !== undefined;
  const hostOf = (text = ''): string | undefined => /@([^@<>]+)>?$/.exec(text)?.[1]?.toLowerCase();
  const ownHosts = [draft.givenId, draft.givenFrom].flatMap((one) => hostOf(one) ?? []);
  const isMailers = (id: string): boolean =>
    isKnown(mailIdFor(nym, id)) || (!isKnown(id) && ownHosts.includes(hostOf(id) ?? ''));
  const translated = (value: string | undefined): string | undefined =>
    value?.replace(/<[^<>]*>/g, (id) => (isMailers(id) ? mailIdFor(nym, id) : id));
  const { inReplyTo, references } = draft.headers;
  return {
    ...draft,
    headers: { ...draft.headers, inReplyTo: translated(inReplyTo), references: translated(references) },
  };
}

/** A key is offered to the one person whom the thread began with, and never in mail that others read. */
export function offersNoKey(thread: ConversationRecord, { to, cc, bcc = [] }: MailFacts): boolean {
  const [only, another] = [...to, ...cc, ...bcc];
  return another !== undefined || !same(only, thread.address) || same(only, thread.list);
}

const isKnownList = (context: Context, { nym, address }: ConversationRecord): boolean =>
  new ConversationStore(context)
    .outlines()
    .some((one) => one.nym === nym && one.list !== undefined && same(one.list, address));

/** The next mail of a thread that is not encrypted. Recipients that the draft names go before those of an answer. */
export function orderOfMail(
  context: Context,
  thread: ConversationRecord,
  draft: Draft,
  request: SendRequest,
  given: Text,
): Order {
  const nym = ownNym(context, present(thread.nym));
  const isNew = thread.revision === 0;
  if (isNew && (request.list || isKnownList(context, thread))) thread.list = thread.address;
  const parent = isNew ? undefined : parentIn(context, thread, draft, request.anyway === true);
  const named = draft.recipients.filter(
    (address) => !draft.cc.includes(address) && !draft.bcc.includes(address),
  );
  const answer = named.length > 0 || isNew ? { to: named, cc: [] } : answerTo(thread, parent, request);
  const cc = [...new Set([...answer.cc, ...draft.cc])].filter((address) => !answer.to.includes(address));
  if (answer.to.length + cc.length + draft.bcc.length === 0)
    fail('bad-parameter', 'Their mail had no address to answer. Name the recipient.');
  const mail = { id: mailIdFor(nym, draft.givenId), to: answer.to, cc, bcc: draft.bcc };
  const { subject, inReplyTo = parent?.id, references } = draft.headers;
  const ancestors = inReplyTo === parent?.id ? messageIdsIn(parent?.references) : [];
  const text = {
    ...given,
    subject:
      subject === undefined && !isNew
        ? (parent?.subject ?? thread.subject)?.replace(/^(re: *)*/i, 'Re: ')
        : given.subject,
    from: given.from ?? nym.fullName,
    inReplyTo,
    references: references ?? (shortened([...ancestors, ...messageIdsIn(inReplyTo)].join(' ')) || undefined),
  };
  return { text, mail, offersNoKey: offersNoKey(thread, mail) };
}
