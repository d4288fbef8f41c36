// The client as whole processes.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fingerprintOf } from '../dist/crypto/rsa.js';
import { Client } from '../dist/index.js';
import { signDirectory } from '../dist/type3/directory/directory.js';
import { ROOT, temporaryFolder } from '../test/support/basics.js';
import { homeWith } from '../test/support/network.js';
import { PROGRAM } from '../test/support/program.js';
import { describe, testKey } from '../test/support/remailers.js';
import { compare, duration, node, ratioRow, row } from './measure.js';

const MIB = 1 << 20;
// Linux's own figure, as `maxRSS` would count the parent's memory too.
const REPORT_PEAK = `data:text/javascript,import { readFileSync } from 'fs';
  process.on('exit', () => console.error(parseInt(readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1])));`;

/** A home that knows `count` remailers, none of which runs. */
export function homeKnowing(count) {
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

/** Prose and code, which the dependencies pin. */
export const text = (size) =>
  readFileSync(join(ROOT, 'node_modules/typescript/lib/lib.dom.d.ts')).subarray(0, size);

function queueCommand(home, size, make = randomBytes) {
  const file = join(temporaryFolder(), 'body');
  writeFileSync(file, make(size));
  return [PROGRAM, 'queue', '--home', home, '-t', 'bob@example.org', '-H', '5', '-i', file];
}

export async function processes() {
  const jobs = [
    ['`queue` of one packet', queueCommand(homeKnowing(5), 100), 2.2],
    ['`queue` of 1 MiB, random', queueCommand(homeKnowing(5), MIB), 6],
    ['`queue` of 1 MiB, text', queueCommand(homeKnowing(5), MIB, text), 4.5],
    ["`server --eval '(ping)'`", [PROGRAM, 'server', '--home', homeKnowing(5), '--eval', '(ping)'], 1.6],
  ];
  const commands = [['-e', '0'], ...jobs.map(([, words]) => words)];
  const [bare, ...times] = await compare(commands.map((words) => () => node(words)));
  jobs.forEach(([job, , target], at) =>
    ratioRow(`${job}, whole process`, times[at], '`node -e 0`', bare, target),
  );
}

/** Runs Node, and returns its peak memory in MiB. */
export const peakOf = (words, options) =>
  /\d+\n$/.exec(node(['--import', REPORT_PEAK, ...words], options).stderr) / 1024;

/** Returns the peak in MiB. */
async function wholeProcess(job, words, limit) {
  let peak = 0;
  const [time] = await compare([() => (peak = peakOf(words))], { rounds: 3, warmUp: 0 });
  const verdict = limit === undefined ? '' : ` (≤ ${Math.round(limit)}${peak <= limit ? '' : ', missed'})`;
  row(job, duration(time), `${Math.round(peak)} MiB${verdict}`);
  return peak;
}

/** An open client that has issued `count` reply blocks, and holds as many. */
export async function withLedger(count) {
  const home = homeKnowing(5);
  const client = new Client({ home });
  await client.unlock('bench', { create: true });
  for (let made = 0; made < count; made += 1000) {
    await client.importSurbs({
      text: (await client.generateSurbs({ count: 1000, hops: 1 })).binary,
      contact: `contact ${made}`,
    });
  }
  return { client, home };
}

async function ledgerOf(count) {
  const { client } = await withLedger(count);
  const answer = () => client.send({ contact: 'contact 0', body: 'text', attachSurbs: 1, queue: true });
  const page = () => client.listSurbs({ offset: count / 2, limit: 500 });
  const [sending, paging, listing] = await compare([answer, page, () => client.listSurbs()], {
    rounds: 5,
    warmUp: 1,
  });
  row(`Answer a contact, ledger of ${count.toLocaleString('en')} each way`, duration(sending), '');
  row('List a page of 500 from its middle', duration(paging), '');
  row('List that ledger', duration(listing), '');
  await client.close();
}

export async function clientScaling() {
  const empty = await wholeProcess('`queue` of an empty message', queueCommand(homeKnowing(5), 0));
  for (const size of [1, 10, 30])
    await wholeProcess(
      `\`queue\` of ${size} MiB`,
      queueCommand(homeKnowing(5), size * MIB),
      empty + 6 * size,
    );
  for (const count of [50, 500]) {
    const home = homeKnowing(count);
    await wholeProcess(`\`update-servers\`, ${count} remailers`, [PROGRAM, 'update-servers', '--home', home]);
    await wholeProcess(`\`queue\` of one packet, ${count} remailers`, queueCommand(home, 100));
  }
}

export async function ledgerScaling() {
  for (const count of [1e3, 1e5]) await ledgerOf(count);
}
