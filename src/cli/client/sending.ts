import { existsSync, fstatSync } from 'node:fs';
import { decodeLeniently } from '../../base/encodings.js';
import { fail, hasReason, messageOf } from '../../base/errors.js';
import { areDummies } from '../../base/mailbox.js';
import { MIB, plural, withoutByteOrderMark } from '../../base/text.js';
import { formatDate, formatSpan, formatTime } from '../../base/time.js';
import type { Preview, SendRequest, Sent } from '../../index.js';
import type { Route } from '../../paths/route.js';
import { readNamedFile } from '../../storage/files.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import { Exit } from '../exit-codes.js';
import { formatColumns, type Action, type Terminal } from '../terminal.js';
import { fullId } from './conversation-id.js';
import { onTerminal, Questions } from './questions.js';

interface MessageOptions extends SendRequest {
  to?: string[];
  input?: string;
  binary?: boolean;
  replyBlock?: string[];
  replyBlockFd?: number;
}

const readsStandardInput = (source: string | number | undefined): boolean =>
  source === undefined || source === '-' || source === 0;

const charsetOf = ({
  binary,
  charset = 'auto',
}: Pick<MessageOptions, 'binary' | 'charset'>): string | undefined => (binary ? undefined : charset);

function isInputRedirected(): boolean {
  const input = fstatSync(0);
  return input.isFIFO() || input.isFile();
}

/** What is given to --encrypt-to is a key, a published text, or the name of a file that has one. */
const keyText = (given: string): string =>
  existsSync(given) || (/^[^\n]{1,200}\.\w{1,5}$/.test(given) && !/age1|AGE-/.test(given))
    ? decodeLeniently(withoutByteOrderMark(readNamedFile(given, MIB)))
    : given;

async function requestOf(terminal: Terminal, options: MessageOptions): Promise<SendRequest> {
  const encryptTo = options.encryptTo && [options.encryptTo].flat().map(keyText);
  const [text, another] = encryptTo ?? [];
  const isUnaddressed =
    (options.to ?? options.contact ?? options.replyBlock ?? options.replyBlockFd ?? another) === undefined;
  const published = text && isUnaddressed ? (await terminal.client.publicKey({ text })).address : undefined;
  const { to = [published ?? []].flat(), input, replyBlock = [], replyBlockFd } = options;
  const sources = [...replyBlock, ...(replyBlockFd === undefined ? [] : [replyBlockFd])];
  const isPlaced =
    typeof options.conversation === 'string' || (options.contact ?? options.newsgroups) !== undefined;
  if (sources.length + [...to, ...(options.cc ?? []), ...(options.bcc ?? [])].length === 0 && !isPlaced) {
    fail(
      'bad-parameter',
      'The message has no destination. Give -t ADDRESS, -R FILE, --contact NAME or --conversation ID.',
    );
  }
  if (sources.some(readsStandardInput) && readsStandardInput(input)) {
    fail(
      'bad-parameter',
      'The reply blocks and the message cannot both come from standard input. Name a file with -i.',
    );
  }
  const surbs =
    sources.length === 0 ? undefined : await Promise.all(sources.map((source) => terminal.read(source)));
  const isDummy = areDummies(to) && options.newsgroups === undefined;
  if (isDummy && input !== undefined)
    fail(
      'bad-parameter',
      `A dummy carries no text, so ${input === '-' ? 'the input' : input} would reach nobody. Leave -i out, or give an address.`,
    );
  if (isDummy && isInputRedirected())
    terminal.warn(['A dummy carries no text, so standard input is not read.']);
  const body = isDummy ? undefined : await terminal.read(input, MAX_BODY_SIZE);
  await terminal.unlockIfGiven();
  const { conversation: asked } = options;
  const conversation = typeof asked === 'string' ? await fullId(terminal, asked) : asked;
  if (!asked && surbs?.some((text) => text.includes('CONVERSATION CARD-----')))
    terminal.say(
      'This answer is not encrypted. For an encrypted one, use decode --keep and send --conversation.',
    );
  return {
    ...options,
    conversation,
    encryptTo,
    ...(published && { to }),
    surbs,
    body,
    charset: charsetOf(options),
  };
}

