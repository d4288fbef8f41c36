// The client as whole processes, and over its pipe.
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fingerprintOf } from '../dist/crypto/rsa.js';
import { Client } from '../dist/index.js';
import { signDirectory } from '../dist/type3/directory/directory.js';
import { temporaryFolder } from '../test/support/basics.js';
import { homeWith } from '../test/support/network.js';
import { environment, PROGRAM } from '../test/support/program.js';
import { describe, testKey } from '../test/support/remailers.js';
import { compare, duration, median, node, ratioRow, row, timeOf } from './measure.js';

const MIB = 1 << 20;
// Linux's own figure, as `maxRSS` would count the parent's memory too.
const REPORT_PEAK = `data:text/javascript,import { readFileSync } from 'fs';
  process.on('exit', () => console.error(parseInt(readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1])));`;

/** A home that knows `count` remailers, none of which runs. */
function homeKnowing(count) {
  const key = testKey('Alder.identity');
  const identities = ['Alder', 'Birch', 'Cedar', 'Dogwood'].map((name) => testKey(`${name}.packet`));
  const exit = { smtp: { maxSize: 40 * MIB, allowFrom: true }, maxFragments: 9999 };
  const descriptors = Array.from({ length: count }, (_, at) =>
    describe({ nickname: `N${at}`, identityKey: identities[at % 4], ...exit }),
  );
  const home = homeWith(
    `[DirectoryServers]\nServerURL: file:directory\nFingerprint: ${fingerprintOf(key)}\n[Security]\nSURBAddress: a@example.org\n`,
  );
  const recommended = descriptors.map(({ nickname }) => nickname);
  writeFileSync(
    join(home, 'directory'),
    signDirectory('0.3', { key, url: 'file:', published: Date.now() / 1000, recommended, descriptors }),
  );
  node([PROGRAM, 'update-servers', '--home', home]);
  return home;
}

function queueCommand(home, size) {
  const file = join(temporaryFolder(), 'body');
  writeFileSync(file, randomBytes(size));
  return [PROGRAM, 'queue', '--home', home, '-t', 'bob@example.org', '-H', '5', '-i', file];
}

export async function processes() {
  const home = homeKnowing(5);
  const commands = [
    ['-e', '0'],
    queueCommand(homeKnowing(5), MIB),
    [PROGRAM, 'server', '--home', home, '--eval', '(ping)'],
  ];
  const [bare, queue, ping] = await compare(commands.map((words) => () => node(words)));
  ratioRow('`queue` of 1 MiB, whole process', queue, '`node -e 0`', bare, 3.5);
  ratioRow("`server --eval '(ping)'`, whole process", ping, '`node -e 0`', bare, 1.5);
}

function pipeTo(program, words) {
  const child = spawn(program, words, { env: environment(), stdio: ['pipe', 'pipe', 'ignore'] });
  const waiting = new Map();
  child.stdout.on('data', (chunk) => {
    for (const [word, resolve] of waiting) if (chunk.includes(word) && waiting.delete(word)) resolve();
  });
  const ask = (form, word) => new Promise((resolve) => waiting.set(word, resolve) && child.stdin.write(form));
  return {
    ask,
    ping: () => ask('(ping)\n', ':pong'),
    close: () => once(child.stdin.end('(quit)\n') && child, 'close'),
  };
}

export async function roundTrips() {
  const ours = pipeTo(process.execPath, [PROGRAM, 'server', '--home', homeKnowing(5)]);
  const muHome = `--muhome=${temporaryFolder()}`;
  if (spawnSync('mu', ['init', muHome, `--maildir=${temporaryFolder()}`]).status === 0) {
    const mu = pipeTo('mu', ['server', muHome]);
    const [ping, other] = await compare([ours.ping, mu.ping], { count: 500, warmUp: 20 });
    ratioRow('`ping` round trip', ping, '`mu server`', other, 2);
    await mu.close();
  } else console.error('The round trip needs mu, from the Debian package maildir-utils.');

  const form = Buffer.from(
    `(send :id 1 :to "a@b" :queue t :body-base64 "${randomBytes(10 * MIB).toString('base64')}")`,
  );
  const worsts = [];
  for (let round = 0; round < 5; round++) {
    let [isSent, worst] = [false, 0];
    const sent = ours.ask(form, ':sent').then(() => (isSent = true));
    // The first ping waits in the pipe behind the request itself.
    await ours.ping();
    while (!isSent) worst = Math.max(worst, await timeOf(ours.ping));
    worsts.push(await sent.then(() => worst));
  }
  ratioRow('Slowest `ping` during a 10 MiB send', median(worsts), 'limit', 50, 1);
  await ours.close();
}

async function wholeProcess(job, words) {
  let peak = 0;
  const [time] = await compare(
    [() => (peak = /\d+\n$/.exec(node(['--import', REPORT_PEAK, ...words]).stderr) / 1024)],
    { rounds: 3, warmUp: 0 },
  );
  row(job, duration(time), `${Math.round(peak)} MiB`);
}

async function ledgerOf(count) {
  const home = homeKnowing(5);
  const client = new Client({ home });
  await client.unlock('bench', { create: true });
  for (let made = 0; made < count; made += 1000) {
    await client.importSurbs({
      text: (await client.generateSurbs({ count: 1000, hops: 1 })).binary,
      contact: `contact ${made}`,
    });
  }
  const answer = () => client.send({ contact: 'contact 0', body: 'text', attachSurbs: 1, queue: true });
  const [sending, listing] = await compare([answer, () => client.listSurbs()], { rounds: 5, warmUp: 1 });
  row(`Answer a contact, ledger of ${count.toLocaleString('en')} each way`, duration(sending), '');
  row('List that ledger', duration(listing), '');
  await client.close();
}

export async function clientScaling() {
  for (const size of [0, 1, 10, 30])
    await wholeProcess(`\`queue\` of ${size} MiB`, queueCommand(homeKnowing(5), size * MIB));
  for (const count of [50, 500]) {
    const home = homeKnowing(count);
    await wholeProcess(`\`update-servers\`, ${count} remailers`, [PROGRAM, 'update-servers', '--home', home]);
    await wholeProcess(`\`queue\` of one packet, ${count} remailers`, queueCommand(home, 100));
  }
}

export async function ledgerScaling() {
  for (const count of [1e3, 1e5]) await ledgerOf(count);
}
