import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { midnightBefore } from '../../base/time.js';
import type { ConversationRecord } from '../../conversation/record.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { DraftStore } from '../store/drafts.js';
import { History } from '../store/history.js';
import { Mailboxes } from '../store/mailboxes.js';
import { eraseDrafts } from './drafts.js';

/** Erases what `KeepMessages` no longer allows. Days are in the clear, so this needs no keyring. */
function eraseOld(context: Context): boolean {
  const { store, settings, clock } = context;
  if (settings.keepMessages === Infinity) return false;
  const before =
    settings.keepMessages === 0 ? Number.MAX_SAFE_INTEGER : midnightBefore(clock() - settings.keepMessages);
  const [history, drafts] = [new History(context), new DraftStore(store)];
  if (!history.hasBefore(before) && !drafts.hasBefore(before)) return false;
  store.transaction(() => {
    for (const id of history.removeBefore(before)) new ConversationStore(context).markDue(id);
    drafts.removeBefore(before);
  });
  return true;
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
        if (!new History(context).counts(conversation.id).has(conversation.id))
          conversation.subject = conversation.theirPseudonym = undefined;
        conversations.save(conversation);
      }
    });
  if (hasErased || due.length > 0) store.scrub();
}

/** Second answers may still write to the key and through the blocks of the opening, so the first of them gets these. */
function bequeathOpening(context: Context, { id, session }: ConversationRecord): void {
  const conversations = new ConversationStore(context);
  const [heir, ...others] = session.seconds.flatMap((second) => conversations.find(second) ?? []);
  const mailboxes = new Mailboxes(context);
  const blocks = mailboxes.blocks().filter(({ conversation }) => conversation === id);
  if (!heir) return void mailboxes.forget(blocks);
  for (const block of blocks) mailboxes.save({ ...block, conversation: heir.id });
  heir.session.keys.unshift(
    ...session.keys.filter(({ serial }) => serial === 0).map((key) => ({ ...key, serial: -1 })),
  );
  heir.session.seconds.push(...others.map((other) => other.id));
  conversations.save(heir);
  conversations.moveFirstWaysIn(id, heir.id);
}

/** To be called in a transaction. */
export function removeConversation(context: Context, id: string): void {
  new History(context).removeAllOf(id);
  new ConversationStore(context).remove(id);
}

export async function forgetConversation(context: Context, id: string): Promise<void> {
  const { store } = context;
  const conversations = new ConversationStore(context);
  conversations.get(id);
  await eraseDrafts(context, (draft) => draft.conversation === id);
  store.transaction(() => {
    bequeathOpening(context, conversations.get(id));
    removeConversation(context, id);
  });
  store.scrub();
}

export function forgetLetter(context: Context, conversation: string, id: string): void {
  const history = new History(context);
  new ConversationStore(context).get(conversation);
  if (history.find(id)?.conversation !== conversation)
    fail('bad-parameter', `The conversation has no letter ${quote(id)}. See read-conversation.`);
  context.store.transaction(() => {
    history.remove(id);
    new ConversationStore(context).markDue(conversation);
  });
  eraseWhatIsDue(context);
}

/** Erases the conversations and drafts of an identity, and returns their number. */
export async function forgetConversationsOf(context: Context, identity: string): Promise<number> {
  const ids = new ConversationStore(context)
    .outlines()
    .filter((outline) => outline.identity === identity)
    .map(({ id }) => id);
  const drafts = await eraseDrafts(
    context,
    (draft) => draft.identity === identity || ids.includes(draft.conversation ?? ''),
  );
  context.store.transaction(() => {
    for (const id of ids) removeConversation(context, id);
  });
  return ids.length + drafts;
}
