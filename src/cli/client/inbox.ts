import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { codeOf, fail } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import type { DraftInfo, Letter, ThreadQuery } from '../../index.js';
import { printableLetter } from '../../operations/conversations.js';
import type { Action, Terminal } from '../terminal.js';
import { fullIds, withFullId } from './conversation-id.js';
import { COLUMNS, formatThread } from './conversation-text.js';

// Listing, reading and sorting what has come.

const DRAFT_COLUMNS: Record<string, (draft: DraftInfo) => string> = {
  Draft: ({ id }) => id,
  Date: ({ date }) => formatDate(date),
  Subject: ({ subject = '' }) => subject,
};

export const list: Action<{ identity?: string; search?: string }> = async (terminal, query) => {
  const { client } = terminal;
  // What an agent has downloaded is filed first. This dials nothing.
  const { nymServers, mailbox } = await client.status();
  if (nymServers ?? mailbox) await terminal.working((call) => client.fileDownloaded(call));
  const found = await terminal.working((call) => client.listConversations(query, call));
  const hasHidden = found.length === 0 && (await client.listConversations({ search: '*' })).length > 0;
  const ifEmpty = hasHidden
    ? "All conversations are archived or blocked. To list them: mixminion inbox '*'"
    : 'No conversations. Open one with send --conversation, or get an address with "nym create".';
  const drafts = query.search && !query.json ? await client.listDrafts(query) : [];
  if (found.length > 0 || drafts.length === 0)
    terminal.list(found, query.search ? 'Nothing matches.' : ifEmpty, COLUMNS);
  if (drafts.length > 0) terminal.list(drafts, '', DRAFT_COLUMNS);
  terminal.warn(await client.listNotices());
};

export const listDrafts: Action<{ search?: string }> = async (terminal, query) =>
  terminal.list(
    await terminal.unlocking(() => terminal.client.listDrafts(query)),
    query.search ? 'No draft matches.' : 'No drafts.',
    DRAFT_COLUMNS,
  );

/** Its id may be cut to four digits. */
function letterNamed(letters: Letter[], id: string): Letter {
  const [chosen, another] = letters.filter(({ letter }) => id.length >= 4 && letter.startsWith(id));
  return chosen && !another
    ? chosen
    : fail('bad-parameter', `The conversation has no letter ${quote(id)}. Give an id in brackets.`);
}

export const read = withFullId<ThreadQuery & { conversation: string; letter?: string; output?: string }>(
  async (terminal, options) => {
    const { letter, json, peek = letter !== undefined, parts = !json && letter === undefined } = options;
    const thread = await terminal.unlocking(() =>
      terminal.client.readConversation(options.conversation, { ...options, peek, parts }),
    );
    if (letter !== undefined) return terminal.write(letterNamed(thread.messages, letter).body, options);
    const text = json
      ? `${JSON.stringify({ ...thread, messages: thread.messages.map(printableLetter) }, undefined, 2)}\n`
      : formatThread(thread);
    return terminal.write(Buffer.from(text), options);
  },
);

/** It replaces no file, and follows no link. Returns the path. */
function saveInto(folder: string, given: string, data: Buffer): string {
  const { name, ext } = parse(given);
  for (let count = 1; ; count++) {
    const path = join(folder, count === 1 ? given : `${name}-${count}${ext}`);
    try {
      writeFileSync(path, data, { flag: 'wx', mode: 0o600, flush: true });
      return path;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
}

export const saveAttachments = withFullId<{
  conversation: string;
  letter?: string;
  index?: number;
  directory?: string;
  output?: string;
}>(async (terminal, { conversation, letter: id, index, directory = '.', output }) => {
  const { client } = terminal;
  const { messages } = await terminal.unlocking(() => client.readConversation(conversation, { peek: true }));
  const files = [];
  for (const { letter } of id === undefined ? messages : [letterNamed(messages, id)])
    files.push(...(await client.readAttachments({ conversation, letter, index })));
  const [first, second] = files;
  if (!first) fail('bad-parameter', 'Nothing is attached there. See read-conversation.');
  if (output !== undefined && second)
    fail(
      'bad-parameter',
      `There are ${files.length} attachments, and -o takes one. Name its letter and its number, or give -d.`,
    );
  if (output !== undefined) return terminal.write(first.data, { output });
  if (statSync(directory, { throwIfNoEntry: false })?.isDirectory() === false)
    fail('bad-parameter', `${directory} is no folder. Name one with -d, or a file with -o.`);
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  for (const { name, data } of files) terminal.print(`${saveInto(directory, name, data)}\n`);
  terminal.say(
    'These files are not encrypted. Opening one can tell its sender who you are: do that offline.',
  );
});

async function matching(terminal: Terminal, search: string | undefined): Promise<string[]> {
  const found = search?.trim()
    ? await terminal.working((call) => terminal.client.listConversations({ search }, call))
    : [];
  return found.map(({ id }) => id);
}

export const tag: Action<{ words: string[]; search?: string }> = async (
  terminal,
  { words, search, json },
) => {
  const signed = (sign: string): string[] =>
    words.filter((word) => word.startsWith(sign)).map((word) => word.slice(1));
  const ids = words.filter((word) => !/^[+-]/.test(word));
  if (ids.length === 0 && !search?.trim())
    fail(
      'bad-parameter',
      'No conversation is named. Give ids or --search, as in: mixminion tag +archived -unread 3fa8',
    );
  const conversations = [...(await fullIds(terminal, ids)), ...(await matching(terminal, search))];
  const { tagged, warnings } = await terminal.unlocking(() =>
    terminal.client.tagConversations({ conversations, add: signed('+'), remove: signed('-') }),
  );
  terminal.warn(warnings);
  if (json) terminal.json(tagged);
  else terminal.say(`${plural(tagged.length, 'conversation')} tagged.`);
};
