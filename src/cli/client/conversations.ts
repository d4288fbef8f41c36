import { isUtf8 } from 'node:buffer';
import { fail } from '../../base/errors.js';
import { plural, printable, quote, wrapWords } from '../../base/text.js';
import { formatDate, formatTime } from '../../base/time.js';
import type { Conversation, Letter, LetterRequest } from '../../index.js';
import { readableText } from '../../mail/readable.js';
import { withPrintableBody } from '../../operations/operation.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { Action, Terminal } from '../terminal.js';
import { fullId, withFullId } from './conversation-id.js';
import { identityLabel } from './reading.js';
import { report } from './sending.js';

/** Blocks expire at midnight, so the day before is the last. */
const day = (time: number | undefined): string => (time === undefined ? 'closed' : formatDate(time - 1));
const BY_NEWS = 'any time, by newsgroup';
const ownWay = ({ identity, nym, answerBy, hearsByNews }: Conversation): string =>
  identity === undefined || nym !== undefined ? 'any time' : hearsByNews ? BY_NEWS : day(answerBy);
const theirWay = ({ to, writeBy, writesByNews }: Conversation): string =>
  writesByNews ? BY_NEWS : to === undefined ? day(writeBy) : 'any time';
const partner = ({ name, from, to }: Conversation): string => name ?? to ?? from ?? '(anonymous)';

const selfIn = ({ nym, identity }: Conversation): string | undefined =>
  nym ?? (identity === undefined ? undefined : identityLabel(identity));

function remarks({
  sealed,
  direct,
  secondTo,
  verified,
  missing,
  waiting,
  keptOpenUntil,
}: Conversation): string[] {
  const all = [
    !sealed && 'not encrypted',
    verified && 'verified',
    direct && 'through your own mail server',
    secondTo !== undefined && `split from ${secondTo}`,
    missing.length > 0 && `${missing.length} missing`,
    waiting > 0 && `${waiting} waiting`,
    keptOpenUntil !== undefined && 'kept open',
  ];
  return all.filter((remark) => typeof remark === 'string');
}

const marks = ({ notices = [] }: Conversation): string[] =>
  notices.map(({ mark, consent }) => (consent ? mark.toUpperCase() : mark));

export const list: Action<{ identity?: string; search?: string }> = async (terminal, query) => {
  const { client } = terminal;
  // What an agent has downloaded is filed first. This dials nothing.
  const { nymServers, mailbox } = await client.status();
  if (nymServers ?? mailbox) await terminal.working((call) => client.fileDownloaded(call));
  terminal.list(
    await terminal.working((call) => client.listConversations(query, call)),
    query.search
      ? 'No conversation holds those words.'
      : 'No conversations. Open one with send --conversation, or get an address with "nym create".',
    {
      Id: ({ id }) => id,
      Unread: ({ unread }) => unread,
      Date: ({ date }) => formatDate(date),
      As: (one) => selfIn(one) ?? '-',
      With: partner,
      'You can write until': theirWay,
      'They can write until': ownWay,
      Subject: ({ subject = '' }) => subject,
      Remarks: (one) => [...marks(one), ...remarks(one)].join(', '),
    },
  );
  terminal.warn(await client.listNotices());
};

/** Every line of the text is indented, so that none can pass for a heading. */
async function formatLetter(letter: Letter, subject: string | undefined): Promise<string> {
  const { direction, number, body } = letter;
  const states = (
    ['unread', 'arrived', 'missing', 'waiting', letter.overdue ? 'overdue' : 'pending'] as const
  ).filter((state) => letter[state]);
  const isUnconfirmed =
    direction === 'out' && number !== undefined && states.length === 0 && letter.mailId === undefined;
  const terms = [
    letter.sealed ? 'encrypted' : 'NOT ENCRYPTED',
    ...(isUnconfirmed ? ['no receipt yet'] : states),
  ];
  const writer =
    direction === 'out'
      ? 'You'
      : `They${letter.from === undefined ? '' : `, as ${letter.to ? `"${printable(letter.from.slice(-200))}"` : quote(letter.from)}`}`;
  const heading = `${letter.fromServer ? 'Your nym server' : writer}, ${number === undefined ? '' : `letter ${number}, `}${formatTime(letter.date).slice(0, -3)} UTC (${terms.join(', ')}) [${letter.letter}]`;
  const whole = `[${letter.mime ? 'MIME' : 'Binary'}, ${plural(body.length, 'byte')}. Get it with --letter ${letter.letter}.]`;
  const plain = isUtf8(body) ? body.toString().trimEnd() : whole;
  const text = letter.mime ? `${(await readableText(body)).trimEnd()}\n${whole}` : plain;
  const lines = [
    ...((letter.subject ?? subject) === subject ? [] : [`Subject: ${letter.subject ?? ''}`]),
    ...Object.entries({
      To: letter.to,
      Cc: letter.cc,
      Bcc: letter.bcc,
      List: [letter.list ?? []].flat(),
    }).flatMap(([name, addresses]) => (addresses?.length ? `${name}: ${addresses.join(', ')}` : [])),
    ...(letter.to ? [''] : []),
    ...text.split(/\r?\n/),
  ];
  return `\n${heading}\n${lines.map((line) => `  ${printable(line)}`.trimEnd()).join('\n')}\n`;
}

