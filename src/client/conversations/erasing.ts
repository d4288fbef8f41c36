import { sum } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import { noteErased } from '../../conversation/receipts.js';
import type { ConversationRecord, OwnKey } from '../../conversation/record.js';
import { hasTag, retag } from '../../conversation/tags.js';
import { plainTextId, textId } from '../../letter/text.js';
import type { Context } from '../call/context.js';
import { BlockOwners } from '../store/block-owners.js';
import { TrustedClock } from '../store/clock.js';
import { ConversationStore } from '../store/conversations.js';
import { DraftStore } from '../store/drafts.js';
import { FragmentBox } from '../store/fragment-box.js';
import { History, NOTICE_OF_ERASURE } from '../store/history.js';
import { Ledger } from '../store/ledger.js';
import { Mailboxes } from '../store/mailboxes.js';
import { Outbox } from '../store/outbox.js';
import { eraseDrafts } from './drafts.js';

/** The day before which `KeepMessages` allows nothing, where there are letters or drafts as old. */
function overdueBefore(context: Context): number | undefined {
  const { store, settings, clock } = context;
  if (settings.keepMessages === Infinity) return undefined;
  const before =
    settings.keepMessages === 0 ? Number.MAX_SAFE_INTEGER : midnightBefore(clock() - settings.keepMessages);
  return new History(context).hasBefore(before) || new DraftStore(store).hasBefore(before)
    ? before
    : undefined;
}

const mayErase = (context: Context): boolean =>
  context.settings.keepMessages === 0 || new TrustedClock(context).now() !== undefined;

/** Says so where old letters stay because the clock may be wrong. */
export function warnOfDoubtfulClock(context: Context): void {
  if (!mayErase(context) && overdueBefore(context) !== undefined)
    context.warn(
      'By this clock some letters or drafts are older than KeepMessages allows. They stay until a fresh list of remailers confirms the date. Run update-servers.',
    );
}

/** Erases what `KeepMessages` no longer allows. Days are in the clear, so this needs no keyring. */
function eraseOld(context: Context): boolean {
  const before = mayErase(context) ? overdueBefore(context) : undefined;
  if (before === undefined) return false;
  context.store.transaction(() => {
    for (const id of new History(context).removeBefore(before)) new ConversationStore(context).markDue(id);
    new DraftStore(context.store).removeBefore(before);
    new FragmentBox(context).removeFiledBefore(before);
  });
  return true;
}

/** What age will erase within two weeks: the first day for each conversation, and words for all of it. */
export function comingErasure(context: Context): { days: Map<string, number>; notices: string[] } {
  const { store, settings, clock } = context;
  const { keepMessages } = settings;
  const horizon = midnightBefore(clock() + NOTICE_OF_ERASURE - keepMessages);
  const isAging = keepMessages > 0 && keepMessages < Infinity;
  const erasedOn = (day: number): number =>
    Math.max(midnightBefore(day + DAY + keepMessages), midnightBefore(clock()));
  const all = isAging ? new History(context).before(horizon) : [];
  const days = new Map(all.map(({ conversation, oldest }) => [conversation, erasedOn(oldest)]));
  const conversations = new ConversationStore(context);
  const told = all.filter(
    ({ conversation }) => !hasTag(conversations.outline(conversation) ?? {}, 'blocked'),
  );
  const drafts = isAging ? new DraftStore(store).daysBefore(horizon) : [];
  const notice = (what: string, oldest: number[], advice: string): string[] =>
    oldest.length === 0
      ? []
      : [
          `${what} will be erased by age, starting on ${formatDate(erasedOn(oldest.reduce((a, b) => Math.min(a, b))))}. ${advice}`,
        ];
  const letters = plural(sum(told.map((one) => one.letters)), 'letter');
  return {
    days,
    notices: [
      ...notice(
        `${letters} in ${plural(told.length, 'conversation')}`,
        told.map(({ oldest }) => oldest),
        'A search for tag:expiring lists them. The tag "kept" keeps a conversation.',
      ),
      ...notice(plural(drafts.length, 'draft'), drafts, 'Saving a draft again keeps it.'),
    ],
  };
}

const isEmptied = (context: Context, { id }: ConversationRecord): boolean =>
  !new History(context).counts(id).has(id);

function forgetSubject(conversation: ConversationRecord): void {
  const { shown } = conversation.session;
  conversation.subject = conversation.theirPseudonym = undefined;
  if (shown) shown.subject = undefined;
}

/** Erases old letters and drafts; and with the keyring open, old keys and the subjects of emptied conversations. */
export function eraseWhatIsDue(context: Context): void {
  const { store, unlocked } = context;
  const conversations = new ConversationStore(context);
  const hasErased = eraseOld(context);
  const due = unlocked ? conversations.due() : [];
  if (due.length > 0)
    store.transaction(() => {
      for (const conversation of due.flatMap((id) => conversations.find(id) ?? [])) {
        if (isEmptied(context, conversation)) {
          forgetSubject(conversation);
          // It would be a blank row. Its keys stay, and a late letter brings it back.
          if (conversation.position > 0 && context.settings.keepMessages > 0)
            retag(conversation, ['archived']);
        }
        conversations.save(conversation);
      }
    });
  if (hasErased || due.length > 0) store.scrub();
}

