import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, openSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { SYMBOL_KEYS } from '../../dist/server/answer.js';
import { print } from '../../dist/sexp/printer.js';
import { Reader } from '../../dist/sexp/reader.js';
import { eventually, ROOT, temporaryFolder } from './basics.js';

export const PROGRAM = join(ROOT, 'dist/cli/main.js');
export const PASSPHRASE = 'a test passphrase';

const userHome = temporaryFolder();
const UNSET = /^(MIXMINION|NODE_TEST|(https?|no)_proxy$)/i;

/** An environment that has nothing of the developer's own mixminion, or proxies. */
export function environment(extra = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !UNSET.test(name));
  return { ...Object.fromEntries(inherited), HOME: userHome, ...extra };
}

/** Runs a program without a terminal. `passphrase` is offered on descriptor 3. */
export async function run(program, words, { input = '', env, cwd, passphrase, ...options } = {}) {
  const stdio = ['pipe', 'pipe', 'pipe'];
  if (passphrase !== undefined) {
    const file = join(temporaryFolder(), 'passphrase');
    writeFileSync(file, `${passphrase}\n`);
    stdio.push(openSync(file));
  }
  const child = spawn(program, words, { env: environment(env), cwd, stdio, detached: true, ...options });
  if (passphrase !== undefined) closeSync(stdio[3]);
  child.stdin.on('error', () => child.stdin.destroy()).end(input);
  const [bytes, err, [code, signal]] = await Promise.all([
    buffer(child.stdout),
    buffer(child.stderr),
    once(child, 'close'),
  ]);
  return { code, signal, bytes, out: bytes.toString(), err: err.toString() };
}

export function mixminion(words, options = {}) {
  const extra = options.passphrase === undefined ? [] : ['--passphrase-fd', '3'];
  return run(process.execPath, [...(options.node ?? []), PROGRAM, ...words, ...extra], options);
}

export async function succeeds(words, options) {
  const result = await mixminion(words, options);
  assert.equal(result.code, 0, `${words.join(' ')}: ${result.err}`);
  return result;
}

/** Runs `drive.lua` of `folder` in a Neovim that has our plugin alone. */
export function driveNeovim(folder) {
  const path = `set runtimepath+=${join(ROOT, 'nvim')}`;
  return run('nvim', ['--headless', '--clean', '--cmd', path, '-c', 'luafile drive.lua', '-c', 'qall!'], {
    cwd: folder,
  });
}

/** Starts a command that runs until stopped, and waits for its `ready` line. */
export async function daemon(words, { node = [], env } = {}) {
  const child = spawn(process.execPath, [...node, PROGRAM, ...words], { env: environment(env) });
  const handle = {
    out: '',
    closed: once(child, 'close'),
    stop: (signal = 'SIGTERM') => (child.kill(signal), handle.closed),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (handle.out += chunk));
  handle.isRunning = () => child.exitCode === null && child.signalCode === null;
  await eventually(() => /^ready/m.test(handle.out) || !handle.isRunning(), words.join(' '));
  return handle;
}

/** A form as plain data. A property list becomes an object, and a symbol its name behind a quote. */
export function toData(form) {
  if (Buffer.isBuffer(form)) return form.toString();
  if (typeof form === 'number') return form;
  if (!Array.isArray(form)) return { t: true, nil: false }[form.name] ?? `'${form.name}`;
  if (!form[0]?.name?.startsWith(':')) return form.map(toData);
  return Object.fromEntries(
    form.flatMap((key, at) => (at % 2 ? [] : [[key.name.slice(1), toData(form[at + 1])]])),
  );
}

/** Takes the whole frames off the front of `bytes`, and checks their framing. */
export function splitFrames(bytes) {
  const frames = [];
  let rest = bytes;
  while (rest.includes(0xff)) {
    assert.equal(rest[0], 0xfe);
    const start = rest.indexOf(0xff) + 1;
    const digits = rest.toString('latin1', 1, start - 1);
    assert.match(digits, /^[0-9a-f]+$/);
    const end = start + parseInt(digits, 16);
    if (rest.length < end) break;
    assert.equal(rest[end - 1], 0x0a);
    const [read, another] = new Reader().push(rest.subarray(start, end));
    assert.equal(another, undefined);
    frames.push(toData(read.form));
    rest = rest.subarray(end);
  }
  return { frames, rest };
}

