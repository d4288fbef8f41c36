import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { midnightBefore } from '../../base/time.js';
import type { ConversationRecord } from '../../conversation/record.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Mailboxes } from '../store/mailboxes.js';
import { eraseDrafts } from './drafts.js';

/** Erases what `KeepMessages` no longer allows. Days are in the clear, so this needs no keyring. */
function eraseOld({ store, settings, clock }: Context): boolean {
  if (settings.keepMessages === Infinity) return false;
  const before =
    settings.keepMessages === 0 ? Number.MAX_SAFE_INTEGER : midnightBefore(clock() - settings.keepMessages);
  const letters = "letters WHERE day < ? AND state != 'waiting'";
  const marks = `filed_mail WHERE day < ?`;
  const old = [letters, marks, 'drafts WHERE day < ?'].filter((rows) =>
    store.get(`SELECT 1 FROM ${rows}`, before),
  );
  if (old.length === 0) return false;
  store.transaction(() => {
    store.run(`UPDATE conversations SET due = 0 WHERE id IN (SELECT conversation FROM ${letters})`, before);
    for (const rows of old) store.run(`DELETE FROM ${rows}`, before);
  });
  return true;
}

/** Erases old letters and drafts; and with the keyring open, old keys and the subjects of emptied conversations. */
export function eraseWhatIsDue(context: Context): void {
  const { store, unlocked, clock } = context;
  const hasErased = eraseOld(context);
  const due = unlocked
    ? store.all<{ id: string }>('SELECT id FROM conversations WHERE due <= ?', clock())
    : [];
  if (due.length > 0)
    store.transaction(() => {
      const conversations = new ConversationStore(context);
      for (const conversation of due.flatMap(({ id }) => conversations.find(id) ?? [])) {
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
  context.store.run('UPDATE ways_in SET conversation = ? WHERE conversation = ? AND opening', heir.id, id);
}

/** To be called in a transaction. */
export function removeConversation({ store }: Context, id: string): void {
  for (const table of ['letters', 'filed_mail', 'ways_in'])
    store.run(`DELETE FROM ${table} WHERE conversation = ?`, id);
  store.run('DELETE FROM conversations WHERE id = ?', id);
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
    context.store.run('UPDATE conversations SET due = 0 WHERE id = ?', conversation);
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