export async function sendAndReport(terminal: Terminal, request: SendRequest): Promise<void> {
  const sent = await terminal.working((call) => terminal.client.send(request, call));
  report(terminal, sent);
  if (sent.conversation !== undefined && typeof request.conversation !== 'string')
    terminal.print(`${(sent.conversations ?? [sent.conversation]).join('\n')}\n`);
}

export function report(terminal: Terminal, sent: Sent): void {
  sent.notes?.forEach((note) => terminal.say(note));
  terminal.warn(sent.warnings);
  if (sent.waiting && sent.packets === 0) return;
  for (const path of sent.paths.filter(({ length }) => length > 0))
    terminal.detail(`Path: ${path.join(', ')}`);
  if (sent.droppedHeaders.length > 0) terminal.detail(`Dropped headers: ${sent.droppedHeaders.join(', ')}`);
  if (sent.heldUntil !== undefined) terminal.say(`It is held until ${formatTime(sent.heldUntil)} UTC.`);
  if (sent.scheduled) terminal.say('It leaves in the slots of the schedule, a packet in each.');
  terminal.say(
    `${plural(sent.packets, 'packet')}: ${sent.delivered} taken by a first hop, ${sent.queued} in the queue.`,
  );
}

/** Whoever has typed the text is there to be asked before it leaves. A script is only warned. */
export const send: Action<MessageOptions> = async (terminal, options) => {
  const request = await requestOf(terminal, options);
  if (!process.stdin.isTTY || !process.stderr.isTTY || !readsStandardInput(options.input))
    return sendAndReport(terminal, request);
  await sendAndReport(terminal, { ...request, careful: true }).catch(async (error: unknown) => {
    const ask = (questions: Questions): Promise<boolean> =>
      Promise.resolve(questions.confirm(`${messageOf(error)}\nSend all the same?`, false));
    if (!hasReason(error, 'unsafe') || options.careful) throw error;
    if (!(await onTerminal(ask))) fail('cancelled', 'Nothing was sent.');
    await sendAndReport(terminal, { ...request, careful: true, anyway: true });
  });
};

export const queue: Action<MessageOptions> = (terminal, options) =>
  options.queue === 'never'
    ? fail('bad-parameter', 'queue and --no-queue contradict each other. Use send.')
    : send(terminal, { ...options, queue: true });

function termsOf({ sealed, answerBy, nym }: Preview): string {
  return [
    sealed
      ? 'End-to-end encrypted: only the other side can read it.'
      : `Not encrypted: ${nym === undefined ? 'others' : 'the nym server and mail servers'} can read it on its way.`,
    ...(answerBy === undefined ? [] : [`It can be answered until ${formatDate(answerBy - 1)}.`]),
  ].join(' ');
}

function routeLines({ hops, families, uptime, latency }: Route): string[] {
  const rows = hops.map((hop) => [
    `  ${hop.nickname}`,
    hop.drawn ? 'drawn' : 'named',
    hop.uptime === undefined ? '-' : `${hop.uptime}%`,
    hop.latency === undefined ? '-' : formatSpan(hop.latency),
    hop.family.length === 0 ? '' : `of a family with ${hop.family.join(', ')}`,
  ]);
  const whole = [
    `${plural(hops.length, 'hop')} of ${families} ${families === 1 ? 'family' : 'families'}`,
    uptime === undefined ? 'reliability not measured' : `${uptime}% reliable`,
    latency === undefined ? 'delay not measured' : `expected delay ${formatSpan(latency)}`,
  ];
  const heading = hops.some(({ drawn }) => drawn) ? 'One possible draw (each packet gets its own)' : 'Route';
  return [`${heading}: ${whole.join(', ')}.`, ...formatColumns(rows).trimEnd().split('\n')];
}

