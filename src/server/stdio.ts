import { constants } from 'node:os';
import { fail, RemailerSettingsGiven } from '../base/errors.js';
import { Client, type ClientOptions } from '../index.js';
import { keyword } from '../sexp/printer.js';
import { Reader } from '../sexp/reader.js';
import { keepRestocking, keepRetrying, keepSchedule } from './background.js';
import { COMMANDS } from './commands.js';
import { Session } from './session.js';

const PROMPT = ';; mixminion> ';
/** Reading pauses while this many requests are unanswered, which bounds the memory they take. */
const MAX_PENDING = 256;

export interface ServerOptions extends ClientOptions {
  eval?: string;
  commands?: boolean;
}

function frame(form: string): Buffer {
  const length = Buffer.byteLength(form) + 1;
  const head = `\xfe${length.toString(16)}\xff`;
  const bytes = Buffer.allocUnsafe(head.length + length).fill('\n', head.length + length - 1);
  bytes.write(form, bytes.write(head, 'latin1'));
  return bytes;
}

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

function readInput(session: Session, isInteractive: boolean): Promise<void> {
  const { stdin, stdout } = process;
  const reader = new Reader();
  const prompt = (): void => {
    if (!session.isEnding && !reader.isInsideForm) stdout.write(PROMPT);
  };
  if (isInteractive) stdout.write(`;; Type (help) for the commands, and (quit) to leave.\n${PROMPT}`);
  return new Promise((resolve, reject) => {
    stdin.on('data', (chunk: Buffer) => {
      for (const read of reader.push(chunk)) session.submit(read);
      if (session.isEnding) stdin.destroy();
      else if (isInteractive) void session.settled().then(prompt);
      else if (session.pending > MAX_PENDING) {
        stdin.pause();
        void session.settled().then(() => stdin.resume());
      }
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

/** Serves the stdio protocol until the end of input, and returns the exit status. */
export async function serve(options: ServerOptions): Promise<number> {
  const { stdin, stdout } = process;
  if (options.commands) {
    stdout.write(commandList());
    return 0;
  }
  // An exit, unlike death by a signal, stops the programs that we run and removes their files.
  for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => process.exit(128 + constants.signals[signal]));
  const client = new Client(options);
  // An editor that has gone away reads no replies, but what it asked for is still finished.
  stdout.on('error', () => stdout.destroy());
  const session = new Session(client, (form) => stdout.write(stdout.isTTY ? `${form}\n` : frame(form)));
  if (options.eval === undefined) {
    if (options.config !== undefined) await refuseRemailerSettings(client);
    const ending = new AbortController();
    const background = [keepRetrying, keepRestocking, keepSchedule].map((start) =>
      start(client, session.emit, ending.signal),
    );
    await readInput(session, stdin.isTTY && stdout.isTTY).finally(() => ending.abort());
    await Promise.all(background);
  } else {
    const reader = new Reader();
    const [read, another] = [...reader.push(Buffer.from(options.eval)), ...reader.end()];
    if (!read || (another && 'form' in read))
      fail('bad-parameter', "--eval takes exactly one request, such as '(ping)'.");
    session.submit(read);
  }
  await session.settled();
  await client.close();
  return options.eval !== undefined && session.hasFailed ? 1 : 0;
}
