import { isUtf8 } from 'node:buffer';
import { createReadStream, statSync, writeFileSync, writeSync } from 'node:fs';
import { fail, hasReason, KeyringNeeded, messageOf, needsSetup } from '../base/errors.js';
import type { Finding } from '../base/findings.js';
import { printable } from '../base/text.js';
import { Client, MAX_INPUT_SIZE, type CallOptions } from '../index.js';
import { readNamedFile, readStream } from '../storage/files.js';
import { offerSetup } from './client/guide.js';
import { Exit } from './exit-codes.js';
import type { CommonOptions } from './options.js';
import { askNewPassphrase, askPassphrase, readLineFrom } from './passphrase.js';

const PASSPHRASE_TRIES = 3;
const WHY_A_PASSPHRASE =
  'Your keys and letters are kept encrypted on this machine, in a keyring.\r\nChoose a passphrase for it. Nobody can recover it for you.\r\n';

export function formatColumns(rows: string[][]): string {
  const widths = rows.reduce<number[]>(
    (most, row) => row.map((cell, at) => Math.max(cell.length, most[at] ?? 0)),
    [],
  );
  const padded = rows.map((row) => row.map((cell, at) => printable(cell).padEnd(widths[at] ?? 0)));
  return padded.map((cells) => `${cells.join('  ').trimEnd()}\n`).join('');
}

const isBinary = (content: Buffer): boolean =>
  !isUtf8(content) || /[\x00-\x08\x0b-\x1f\x7f-\x9f]/.test(content.toString().replaceAll('\r\n', '\n'));

/** The body of a command. */
export type Action<Options> = (terminal: Terminal, options: CommonOptions & Options) => void | Promise<void>;

/** A command's dealings with its user. Results go to standard output, and all else to standard error. */
export class Terminal {
  readonly client: Client;
  /** Read at once, as the message may follow it on the same descriptor. */
  private readonly givenPassphrase: string | undefined;
  private isQuiet: boolean;
  private showsProgress = false;
  private hasOfferedSetup = false;

  constructor(private readonly options: CommonOptions) {
    this.client = new Client({ ...options, download: options.downloadDirectory, threads: false });
    this.isQuiet = options.quiet ?? false;
    this.givenPassphrase =
      options.passphraseFd === undefined ? undefined : readLineFrom(options.passphraseFd);
  }

  print(text: string): void {
    process.stdout.write(text);
  }

  say(message: string): void {
    if (!this.isQuiet) this.tell(message);
  }

  hush(): void {
    this.isQuiet = true;
  }

  detail(message: string): void {
    if (this.options.verbose) this.tell(message);
  }

  warn(warnings: string[]): void {
    for (const warning of warnings) this.tell(`Warning: ${warning}`);
  }

  status(line: string): void {
    const { statusFd } = this.options;
    try {
      if (statusFd !== undefined) writeSync(statusFd, `[MIXMINION:] ${line}\n`);
    } catch (error) {
      fail('bad-parameter', `Cannot write a status line: ${messageOf(error)}. Check --status-fd.`);
    }
  }

  /** Prints JSON where that was asked for, and otherwise a table with a heading for each of `columns`. */
  list<Item>(items: Item[], ifEmpty: string, columns: Record<string, (item: Item) => string | number>): void {
    const rows = items.map((item) => Object.values(columns).map((cell) => String(cell(item))));
    if (this.options.json) this.json(items);
    else if (items.length === 0) this.say(ifEmpty);
    else this.print(formatColumns([Object.keys(columns), ...rows]));
  }

  findings(findings: Finding[]): void {
    if (this.options.json) this.json(findings);
    else this.print(formatColumns(findings.map(({ level, check, message }) => [level, check, message])));
    if (findings.some(({ level }) => level === 'problem')) process.exitCode = Exit.config;
  }

  json(value: unknown): void {
    this.print(`${JSON.stringify(value, undefined, 2)}\n`);
  }