export const preview: Action<MessageOptions> = async (terminal, options) => {
  const request = await requestOf(terminal, options);
  const shown = await terminal.working((call) => terminal.client.preview(request, call));
  const { subject, from, inReplyTo, references } = shown.headers;
  const fields = Object.entries({
    From: from,
    Subject: subject,
    'In-Reply-To': inReplyTo,
    References: references,
  });
  const head = fields.map(([name, value]) => (value === undefined ? '' : `${name}: ${value}\n`)).join('');
  await terminal.write(Buffer.concat([Buffer.from(`${head}\n`), shown.body]), {});
  shown.notes?.forEach((note) => terminal.say(note));
  terminal.warn(shown.warnings);
  if (shown.locked) terminal.say('The keyring is locked, so your other pseudonyms were not looked for.');
  const { recipients, cc, bcc } = shown;
  const to = recipients.filter((one) => !cc.includes(one) && !bcc.includes(one));
  if (shown.nym !== undefined) terminal.say(`As: ${shown.nym}`);
  for (const [name, addresses] of Object.entries({ To: to, Cc: cc, Bcc: bcc }))
    if (addresses.length > 0) terminal.say(`${name}: ${addresses.join(', ')}`);
  if (shown.path !== undefined) terminal.say(`Path: ${shown.pathText ?? shown.path}`);
  if (shown.route) routeLines(shown.route).forEach((line) => terminal.say(line));
  if (shown.surbsAvailable !== undefined) terminal.say("The reply block's own hops follow, and add to that.");
  if (shown.wait !== undefined)
    terminal.say(`Before it leaves, it waits here for about ${formatSpan(shown.wait)}.`);
  if (shown.conversation !== undefined) terminal.say(termsOf(shown));
  if (shown.partsNeeded !== undefined)
    terminal.say(`It goes in parts, and arrives if ${shown.partsNeeded} of them do.`);
  const way = shown.direct
    ? 'It leaves through your own mail server, and is not anonymous'
    : `${plural(shown.packets, 'packet')} on the ${shown.network} network`;
  terminal.say(`${way}. Nothing was sent.`);
};

export const countPackets: Action<Omit<MessageOptions, 'replyBlock'> & { reply?: boolean }> = async (
  terminal,
  options,
) => {
  if (options.reply && options.to)
    fail('bad-parameter', 'A reply has no address. Give either --reply or -t.');
  const count = await terminal.client.countPackets({
    ...options,
    charset: charsetOf(options),
    body: await terminal.read(options.input, MAX_BODY_SIZE),
  });
  terminal.status(`COUNT_PACKETS ${count}`);
  terminal.print(`${plural(count, 'packet')} needed\n`);
};

export const flush: Action<{ count?: number; servers?: string[] }> = async (terminal, query) => {
  const { delivered, queued, failed, warnings } = await terminal.working((call) =>
    terminal.client.flush(query, call),
  );
  terminal.warn(warnings);
  terminal.say(`${plural(delivered, 'packet')} delivered, ${queued} in the queue.`);
  if (failed > 0) process.exitCode = Exit.temporary;
};

export const listQueue: Action<object> = async (terminal) =>
  terminal.list(await terminal.client.listQueue(), 'The queue is empty.', {
    'First hop': ({ server }) => server,
    Packets: ({ packets }) => packets,
    Since: ({ oldest }) => formatDate(oldest),
    Expired: ({ expired }) => expired,
    'Held until': ({ heldUntil }) => (heldUntil === undefined ? '-' : formatTime(heldUntil)),
  });

export const cleanQueue: Action<{ days?: number; expired?: boolean; servers?: string[] }> = async (
  terminal,
  query,
) => terminal.say(`${plural(await terminal.client.cleanQueue(query), 'packet')} discarded.`);