/** A line of JSON as `toData` gives the frame that means the same. */
function fromJson(line) {
  const isSymbol = (key) => SYMBOL_KEYS.has(key.replace(/-(.)/g, (_, letter) => letter.toUpperCase()));
  const symbols = (value) =>
    Array.isArray(value) ? value.map(symbols) : typeof value === 'string' ? `'${value}` : value;
  return JSON.parse(line, (key, value) => (isSymbol(key) ? symbols(value) : value));
}

const asJson = ({ form: [command, ...plist] }) =>
  `${JSON.stringify({ ...toData(plist), command: command.name }, (_key, value) => (typeof value === 'string' ? value.replace(/^'/, '') : value))}\n`;

/** The two ways to write the protocol. Tests write forms, and read data. */
export const SYNTAXES = {
  lisp: { flags: [], written: (forms) => forms, split: splitFrames },
  json: {
    flags: ['--json'],
    written: (forms) => new Reader().push(Buffer.from(forms)).map(asJson).join(''),
    split(bytes) {
      const end = bytes.lastIndexOf('\n') + 1;
      return {
        frames: bytes.toString('utf8', 0, end).split('\n').slice(0, -1).map(fromJson),
        rest: bytes.subarray(end),
      };
    },
  },
};

/** A test file may set this, and then import another. */
export const usual = { syntax: SYNTAXES.lisp };

/** Gives `input` to a server as it is, and returns the replies. */
export async function repliesTo(input, home = temporaryFolder(), { flags, split } = usual.syntax) {
  const { frames, rest } = split((await succeeds(['server', '--home', home, ...flags], { input })).bytes);
  assert.equal(rest.length, 0);
  return frames.filter(({ progress }) => !progress);
}

/** A real `mixminion server`. */
export class Server {
  frames = [];
  #nextId = 1000;

  constructor(home, { env, cwd, node = [], program = PROGRAM, syntax = usual.syntax } = {}) {
    const words = [...node, program, 'server', '--home', home, ...syntax.flags];
    this.syntax = syntax;
    this.child = spawn(process.execPath, words, {
      env: environment(env),
      cwd,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    this.closed = once(this.child, 'close');
    let pending = Buffer.alloc(0);
    this.child.stdout.on('data', (chunk) => {
      const { frames, rest } = syntax.split(Buffer.concat([pending, chunk]));
      pending = rest;
      this.frames.push(...frames);
    });
  }

  write(text) {
    this.child.stdin.write(this.syntax.written(text));
  }

  frame(matches) {
    return eventually(() => this.frames.find(matches), 'a frame');
  }

  reply(id) {
    return this.frame((frame) => frame.id === id && !frame.progress);
  }

  async ask(command, parameters = {}) {
    const id = this.#nextId++;
    this.write(`(${command} ${print({ ...parameters, id }).slice(1)}`);
    const reply = { ...(await this.reply(id)) };
    delete reply.id;
    return reply;
  }

  async ok(command, parameters) {
    const reply = await this.ask(command, parameters);
    assert.equal(reply.error, undefined, reply.message);
    return reply;
  }

  close() {
    this.child.stdin.end();
    return this.closed;
  }
}

export const crashingAt = (point) => ({
  node: ['--import', join(ROOT, 'test/support/crash-at.js')],
  env: { CRASH_AT: point },
});

/** Calls `attempt` with each commit point in turn, until one run is not killed. Returns the number of points. */
export async function atEveryPoint(attempt) {
  let point = 1;
  while (await attempt(point)) point++;
  return point - 1;
}

export const SQLITE_BINARY = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';

/** A built copy of the project, for a test to spoil. */
export function builtCopy() {
  const project = temporaryFolder();
  for (const path of [
    'package.json',
    'tsconfig.json',
    'scripts',
    'src',
    'dist',
    'elisp',
    SQLITE_BINARY,
    'node_modules/better-sqlite3/package.json',
    'node_modules/better-sqlite3/lib',
  ])
    cpSync(join(ROOT, path), join(project, path), { recursive: true, preserveTimestamps: true });
  for (const name of readdirSync(join(ROOT, 'node_modules')).filter((one) => one !== 'better-sqlite3'))
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
  writeFileSync(join(project, 'dist/.built'), '');
  return project;
}
