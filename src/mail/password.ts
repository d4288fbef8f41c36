import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { codeOf, fail, messageOf, MixminionError, present } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { timerDelay } from '../base/time.js';
import type { Login } from '../config/mail-route.js';
import { decodeText } from '../config/settings-file.js';
import type { Endpoint } from '../config/values.js';
import type { DialOptions } from '../net/dial.js';
import { readNamedFile, readStream } from '../storage/files.js';

const MAX_OUTPUT = MIB;
/** Where Emacs's auth-source looks by default. */
const AUTH_FILES = ['.authinfo', '.authinfo.gpg', '.netrc'];

/** `services` are the names that auth-source may have in place of the port. */
export interface Service extends Endpoint {
  services: string[];
}

type Waiting = Pick<DialOptions, 'timeout' | 'signal'>;

/** A command may ask the user, so it runs once for all the packets that these settings send. */
const known = new WeakMap<Login, Promise<string>>();

/** What it prints is a secret, and never part of an error. */
async function outputOf([program = '', ...words]: string[], { timeout, signal }: Waiting): Promise<string> {
  if (words.some((word) => /^(\|\|?|&&|[<>;]|2>.*)$/.test(word)))
    fail('bad-config', `A password command runs without a shell. Write it as: sh -c '${program} ...'`);
  const expanded = (word: string): string => word.replace(/^~(?=\/)/, homedir());
  const child = spawn(expanded(program), words.map(expanded), {
    stdio: ['ignore', 'pipe', 'ignore'],
    signal,
    timeout: timerDelay(timeout),
    killSignal: 'SIGKILL',
  });
  const [output, [code]] = await Promise.all([
    readStream(child.stdout, MAX_OUTPUT, `What ${program} prints`),
    once(child, 'exit') as Promise<[number | null]>,
  ]).catch((error: unknown) =>
    fail(
      'bad-config',
      `The password could not be had from ${program} (${codeOf(error) || messageOf(error)}). Check that command`,
    ),
  );
  if (code !== 0)
    fail(
      'bad-config',
      `${program} gave no password, and ${code === null ? 'was stopped' : `exited with status ${code}`}. Try that command by hand`,
    );
  return output.toString();
}

/** The entries of a file in the form of `.netrc`. Its `default` entry is some other password. */
function entriesIn(text: string): Map<string, string>[] {
  const words = [...text.matchAll(/(?<=^|\s)#.*|"((?:\\.|[^"\\\n])*)"|'([^'\n]*)'|\S+/g)]
    .filter(([word]) => !word.startsWith('#'))
    .map(([word, quoted, literal]) => quoted?.replace(/\\(.)/g, '$1') ?? literal ?? word);
  const entries: Map<string, string>[] = [];
  for (let key = words.shift(); key !== undefined; key = words.shift()) {
    if (['machine', 'host', 'default'].includes(key)) entries.push(new Map());
    const name = { host: 'machine', user: 'login', account: 'login' }[key] ?? key;
    if (key !== 'default') entries.at(-1)?.set(name, words.shift() ?? '');
  }
  return entries;
}

async function fromAuthFiles(server: Service, user: string, waiting: Waiting): Promise<string> {
  const { host, port, services } = server;
  const matches = (entry: Map<string, string>): boolean =>
    entry.get('machine')?.toLowerCase() === host &&
    (entry.get('login') ?? user) === user &&
    [undefined, String(port), ...services].includes(entry.get('port'));
  for (const path of AUTH_FILES.map((name) => join(homedir(), name)).filter((one) => existsSync(one))) {
    const text = path.endsWith('.gpg')
      ? await outputOf(['gpg', '--quiet', '--batch', '--decrypt', path], waiting)
      : decodeText(readNamedFile(path, MAX_OUTPUT));
    const found = entriesIn(text).find((entry) => matches(entry) && entry.has('password'));
    if (found) return present(found.get('password'));
  }
  return fail(
    'bad-config',
    `auth-source has no password. Add "machine ${host} login ${user} password ..." to ~/.authinfo.gpg`,
  );
}

async function fromCommand(command: string[], waiting: Waiting): Promise<string> {
  const [line = ''] = (await outputOf(command, waiting)).split(/\r?\n/);
  return line === ''
    ? fail('bad-config', `${command[0] ?? ''} printed no password. Try that command by hand`)
    : line;
}

export class LoginRefused extends MixminionError {}

/** Whether to log in with XOAUTH2, given the mechanisms that the server offers. */
export const usesToken = ({ isToken }: Login, offered: string[]): boolean =>
  isToken ?? (offered.includes('XOAUTH2') && !offered.some((one) => /^(PLAIN|LOGIN|CRAM-MD5)$/.test(one)));

/** A server may repeat a command that it does not understand, as it was sent or in base64. */
export function withoutSecret(words: string, secret = ''): string {
  const forms = [JSON.stringify(secret).slice(1, -1), secret, Buffer.from(secret).toString('base64')].filter(
    Boolean,
  );
  return forms
    .reduce((text, form) => text.replaceAll(form, '...'), words)
    .replace(/[A-Za-z\d+/]{20,}=*|[A-Za-z\d+/]{8,}=+/g, '...');
}

/** `prefix` is that of the settings, such as `IMAP`. */
export function refusedLogin(
  prefix: string,
  { pass, command, isToken }: Login,
  offered: string[],
  answer: string,
): LoginRefused {
  const source = command
    ? `what ${prefix}PasswordCommand prints`
    : pass === undefined
      ? `the entry for ${prefix}AuthSource`
      : `${prefix}Password`;
  const hint =
    offered.includes('XOAUTH2') && !isToken ? `. For an OAuth token, set "${prefix}Auth: xoauth2"` : '';
  return new LoginRefused(
    'network',
    `it refuses the login (${answer}). Check ${prefix}User and ${source}${hint}`,
  );
}

/**
 * Runs `work` with the password. After any failure that is looked up anew, as it may have been changed. A token
 * expires, so where one that had worked is refused, `work` has a second try.
 */
export async function withPassword<T>(
  server: Service,
  login: Login,
  waiting: Waiting,
  work: (pass: string) => Promise<T>,
): Promise<T> {
  if (login.pass !== undefined) return work(login.pass);
  const wasKnown = known.has(login);
  const password =
    known.get(login) ??
    (login.command ? fromCommand(login.command, waiting) : fromAuthFiles(server, login.user, waiting));
  known.set(login, password);
  try {
    return await work(await password);
  } catch (error) {
    known.delete(login);
    if (wasKnown && error instanceof LoginRefused) return withPassword(server, login, waiting, work);
    throw error;
  }
}
