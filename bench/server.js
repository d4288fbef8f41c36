// The server over its pipe: warm sends, and how long a ping waits beside heavy requests.
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemRandom } from '../dist/crypto/random.js';
import { newKeyPair } from '../dist/letter/age.js';
import { compress } from '../dist/type3/message/deflate.js';
import { armorDelivery } from '../dist/type3/message/delivery.js';
import { fragmentPayloads, whiten } from '../dist/type3/packet/fragments.js';
import { temporaryFolder } from '../test/support/basics.js';
import { homeWith } from '../test/support/network.js';
import { environment, PASSPHRASE, PROGRAM } from '../test/support/program.js';
import { listLines } from '../test/support/public/gateways.js';
import { homeKnowing, withLedger } from './client.js';
import { crowdedHome } from './conversations.js';
import { compare, duration, ratioRow, row, timeOf } from './measure.js';

const MIB = 1 << 20;
const LIMIT_MS = 50;

/** `ask` waits for a frame that starts with `word`. Frames are skipped by their length, so reading costs little. */
function pipeTo(program, words) {
  const child = spawn(program, words, { env: environment(), stdio: ['pipe', 'pipe', 'ignore'] });
  const waiting = new Map();
  let [head, left, start] = ['', 0, ''];
  child.stdout.on('data', (chunk) => {
    for (let at = 0; at < chunk.length;) {
      if (left === 0) {
        head += String.fromCharCode(chunk[at++]);
        if (head.endsWith('\xff')) [head, left, start] = ['', parseInt(head.split('\xfe').at(-1), 16), ''];
        continue;
      }
      const size = Math.min(left, chunk.length - at);
      if (start.length < 200) start += chunk.toString('latin1', at, at + Math.min(size, 200));
      [at, left] = [at + size, left - size];
      if (left > 0) continue;
      if (start.startsWith('(:error')) throw new Error(start);
      for (const [word, resolve] of waiting)
        if (start.startsWith(`(${word}`) && waiting.delete(word)) resolve();
    }
  });
  const written = (form) => new Promise((resolve) => child.stdin.write(form, resolve));
  const answer = (word) => new Promise((resolve) => waiting.set(word, resolve));
  const ask = (form, word) => (child.stdin.write(form), answer(word));
  return {
    ask,
    written,
    answer,
    ping: () => ask('(ping)\n', ':pong'),
    close: () => once(child.stdin.end('(quit)\n') && child, 'close'),
  };
}

const serverOf = (home) => pipeTo(process.execPath, [PROGRAM, 'server', '--home', home]);
const unlock = (passphrase) => `(unlock :id 1 :passphrase "${passphrase}" :create t)`;

export async function roundTrips() {
  const muHome = `--muhome=${temporaryFolder()}`;
  if (spawnSync('mu', ['init', muHome, `--maildir=${temporaryFolder()}`]).status !== 0)
    return console.error('The round trip needs mu, from the Debian package maildir-utils.');
  const [ours, mu] = [serverOf(homeKnowing(5)), pipeTo('mu', ['server', muHome])];
  const [ping, other] = await compare([ours.ping, mu.ping], { count: 500, warmUp: 20 });
  ratioRow('`ping` round trip', ping, '`mu server`', other, 2);
  await Promise.all([ours.close(), mu.close()]);
}

/** The times of the real clients are for a whole run, and were taken beside the original's. */
export async function warmSends() {
  const send = (server, more) => () => server.ask(`(send :to "bob@example.org" :queue t ${more})`, ':sent');
  for (const [network, title, real] of [
    ['yamn', 'YAMN', 27],
    ['mixmaster', 'Mixmaster', 16],
  ]) {
    const server = serverOf(homeWith(`[${title}]\n${listLines(network)}SMTPServer: 127.0.0.1:1\n`));
    const [time] = await compare([send(server, ':path "*,*,*" :body "text"')], { count: 10 });
    ratioRow(`Warm \`send\`, three ${title} hops`, time, 'its own client', real, 1);
    await server.close();
  }
}

export async function warmScaling() {
  const server = serverOf(homeKnowing(5));
  await server.ask(unlock(PASSPHRASE), ':unlocked');
  const jobs = {
    'one packet': ':body "text"',
    '1 MiB': `:body-base64 "${randomBytes(MIB).toString('base64')}"`,
    'an encrypted first message': `:body "text" :conversation t :encrypt-to "${(await newKeyPair()).recipient}"`,
  };
  const times = await compare(
    Object.values(jobs).map(
      (more) => () => server.ask(`(send :to "bob@example.org" :path "~5" :queue t ${more})`, ':sent'),
    ),
  );
  Object.keys(jobs).forEach((job, at) => row(`Warm \`send\` of ${job}`, duration(times[at]), ''));
  await server.close();
}

/** Pings every few milliseconds from when `form` is written until it is answered. */
async function slowestPing(server, job, form, word, ping = '(ping)') {
  const worsts = [];
  await server.ping();
  for (let round = 0; round < 5; round++) {
    let [isDone, worst] = [false, 0];
    const done = server.answer(word).then(() => (isDone = true));
    await server.written(form);
    for (; !isDone; await sleep(2)) worst = Math.max(worst, await timeOf(() => server.ask(ping, ':pong')));
    worsts.push(await done.then(() => worst));
  }
  ratioRow(`Slowest \`ping\` beside ${job}`, Math.max(...worsts), 'limit', LIMIT_MS, 1);
}

function mailOfFragments(size) {
  const payloads = fragmentPayloads(
    whiten(compress(Buffer.concat([Buffer.from('\n'), randomBytes(size)]))),
    systemRandom,
  );
  const file = join(temporaryFolder(), 'mail');
  writeFileSync(file, [...payloads].map((content) => armorDelivery({ type: 'fragment', content })).join(''));
  return file;
}

export async function waits() {
  const plain = serverOf(homeKnowing(5));
  const body = randomBytes(30 * MIB).toString('base64');
  await slowestPing(
    plain,
    'sending 30 MiB',
    `(send :id 1 :to "a@b" :queue t :body-base64 "${body}")`,
    ':sent',
  );
  await slowestPing(
    plain,
    'decoding 30 MiB',
    `(decode-reply :id 1 :file "${mailOfFragments(30 * MIB)}")`,
    ':decoded',
  );
  await slowestPing(plain, 'unlocking', unlock(PASSPHRASE), ':unlocked', '(ping :now t)');
  await plain.close();

  const crowded = serverOf((await crowdedHome()).home);
  await crowded.ask(unlock(PASSPHRASE), ':unlocked');
  await slowestPing(
    crowded,
    'a search of 10,000 letters',
    '(list-conversations :id 1 :search "nowhere")',
    ':conversations',
  );
  await crowded.close();

  const { client, home } = await withLedger(1e5);
  await client.close();
  const ledger = serverOf(home);
  await ledger.ask(unlock('bench'), ':unlocked');
  await slowestPing(ledger, 'a ledger of 100,000, whole', '(list-surbs :id 1)', ':surbs');
  await ledger.close();
}