async function formatThread(about: Conversation, letters: Letter[]): Promise<string> {
  const fields = Object.entries({
    Subject: about.subject,
    With: partner(about),
    As: selfIn(about) ?? 'your address',
    'You can write until': theirWay(about),
    'They can write until': ownWay(about),
    'Safety code': about.safetyCode,
    'Their missing letters': about.missing.join(', '),
    Remarks: remarks(about).join(', '),
  });
  const head = fields.map(([name, value]) => (value ? `${name}: ${printable(value)}\n` : ''));
  const notices = (about.notices ?? []).map(
    ({ text }) => `\n! ${wrapWords(text, 76).trimEnd().replaceAll('\n', '\n  ')}\n`,
  );
  return [
    ...head,
    ...notices,
    ...(await Promise.all(letters.map((letter) => formatLetter(letter, about.subject)))),
  ].join('');
}

export const read = withFullId<{ conversation: string; peek?: boolean; letter?: string; output?: string }>(
  async (terminal, options) => {
    const peek = options.peek ?? options.letter !== undefined;
    const { conversation, messages } = await terminal.unlocking(() =>
      terminal.client.readConversation(options.conversation, { peek }),
    );
    if (options.letter !== undefined) {
      const chosen =
        messages.find(({ letter }) => letter === options.letter) ??
        fail(
          'bad-parameter',
          `The conversation has no letter ${quote(options.letter)}. Give an id in brackets.`,
        );
      return terminal.write(chosen.body, options);
    }
    const text = options.json
      ? `${JSON.stringify({ conversation, messages: messages.map(withPrintableBody) }, undefined, 2)}\n`
      : await formatThread(conversation, messages);
    return terminal.write(Buffer.from(text), options);
  },
);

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
    ? 'It is not kept open.'
    : `It is kept open until ${formatDate(until)}, by an unlocked server or by running keep-open daily.`;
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
  const ids: string[] = [];
  for (const id of options.conversation ?? []) ids.push(await fullId(terminal, id));
  const { letters, mbox } = await terminal.unlocking(() => terminal.client.exportConversations(ids));
  await terminal.write(mbox, options);
  terminal.say(`${plural(letters, 'letter')} exported. The mbox is not encrypted.`);
};

export const forget = withFullId<{ conversation: string; letter?: string }>(
  async (terminal, { conversation: id, letter }) => {
    await terminal.unlocking(() => terminal.client.forgetConversation(id, { letter }));
    terminal.say(
      `The ${letter === undefined ? 'conversation' : 'letter'} is erased. If any of it was still in the queue, that will not leave.`,
    );
  },
);

export const saveDraft: Action<{ draft?: string; input?: string; subject?: string }> = async (
  terminal,
  { draft: id, input, subject },
) => {
  const text = await terminal.read(input, MAX_BODY_SIZE);
  terminal.print(`${await terminal.unlocking(() => terminal.client.saveDraft({ id, subject, text }))}\n`);
};

export const listDrafts: Action<object> = async (terminal) =>
  terminal.list(await terminal.unlocking(() => terminal.client.listDrafts()), 'No drafts.', {
    Id: ({ id }) => id,
    Date: ({ date }) => formatDate(date),
    Subject: ({ subject = '' }) => subject,
  });

export const readDraft: Action<{ draft: string; output?: string }> = async (terminal, options) =>
  terminal.write((await terminal.unlocking(() => terminal.client.readDraft(options.draft))).text, options);

export const forgetDraft: Action<{ draft: string }> = async (terminal, { draft: id }) => {
  if (!(await terminal.client.forgetDraft(id)))
    fail('bad-parameter', `No draft has the id ${quote(id)}. See list-drafts.`);
  terminal.say('The draft is erased.');
};
