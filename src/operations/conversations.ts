import { fail } from '../base/errors.js';
import {
  command,
  either,
  identity,
  network,
  PAGE,
  paged,
  path,
  queue,
  replyAddress,
  withPrintableBody,
  type Commands,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required } from './parameters.js';

const conversation = required(kind.string, 'its id');
const draft = required(kind.string, 'its id');
const LETTER = { conversation, network, path, queue, replyAddress };

export const CONVERSATIONS: Commands = {
  'list-conversations': command(
    'List the conversations, unread first.',
    { search: optional(kind.string, 'only those that hold all these words'), identity, ...PAGE },
    async (values, call) => {
      const [conversations, more] = paged(
        (await call.client.listConversations(values, call)).slice(values.offset),
        values,
      );
      return { conversations, ...more };
    },
  ),
  'read-conversation': command(
    'Give the letters of a conversation, and mark them as read.',
    { conversation, peek: optional(kind.flag, 'leave them unread') },
    async (values, { client }) => {
      const thread = await client.readConversation(values.conversation, values);
      return { messages: thread.messages.map(withPrintableBody), about: thread.conversation };
    },
  ),
  'rename-conversation': command(
    'Give a conversation a name of your own.',
    { conversation, name: required(kind.string, 'the name; an empty one removes it') },
    async (values, { client }) => {
      await client.renameConversation(values.conversation, values.name);
      return { renamed: true };
    },
  ),
  'forget-conversation': command(
    'Erase a conversation, with its keys and drafts.',
    { conversation, letter: optional(kind.string, 'erase only the letter with this id') },
    async (values, { client }) => {
      await client.forgetConversation(values.conversation, values);
      return { forgotten: true };
    },
  ),
  'export-conversations': command(
    'Give letters as an mbox, not sealed.',
    { conversation: optional(kind.strings, 'the ids; by default all') },
    async (values, { client }) => {
      const { letters, mbox } = await client.exportConversations(values.conversation);
      return { exported: letters, mboxBase64: mbox.toString('base64') };
    },
  ),
  'send-waiting': command('Send the letters that wait for reply blocks.', LETTER, async (values, call) => ({
    sent: true,
    ...(await call.client.sendWaiting(values, call)),
  })),
  resend: command(
    'Send a letter again.',
    { ...LETTER, number: required(kind.count, 'the number of your letter') },
    async (values, call) => ({ sent: true, ...(await call.client.resend(values, call)) }),
  ),
  restock: command('Send fresh reply blocks and receipts, without text.', LETTER, async (values, call) => ({
    sent: true,
    ...(await call.client.restock(values, call)),
  })),
  'keep-open': command(
    'Have fresh reply blocks sent before the old ones expire.',
    { conversation, stop: optional(kind.flag, 'turn that off') },
    async (values, { client }) => {
      const until = await client.keepOpen(values.conversation, !values.stop);
      return { keptOpen: until !== undefined, until };
    },
  ),
  'save-draft': command(
    'Seal a draft, also while the keyring is locked.',
    {
      text: optional(kind.bytes, 'the draft, in any form'),
      textBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
      draft: optional(kind.string, 'the id to save it under'),
      subject: optional(kind.string, 'what lists show'),
      identity,
      conversation: optional(kind.string, 'the conversation that it answers'),
    },
    async ({ draft: id, ...values }, { client }) => {
      const text =
        either('text', values.text, values.textBase64) ?? fail('bad-parameter', 'save-draft needs :text.');
      return { draft: await client.saveDraft({ ...values, id, text }) };
    },
    'ordered',
  ),
  'list-drafts': command('List the drafts.', {}, async (_values, { client }) => ({
    drafts: await client.listDrafts(),
  })),
  'read-draft': command('Give a draft as it was saved.', { draft }, async (values, { client }) => {
    const { id, text, ...rest } = await client.readDraft(values.draft);
    return { draft: id, ...rest, textBase64: text.toString('base64') };
  }),
  'forget-draft': command('Erase a draft.', { draft }, async (values, { client }) => ({
    forgotten: await client.forgetDraft(values.draft),
  })),
};
