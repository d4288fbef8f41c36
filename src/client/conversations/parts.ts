import { fail, present } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { readBody, type Attachment, type Parts, type Readable } from '../../mail/readable.js';
import type { PartsRequest } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';

function bodyOfLetter(context: Context, { conversation, letter }: PartsRequest): Buffer {
  if (conversation === undefined || letter === undefined)
    fail('bad-parameter', 'Name a conversation and a letter of it, or give a body.');
  const history = new History(context);
  const { id } = new ConversationStore(context).get(conversation);
  const filed = history.find(letter);
  return filed?.conversation === id
    ? history.text(filed).body
    : fail('bad-parameter', `The conversation has no letter ${quote(letter)}. See read-conversation.`);
}

const read = (context: Context, request: PartsRequest): Promise<Readable> =>
  readBody(request.body ?? bodyOfLetter(context, request), {
    isEntity: request.mime,
    showsSource: request.source,
  });

export async function readParts(context: Context, request: PartsRequest): Promise<Parts> {
  const { text, attachments, sections, unshown } = await read(context, request);
  return { text, attachments, sections, ...(request.source && { unshown }) };
}

/** The attachment with `index`, or without one all. */
export async function readAttachments(
  context: Context,
  request: PartsRequest & { index?: number },
): Promise<(Attachment & { data: Buffer })[]> {
  const { attachments, contents } = await read(context, request);
  const chosen = attachments.filter(({ index }) => (request.index ?? index) === index);
  if (request.index !== undefined && chosen.length === 0)
    fail(
      'bad-parameter',
      `The letter has ${plural(attachments.length, 'attachment')}, and none with the number ${request.index}. See read-conversation.`,
    );
  return chosen.map((one) => ({ ...one, data: present(contents[one.index - 1]) }));
}