  /** Reads a file, a descriptor, or by default standard input. */
  async read(source: string | number | undefined, limit = MAX_INPUT_SIZE): Promise<Buffer> {
    if (typeof source === 'string' && source !== '-') return readNamedFile(source, limit);
    if (typeof source === 'number' && source !== 0) {
      return readStream(createReadStream('', { fd: source }), limit, 'The input').catch((error: unknown) => {
        throw hasReason(error, 'too-large')
          ? error
          : fail('bad-parameter', `Cannot read descriptor ${source}: ${messageOf(error)}. Open it first.`);
      });
    }
    if (process.stdin.isTTY) this.say('Type the text, and end it with Ctrl-D on a line of its own.');
    return readStream(process.stdin, limit, 'The input');
  }

  /** A stranger's control characters could take a terminal over, so they reach one only by force. */
  async write(
    content: Buffer,
    { output = '-', force = false }: { output?: string; force?: boolean },
  ): Promise<void> {
    if (output !== '-') {
      const flush = statSync(output, { throwIfNoEntry: false })?.isFile() ?? true;
      writeFileSync(output, content, { mode: 0o600, flush });
      return;
    }
    if (process.stdout.isTTY && !force && isBinary(content))
      fail('bad-parameter', 'The output is binary. Write it to a file with -o, or show it anyway with -F.');
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(content, (error) => (error ? reject(error) : resolve())),
    ).catch((error: unknown) => fail('storage', `Cannot write the output: ${messageOf(error)}.`));
  }

  /** Options for long work: progress on a terminal, and Ctrl-C to cancel cleanly. */
  working<T>(work: (options: CallOptions) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const cancel = (): void => controller.abort();
    const onProgress: CallOptions['onProgress'] = ({ stage, done, total }) => {
      if (!process.stderr.isTTY || this.isQuiet) return;
      this.showsProgress = true;
      process.stderr.write(`\r\x1b[K${stage}${total > 1 ? ` ${done}/${total}` : ''}...`);
    };
    // A question in between is ended by Ctrl-C as usual.
    return this.unlocking(async () => {
      process.once('SIGINT', cancel).once('SIGTERM', cancel);
      try {
        return await work({ signal: controller.signal, onProgress });
      } finally {
        process.off('SIGINT', cancel).off('SIGTERM', cancel);
        this.clearProgress();
      }
    });
  }

  /** Runs `work`, and again after unlocking if it turns out to need the keyring. */
  async unlocking<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (await this.hasSetUpFor(error)) return this.unlocking(work);
      const create = error instanceof KeyringNeeded;
      if (!create && !hasReason(error, 'locked')) throw error;
      if (create && error.setup) throw this.givenPassphrase === undefined ? error : error.setup;
      await this.unlock(create);
      return work().catch(async (again: unknown) => {
        if (await this.hasSetUpFor(again)) return work();
        throw again;
      });
    }
  }

  /** Offers a set-up, once, where `error` is for want of one. Returns whether there now is a network. */
  async hasSetUpFor(error: unknown): Promise<boolean> {
    if (!needsSetup(error) || this.hasOfferedSetup) return false;
    this.hasOfferedSetup = true;
    this.clearProgress();
    return offerSetup(this.client, this.options.network);
  }

  /** With the keyring open, the warnings know the user's pseudonyms. Nobody is asked for a passphrase just for that. */
  async unlockIfGiven(): Promise<void> {
    if (this.givenPassphrase === undefined || (await this.client.status()).keyring !== 'locked') return;
    await this.unlock(false).catch((error: unknown) => {
      if (!hasReason(error, 'bad-passphrase')) throw error;
    });
  }

  passphrase(): string | Promise<string> {
    return this.givenPassphrase ?? askPassphrase('Passphrase of the keyring: ');
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async unlock(create: boolean): Promise<void> {
    this.clearProgress();
    for (let tries = 1; ; tries++) {
      try {
        const passphrase = create
          ? (this.givenPassphrase ?? (await askNewPassphrase(WHY_A_PASSPHRASE)))
          : await this.passphrase();
        this.warn((await this.client.unlock(passphrase, { create })).warnings);
        return;
      } catch (error) {
        const mayAskAgain = this.givenPassphrase === undefined && tries < PASSPHRASE_TRIES;
        if (!hasReason(error, 'bad-passphrase') || !mayAskAgain) throw error;
        this.tell(error.message);
      }
    }
  }

  private tell(message: string): void {
    this.clearProgress();
    process.stderr.write(`${printable(message)}\n`);
  }

  private clearProgress(): void {
    if (this.showsProgress) process.stderr.write('\r\x1b[K');
    this.showsProgress = false;
  }
}
