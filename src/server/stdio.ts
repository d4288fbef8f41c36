import { fail, RemailerSettingsGiven } from '../base/errors.js';
import { Client, type ClientOptions } from '../index.js';
import { keyword } from '../sexp/printer.js';
import { MAX_REQUEST_SIZE, Reader } from '../sexp/reader.js';
import type { Syntax } from './answer.js';
import { keepRunningJobs } from './background.js';
import { COMMANDS } from './commands.js';
import { JsonReader } from './json-lines.js';
import { Session } from './session.js';
import { Helper } from './threads/helper.js';
import { LONG_STRING } from './threads/placing.js';

const PROMPT = ';; mixminion> ';
/** Reading pauses while more requests than this are unanswered, which bounds the memory they take. */
const MAX_PENDING = 256;

const READER_GRACE_MS = 3000;

export interface ServerOptions extends ClientOptions {
  eval?: string;
  commands?: boolean;
  json?: boolean;
}

const frameHead = ({ length }: Buffer): Buffer => Buffer.from(`\xfe${length.toString(16)}\xff`, 'latin1');

/** A long frame is not copied, and a short one takes one write. */
function writeFrame(printed: Buffer): void {
  const { stdout } = process;
  const parts = stdout.isTTY ? [printed] : [frameHead(printed), printed];
  for (const part of printed.length > LONG_STRING ? parts : [Buffer.concat(parts)]) stdout.write(part);
}

/** What differs between the two ways to write the protocol. */
interface Dialect {
  syntax: Syntax;
  reader: Pick<Reader, 'push' | 'end' | 'isInsideForm'>;
  write: (printed: Buffer) => void;
}

const dialectOf = ({ json }: ServerOptions): Dialect =>
  json
    ? { syntax: 'json', reader: new JsonReader(), write: (printed) => void process.stdout.write(printed) }
    : { syntax: 'lisp', reader: new Reader(MAX_REQUEST_SIZE, LONG_STRING), write: writeFrame };

function commandList(): string {
  const entries = [...COMMANDS].map(([name, { doc, parameters }]) => {
    const lines = Object.entries(parameters).map(
      ([key, parameter]) =>
        `    ${keyword(key).padEnd(20)}${parameter.doc} (${parameter.kind.name}${parameter.required ? ', required' : ''})\n`,
    );
    return `${name}: ${doc}\n${lines.join('')}`;
  });
  return entries.join('');
}

function readInput(session: Session, reader: Dialect['reader'], isInteractive: boolean): Promise<void> {
  const { stdin, stdout } = process;
  const prompt = (): void => {
    if (!session.isEnding && !reader.isInsideForm) stdout.write(PROMPT);
  };
  if (isInteractive) stdout.write(`;; Type (help) for the commands, and (quit) to leave.\n${PROMPT}`);
  session.onAnswered = (): void => {
    if (session.pending === MAX_PENDING) stdin.resume();
  };
  return new Promise((resolve, reject) => {
    stdin.on('data', (chunk: Buffer) => {
      for (const read of reader.push(chunk)) session.submit(read);
      if (session.isEnding) stdin.destroy();
      else if (isInteractive) void session.settled().then(prompt);
      else if (session.pending > MAX_PENDING) stdin.pause();
    });
    stdin.on('end', () => {
      for (const read of reader.end()) session.submit(read);
      resolve();
    });
    stdin.on('close', resolve).on('error', reject);
  });
}

/** In the original this command ran a remailer. Other mistakes are reported to each request. */
async function refuseRemailerSettings(client: Client): Promise<void> {
  await client.status().catch((error: unknown) => {
    if (error instanceof RemailerSettingsGiven) throw error;
  });
}

/** Resolves once the replies that are ready have been written, or their reader has had its time. */
function outputWritten(): Promise<unknown> {
  return new Promise((resolve) => {
    setImmediate(() => process.stdout.write('', resolve));
    setTimeout(resolve, READER_GRACE_MS);
  });
}

/** An exit, unlike death by a signal, stops the programs that we run and removes their files. */
function exitAtSignals(prepare?: () => Promise<unknown>): void {
  async function exit(status: number): Promise<void> {
    if (prepare) await prepare().then(outputWritten);
    process.exit(status);
  }
  for (const [signal, number] of Object.entries({ SIGHUP: 1, SIGINT: 2, SIGTERM: 15 }))
    process.once(signal, () => void exit(128 + number));
}

async function converse(client: Client, options: ServerOptions): Promise<void> {
  const { stdin, stdout } = process;
  const { syntax, reader, write } = dialectOf(options);
  const helpers = {
    ordinary: new Helper(client, options, syntax, write),
    long: new Helper(client, options, syntax, write),
  };
  const stopHelpers = (): Promise<unknown> =>
    Promise.all(Object.values(helpers).map((helper) => helper.stop()));
  client.threadClients = {
    unlocked: () => helpers.ordinary.settleIn().finally(() => helpers.long.rescan()),
    locked: () => Object.values(helpers).forEach((helper) => void helper.tell('lock')),
  };
  exitAtSignals(stopHelpers);
  // An editor that has gone away reads no replies, but what it asked for is still finished.
  for (const stream of [stdout, process.stderr]) stream.on('error', () => stream.destroy());
  if (options.config !== undefined) await refuseRemailerSettings(client);
  const session = new Session(client, syntax, write, helpers);
  const ending = new AbortController();
  const background = keepRunningJobs(() => helpers.ordinary.runJobs(), session.emit, ending.signal);
  await readInput(session, reader, stdin.isTTY && stdout.isTTY && syntax === 'lisp').finally(() =>
    ending.abort(),
  );
  void helpers.ordinary.tell('rest');
  await background;
  await session.settled();
  await stopHelpers();
}

/** Returns whether the request succeeded. */
async function evaluate(client: Client, text: string, { syntax, reader, write }: Dialect): Promise<boolean> {
  const [read, another] = [...reader.push(Buffer.from(text)), ...reader.end()];
  if (!read || (another && 'form' in read))
    fail('bad-parameter', "--eval takes exactly one request, such as '(ping)'.");
  exitAtSignals();
  process.stdout.on('error', () => process.stdout.destroy());
  const session = new Session(client, syntax, write);
  session.submit(read);
  await session.settled();
  return !session.hasFailed;
}

/** Serves the stdio protocol until the end of input, and returns the exit status. */
export async function serve(options: ServerOptions): Promise<number> {
  if (options.commands) {
    process.stdout.write(commandList());
    return 0;
  }
  const client = new Client({ ...options, threads: options.eval === undefined });
  const isWell =
    options.eval === undefined
      ? await converse(client, options).then(() => true)
      : await evaluate(client, options.eval, dialectOf(options));
  await client.close();
  return isWell ? 0 : 1;
}
