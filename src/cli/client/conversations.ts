import { fail } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import type { LetterRequest } from '../../index.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { Action, Terminal } from '../terminal.js';
import { fullIds, withFullId } from './conversation-id.js';
import { report } from './sending.js';

export const sendWaiting = withFullId<LetterRequest>(async (terminal, request) =>
  report(terminal, await terminal.working((call) => terminal.client.sendWaiting(request, call))),
);

export const resend = withFullId<LetterRequest & { number: number }>(async (terminal, request) =>
  report(terminal, await terminal.working((call) => terminal.client.resend(request, call))),
);

export const restock = withFullId<LetterRequest>(async (terminal, request) =>
  report(terminal, await terminal.working((call) => terminal.client.restock(request, call))),
);

async function restockDue(terminal: Terminal): Promise<string> {
  const { conversation, due } = await terminal.working((call) => terminal.client.restockDue(call));
  return `${conversation === undefined ? 'Nothing was sent' : `Fresh reply blocks have left in ${conversation}`}; ${due} more due.`;
}

async function setKeptOpen(terminal: Terminal, id: string, isOn: boolean): Promise<string> {
  const until = await terminal.unlocking(() => terminal.client.keepOpen(id, isOn));
  return until === undefined
    ? 'Its reply blocks are not renewed automatically.'
    : `Its reply blocks are renewed until ${formatDate(until)}, by an unlocked server or by running keep-open daily.`;
}

export const keepOpen = withFullId<{ conversation?: string; stop?: boolean }>(
  async (terminal, { conversation: id, stop }) => {
    if (id === undefined && stop)
      fail('bad-parameter', '--stop needs the id of a conversation. See list-conversations.');
    terminal.say(await (id === undefined ? restockDue(terminal) : setKeptOpen(terminal, id, !stop)));
  },
);

export const rename = withFullId<{ conversation: string; name: string }>(
  (terminal, { conversation: id, name }) =>
    terminal.unlocking(() => terminal.client.renameConversation(id, name)),
);

export const verify = withFullId<{ conversation: string; code?: string; undo?: boolean }>(
  async (terminal, { conversation: id, code, undo }) => {
    await terminal.unlocking(() => terminal.client.verifyConversation(id, { code, undo }));
    terminal.say(
      undo ? 'It is no longer marked as verified.' : 'It is marked as verified, until its keys change.',
    );
  },
);

export const exportMbox: Action<{ conversation?: string[]; output?: string }> = async (terminal, options) => {
  const ids = await fullIds(terminal, options.conversation ?? []);
  const { letters, mbox } = await terminal.unlocking(() => terminal.client.exportConversations(ids));
  await terminal.write(mbox, options);
  terminal.say(`${plural(letters, 'letter')} exported. The mbox is not encrypted.`);
};

export const forget: Action<{ conversation: string[]; letter?: string }> = async (
  terminal,
  { conversation, letter },
) => {
  const ids = await fullIds(terminal, conversation);
  await terminal.unlocking(() => terminal.client.forgetConversation(ids, { letter }));
  const what =
    ids.length > 1
      ? `${ids.length} conversations are`
      : `The ${letter === undefined ? 'conversation' : 'letter'} is`;
  terminal.say(`${what} erased. If any of it was still in the queue, that will not leave.`);
};

export const saveDraft: Action<{ draft?: string; input?: string; subject?: string }> = async (
  terminal,
  { draft: id, input, subject },
) => {
  const text = await terminal.read(input, MAX_BODY_SIZE);
  terminal.print(`${await terminal.unlocking(() => terminal.client.saveDraft({ id, subject, text }))}\n`);
};

export const readDraft: Action<{ draft: string; output?: string }> = async (terminal, options) =>
  terminal.write((await terminal.unlocking(() => terminal.client.readDraft(options.draft))).text, options);

export const forgetDraft: Action<{ draft: string }> = async (terminal, { draft: id }) => {
  if (!(await terminal.client.forgetDraft(id)))
    fail('bad-parameter', `No draft has the id ${quote(id)}. See list-drafts.`);
  terminal.say('The draft is erased.');
};