/** Others who have answered may still use the first message's key and unused blocks, so the first of them gets these. */
function bequeathFirstKey(context: Context, { id, session }: ConversationRecord): void {
  const conversations = new ConversationStore(context);
  const [heir, ...others] = session.seconds.flatMap((second) => conversations.find(second) ?? []);
  const mailboxes = new Mailboxes(context);
  const blocks = mailboxes.blocks().filter(({ conversation }) => conversation === id);
  if (!heir) return;
  for (const block of blocks) mailboxes.save({ ...block, conversation: heir.id });
  const isNeeded = (key: OwnKey): boolean =>
    [heir, ...others].some(({ firstKey }) => firstKey === key.digest);
  heir.session.keys.unshift(...session.keys.filter(isNeeded).map((key) => ({ ...key, serial: -1 })));
  heir.session.seconds.push(...others.map((other) => other.id));
  conversations.save(heir);
  const unused = session.given.filter(({ serial, isSpent }) => serial === 0 && !isSpent);
  new BlockOwners(context).add(
    unused.map(({ handle }) => handle),
    heir.id,
  );
}

/** Removes all that belongs to these conversations, but their drafts. To be called in a transaction. */
export function removeConversations(context: Context, doomed: ConversationRecord[]): void {
  const ids = doomed.map(({ id }) => id);
  const isDoomed = (id: string | undefined): boolean => id !== undefined && ids.includes(id);
  const [owners, mailboxes] = [new BlockOwners(context), new Mailboxes(context)];
  for (const identity of new Set(doomed.flatMap((one) => one.identity ?? [])))
    new Ledger(context).forgetIssued(identity, (handle) => isDoomed(owners.of(handle)));
  owners.remove(ids);
  mailboxes.forget(mailboxes.blocks().filter(({ conversation }) => isDoomed(conversation)));
  for (const nym of new Set(doomed.flatMap((one) => one.nym ?? [])))
    mailboxes.changeNym(
      nym,
      (record) => (record.pending = record.pending.filter(({ conversation }) => !isDoomed(conversation))),
    );
  new FragmentBox(context).purge(({ through, filedAs }) => isDoomed(filedAs?.conversation ?? through));
  for (const { id, session } of doomed) {
    new Outbox(context).remove(session.queued.flatMap(({ packets }) => packets));
    new History(context).removeAllOf(id);
    new ConversationStore(context).remove(id);
  }
}

/** Erases all of them, or none. */
export async function forgetConversations(context: Context, ids: string[]): Promise<void> {
  const { store } = context;
  const conversations = new ConversationStore(context);
  for (const id of ids) conversations.get(id);
  await eraseDrafts(context, (draft) => ids.includes(draft.conversation ?? ''));
  store.transaction(() => {
    for (const id of new Set(ids)) {
      const conversation = conversations.get(id);
      bequeathFirstKey(context, conversation);
      removeConversations(context, [conversation]);
    }
  });
  store.scrub();
}

export function forgetLetter(context: Context, conversation: string, id: string): void {
  const [conversations, history] = [new ConversationStore(context), new History(context)];
  context.store.transaction(() => {
    conversations.change(conversation, (record) => {
      const { session } = record;
      const letter = history.find(id);
      if (letter?.conversation !== conversation)
        fail('bad-parameter', `The conversation has no letter ${quote(id)}. See read-conversation.`);
      const [number, text] = [letter.number ?? 0, history.text(letter)];
      noteErased(session, [textId(number, text), plainTextId(number, text)]);
      new Outbox(context).remove(session.queued.flatMap((one) => (one.letter === id ? one.packets : [])));
      new FragmentBox(context).purge(({ filedAs }) => filedAs?.letter === id);
      history.remove(id);
      if (isEmptied(context, record)) forgetSubject(record);
    });
  });
  context.store.scrub();
}

/** Erases the conversations and drafts of an identity, and returns their number. */
export async function forgetConversationsOf(context: Context, identity: string): Promise<number> {
  const ids = new ConversationStore(context)
    .outlines()
    .filter((outline) => outline.identity === identity || outline.nym === identity)
    .map(({ id }) => id);
  const drafts = await eraseDrafts(
    context,
    (draft) => draft.identity === identity || ids.includes(draft.conversation ?? ''),
  );
  const find = (id: string): ConversationRecord | [] => new ConversationStore(context).find(id) ?? [];
  context.store.transaction(() => removeConversations(context, ids.flatMap(find)));
  return ids.length + drafts;
}
