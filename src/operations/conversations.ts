import { fail, present } from '../base/errors.js';
import type { Letter } from '../index.js';
import {
  anyway,
  either,
  identity,
  network,
  operation,
  PAGE,
  paged,
  path,
  queue,
  replyAddress,
  ROUTE,
  unlessEmpty,
  withPrintableBody,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

const conversation = required(kind.string, 'its id', '<id>');
const draft = required(kind.string, 'its id', '<id>');
const search = text('only those that match, such as: from:heron "old mill" -tag:done; * is all', '[term...]');
const BODY = {
  conversation: text('the id of a conversation'),
  letter: text('the id of a letter in it'),
  bodyBase64: optional(kind.base64, 'instead, any body, such as one that PGP has given'),
  mime: toggle('that body starts with headers'),
};
const LETTER = { conversation, network, path, queue, replyAddress, anyway, ...ROUTE };

/** With its parts worked out, only a plain text is given whole as well. */
export function printableLetter({ body, ...letter }: Letter): object {
  const isLeftOut = letter.text !== undefined && (letter.mime ?? letter.attachments?.[0]) !== undefined;
  return isLeftOut ? letter : withPrintableBody({ ...letter, body });
}

export const CONVERSATIONS = {
  'list-conversations': operation(
    'List the conversations, unread first.',
    {
      search,
      identity: identity('only those of this identity'),
      ...PAGE,
    },
    async (values, call) => {
      const [conversations, more] = paged(
        (await call.client.listConversations(values, call)).slice(values.offset),
        values,
      );
      const drafts = values.search?.trim() ? await call.client.listDrafts(values) : [];
      return {
        conversations,
        ...more,
        drafts: unlessEmpty(drafts),
        warnings: unlessEmpty(await call.client.listNotices()),
      };
    },
  ),
  'read-conversation': operation(
    'Give the letters of a conversation, and mark them as read.',
    {
      conversation,
      peek: toggle('leave them unread', '--peek'),
      parts: toggle('give the text and the attachments of each, in place of MIME', '--parts'),
      limit: { ...PAGE.limit, shell: '--limit <n>' },
      offset: { ...PAGE.offset, shell: '--offset <n>' },
    },
    async (values, { client }) => {
      const thread = await client.readConversation(values.conversation, values);
      return {
        messages: thread.messages.map(printableLetter),
        about: thread.conversation,
        next: thread.next,
      };
    },
  ),
  'read-parts': operation(
    'Give the text and the attachments of one letter, or of any body.',
    { ...BODY, source: toggle('show every alternative, and HTML as it was written') },
    ({ bodyBase64: body, ...values }, { client }) => client.readParts({ ...values, body }),
  ),
  'read-attachment': operation(
    'Give an attachment of a letter.',
    { ...BODY, index: required(kind.count, 'its number') },
    async ({ bodyBase64: body, ...values }, { client }) => {
      const { data, ...about } = present((await client.readAttachments({ ...values, body }))[0]);
      return { dataBase64: data.toString('base64'), ...about };
    },
  ),
  'tag-conversations': operation(
    'Add tags to conversations, or remove them.',
    {
      conversations: optional(kind.strings, 'their ids'),
      search: text('also all that match this', '--search <terms>'),
      add: optional(kind.names, 'tags, such as unread, flagged, archived, blocked or kept'),
      remove: optional(kind.names, 'tags to take away'),
    },
    async ({ conversations = [], search, ...change }, call) => {
      const found = search?.trim() ? await call.client.listConversations({ search }, call) : [];
      const ids = [...conversations, ...found.map(({ id }) => id)];
      const { tagged, warnings } = await call.client.tagConversations({ ...change, conversations: ids });
      return { tagged: tagged.length, conversations: tagged, warnings: unlessEmpty(warnings) };
    },
  ),
  'rename-conversation': operation(
    'Give a conversation a name of your own.',
    { conversation, name: required(kind.string, 'the name; an empty one removes it', '<name>') },
    async (values, { client }) => {
      await client.renameConversation(values.conversation, values.name);
      return { renamed: true };
    },
  ),
  'verify-conversation': operation(
    'Record that you have compared the safety code of a conversation.',
    {
      conversation,
      code: text('the code that they have read to you; it must be yours', '[code...]'),
      undo: toggle('take that back', '--undo'),
    },
    async (values, { client }) => {
      await client.verifyConversation(values.conversation, values);
      return { verified: !values.undo };
    },
  ),
  'forget-conversation': operation(
    'Erase conversations, with their keys and drafts.',
    {
      conversation: required(
        { ...kind.strings, name: `${kind.string.name} or list of strings` },
        'their ids',
        '<id...>',
      ),
      letter: text('erase only the letter with this id', '--letter <id>'),
    },
    async (values, { client }) => {
      await client.forgetConversation(values.conversation, values);
      return { forgotten: true };
    },
  ),
  'export-conversations': operation(
    'Give letters as an mbox, not encrypted.',
    { conversation: optional(kind.strings, 'the ids; by default all', '[id...]') },
    async (values, { client }) => {
      const { letters, mbox } = await client.exportConversations(values.conversation);
      return { exported: letters, mboxBase64: mbox.toString('base64') };
    },
  ),
  'send-waiting': operation('Send the letters that wait for reply blocks.', LETTER, async (values, call) => ({
    sent: true,
    ...(await call.client.sendWaiting(values, call)),
  })),
  resend: operation(
    'Send a letter again.',
    { ...LETTER, number: required(kind.count, 'the number of your letter', '<number>') },
    async (values, call) => ({ sent: true, ...(await call.client.resend(values, call)) }),
  ),
  restock: operation('Send fresh reply blocks and receipts, without text.', LETTER, async (values, call) => ({
    sent: true,
    ...(await call.client.restock(values, call)),
  })),
  'keep-open': operation(
    'Have fresh reply blocks sent before the old ones expire.',
    { conversation, stop: toggle('turn that off', '--stop') },
    async (values, { client }) => {
      const until = await client.keepOpen(values.conversation, !values.stop);
      return { keptOpen: until !== undefined, until };
    },
  ),
  'save-draft': operation(
    'Store a draft encrypted, also while the keyring is locked.',
    {
      text: optional(kind.bytes, 'the draft, in any form'),
      textBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
      draft: text('the id to save it under', '[id]'),
      subject: text('what lists show', '--subject <text>'),
      identity: text('the identity that it is written as'),
      conversation: text('the conversation that it answers'),
    },
    async ({ draft: id, ...values }, { client }) => {
      const content =
        either('text', values.text, values.textBase64) ?? fail('bad-parameter', 'save-draft needs :text.');
      return { draft: await client.saveDraft({ ...values, id, text: content }) };
    },
    'ordered',
  ),
  'list-drafts': operation('List the drafts.', { search }, async (values, { client }) => ({
    drafts: await client.listDrafts(values),
  })),
  'read-draft': operation('Give a draft as it was saved.', { draft }, async (values, { client }) => {
    const { id, text: content, ...rest } = await client.readDraft(values.draft);
    return { draft: id, ...rest, textBase64: content.toString('base64') };
  }),
  'forget-draft': operation('Erase a draft.', { draft }, async (values, { client }) => ({
    forgotten: await client.forgetDraft(values.draft),
  })),
};
