// Runs the program for what scripts read of it: JSON, status lines and exit codes.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { NOON, vectorPath, vectorText } from '../../support/basics.js';
import { environment, run } from '../../support/program.js';
import { FIXTURE_PASSPHRASE, fixturePath } from '../fixtures.js';
import { JSON_NOTATION, shapeOf } from './shape.js';
import { onStage } from './stage.js';

const SEND = 'send -t bob@example.org';
const OPENERS_RIVER = 'c9c429ac5f678582';
const ANSWERERS_RIVER = '4174815062954650';
const ANSWERERS_WAITING = '9ee3b7e5a2666af6';

const recorded = (name) => vectorPath(`type3/mail/${name}.eml`);

const program = (stage, words, { node = [], ...options } = {}) =>
  run(process.execPath, [...stage.node, ...node, stage.program, ...words], { env: stage.env, ...options });

/** Runs a client's `command`, whose words are parted by blanks, and then the words of `more`. */
function shell(stage, command, { home = 'opener', more = [], ...options } = {}) {
  const words = [...command.split(' '), ...more, '--home', stage.path(home), '--passphrase-fd', '3'];
  return program(stage, words, { passphrase: FIXTURE_PASSPHRASE, ...options });
}

export async function json(root) {
  const lines = [];
  const note = (command, { out, err }) => {
    assert.ok(out, `${command}: ${err}`);
    lines.push(...shapeOf(command, JSON.parse(out), JSON_NOTATION));
  };
  await onStage(root, async (stage) => {
    stage.homeWithLogins();
    // Written an hour ahead, it is still held however short a delay is drawn.
    stage.setClock(NOON + 3600);
    await shell(stage, `${SEND} --delay 1h`, { input: 'Text' });
    stage.setClock(NOON);
    const read = (home, id) => ['read-conversation', { home, more: [id] }];
    for (const [command, options] of [
      ['list-conversations'],
      ['list-conversations', { home: 'answerer' }],
      read('opener', OPENERS_RIVER),
      read('answerer', ANSWERERS_RIVER),
      read('answerer', ANSWERERS_WAITING),
      ['list-drafts'],
      ['list-surbs'],
      ['inspect-surb', { input: vectorText('type3/surbs/default.asc') }],
      ['list-contacts'],
      ['list-identities'],
      ['list-fragments'],
      ['nym list'],
      ['inspect-queue'],
      ['list-selftests'],
      ['list-networks', { home: 'logins' }],
      ['list-servers', { more: ['-F', 'caps'] }],
      ['list-servers', { home: 'logins', more: ['-D', 'no'] }],
      ['doctor'],
    ])
      note(command, await shell(stage, `${command} --json`, options));
    for (const [command, file] of [
      ['server-stats', 'remailer/mixminiond.conf'],
      ['dir list', 'authority/mixminion-dir.conf'],
    ])
      note(command, await program(stage, [...command.split(' '), '--json', '-f', stage.path(file)]));
  });
  return lines;
}

/** Each line, with the kind of each field in its place. */
export async function statusLines(root) {
  const lines = [];
  const kindOf = (field) => (/^\d{1,10}$/.test(field) ? 'NUMBER' : 'WORD');
  await onStage(root, async (stage) => {
    for (const [command, input] of [
      ['generate-surb'],
      ['inspect-surb', vectorText('type3/surbs/default.asc')],
      ['count-packets', 'Text'],
    ]) {
      const { err } = await shell(stage, `${command} --status-fd 2`, { input });
      for (const [, start, fields] of err.matchAll(/^(\[\S+\] \S+) (.*)/gm))
        lines.push(`${command} writes ${start} ${fields.split(' ').map(kindOf).join(' ')}`);
    }
  });
  return lines;
}

async function interrupted(stage) {
  const stalled = stage.stalled();
  const words = [...stage.node, stage.program, ...SEND.split(' '), '--home', stage.path('opener')];
  const child = spawn(process.execPath, words, { env: environment(stage.env), stdio: 'pipe' });
  const closed = once(child, 'close');
  child.stdin.end('Text');
  await Promise.race([stalled, closed]);
  child.kill('SIGINT');
  const [code] = await closed;
  return { code };
}

export async function exitCodes(root) {
  const lines = [];
  await onStage(root, async (stage) => {
    const sending = (flags, input = 'Text') => shell(stage, `${SEND} ${flags}`, { input });
    const decoding = (file, options) => shell(stage, 'decode', { more: ['-i', file], ...options });
    const bug = ['--import', 'data:text/javascript,process.umask = () => { throw new Error("A bug") }'];
    stage.write('misspelt/mixminionrc', '[Nonsense]\n');
    stage.write('spoilt/client.db/file', '');
    const attempts = {
      'no error': () => shell(stage, 'inspect-queue'),
      syntax: () => shell(stage, 'send --no-such-flag'),
      'unknown-command': () => shell(stage, 'no-such-command'),
      'bad-parameter': () => shell(stage, 'send -t @', { input: 'Text' }),
      'too-large': () => sending('--network yamn', randomBytes(30_000).toString('base64')),
      'no-message': () => shell(stage, 'decode', { input: 'Nothing here' }),
      damaged: () => shell(stage, 'decode', { input: vectorText('type3/mail/plaintext.eml').slice(0, -40) }),
      'not-for-us': () => decoding(recorded('reply-heron')),
      overcompressed: () => decoding(recorded('overcompressed')),
      'a missing input file': () => decoding(stage.path('nothing')),
      'no-surbs': () => shell(stage, 'send -R /dev/null', { input: 'Text' }),
      'no-path': () => sending('-P Solo,*3,Solo'),
      'no-directory': () => shell(stage, 'list-servers', { home: 'newcomer' }),
      'a remailer that is down': () => shell(stage, 'ping Solo'),
      internal: () => shell(stage, 'inspect-queue', { node: bug }),
      storage: () => shell(stage, 'inspect-queue', { home: 'spoilt' }),
      network: () => sending('--no-queue'),
      cancelled: () => interrupted(stage),
      'no-keyring': () => decoding(fixturePath('mail/first-answer.eml'), { home: 'newcomer' }),
      locked: () => program(stage, ['list-contacts', '--home', stage.path('opener')]),
      'bad-passphrase': () => shell(stage, 'list-contacts', { passphrase: 'another' }),
      'bad-config': () => shell(stage, 'inspect-queue', { home: 'misspelt' }),
      'an error under server --eval': () => shell(stage, 'server --eval (no-such-command)'),
    };
    for (const [cause, attempt] of Object.entries(attempts))
      lines.push(`${cause} exits with ${(await attempt()).code}`);
  });
  return lines;
}
