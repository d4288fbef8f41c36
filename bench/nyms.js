// The nym server in a process of its own, fed over SMTP from this one; and a reader of its bundles.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, cpSync, linkSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTransport } from 'nodemailer';
import { Mailboxes } from '../dist/client/store/mailboxes.js';
import { systemRandom } from '../dist/crypto/random.js';
import { Client } from '../dist/index.js';
import { bundleFile, encodeBundle, HEAD_FILE, readHead } from '../dist/nym/bundle.js';
import { CELL_SIZE, cellsOf, SALT_SIZE } from '../dist/nym/cells.js';
import { newChain, newHolder, newSecretKeys, publicKeysOf } from '../dist/nym/holder.js';
import { sealForNym, sealingKeyOf } from '../dist/nym/sealed.js';
import { Accounts } from '../dist/nymserver/accounts.js';
import { readKeys } from '../dist/nymserver/keys.js';
import { initializeNymServer, listAccounts, withNymStore } from '../dist/nymserver/setup.js';
import { freePorts } from '../dist/testnet/layout.js';
import { DAY, filesUnder, temporaryFolder } from '../test/support/basics.js';
import { daemon, PROGRAM } from '../test/support/program.js';
import { homeKnowing, peakOf, text } from './client.js';
import { median, ratioRow, row, timeOf } from './measure.js';

const DOMAIN = 'nym.example';
const MAIL_SIZE = 20_000;
const [BATCH, ROUNDS, CONNECTIONS] = [250, 4, 8];
const [DAYS, BUNDLES_A_DAY] = [30, 24];
/** The most that a bundle has under a cap of 32 MiB a day. */
const CELLS = 336;
const PEAK_LIMIT = 200;

const mailOf = (number, body) =>
  `From: a@example.org\nSubject: ${number}\nMessage-ID: <${number}@example.org>\n\n${body}\n`;

async function newServer() {
  const [folder, [port, webPort]] = [temporaryFolder(), await freePorts(2)];
  const choices = { domain: DOMAIN, contact: 'a@example.org', baseDir: folder, port, webPort };
  const { path } = await initializeNymServer(join(folder, 'conf'), choices);
  appendFileSync(path, 'ListenIP: 127.0.0.1\n');
  return initializeNymServer(path, {});
}

async function addNyms(settings, count) {
  const requests = [];
  for (let at = 0; at < count; at++) {
    const key = await sealingKeyOf(newChain(1, systemRandom));
    requests.push({ ...publicKeysOf(newSecretKeys(systemRandom)), key, epoch: 1, counter: 1 });
  }
  withNymStore(settings, (store) =>
    store.transaction(() =>
      requests.forEach((request, at) => new Accounts(store).open(`nym${at}`, request, Date.now() / 1000)),
    ),
  );
}

/** Milliseconds a mail, from SMTP to the synced database. The nyms take turns. */
async function intake(count) {
  const settings = await newServer();
  await addNyms(settings, count);
  const running = await daemon(['nymserver', 'start', '-f', settings.path]);
  const smtp = createTransport({
    host: '127.0.0.1',
    port: settings.incoming.port,
    pool: true,
    maxConnections: CONNECTIONS,
    maxMessages: Infinity,
    requireTLS: true,
    // Its certificate is self-signed.
    tls: { rejectUnauthorized: false },
  });
  const [prose, times] = [text(BATCH * 1000 + MAIL_SIZE), []];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const mails = Array.from({ length: BATCH }, (_, at) => ({
        envelope: { from: 'a@example.org', to: `nym${(round * BATCH + at) % count}@${DOMAIN}` },
        raw: mailOf(at, prose.subarray(at * 1000, at * 1000 + MAIL_SIZE)),
      }));
      times.push((await timeOf(() => Promise.all(mails.map((mail) => smtp.sendMail(mail))))) / BATCH);
    }
  } finally {
    smtp.close();
    await running.stop();
  }
  const held = listAccounts(settings).reduce((total, { mails }) => total + mails, 0);
  assert.equal(held, ROUNDS * BATCH, 'The mails were not held.');
  return median(times.slice(1));
}

export async function nymIntake() {
  for (const count of [10, 1000]) {
    const each = await intake(count);
    const job = `Nym server, SMTP to disk, ${count.toLocaleString('en')} nyms (${Math.round(1000 / each)}/s)`;
    ratioRow(job, each, 'limit', 20, 1);
  }
}

/** Returns a function that writes the next full bundle into `folder`, with a mail for `nym` if one is given. */
function publisher(folder, { seed, fingerprint }) {
  const descriptor = {
    domain: DOMAIN,
    requestKeys: [],
    admission: 'work',
    workBits: 0,
    maxMailSize: 1,
    dailyRecipients: 1,
  };
  let [last, mails] = [undefined, 0];
  async function cellsFor({ keys, seeds }, salt, day) {
    const key = { number: 1, recipient: await sealingKeyOf(seeds[0]) };
    const label = { kind: 'mail', time: day * DAY, sender: 'a@example.org' };
    const bytes = await sealForNym(key, label, Buffer.from(mailOf(++mails, text(2000))));
    return cellsOf(Buffer.from(keys.secret, 'hex'), salt, [
      { number: mails, index: 0, size: bytes.length, bytes },
    ]);
  }
  return async (day, nym) => {
    const [number, salt] = [(last?.number ?? 0) + 1, randomBytes(SALT_SIZE)];
    const own = nym ? await cellsFor(nym, salt, day) : [];
    const cells = Buffer.concat([...own, randomBytes((CELLS - own.length) * CELL_SIZE)]);
    const dayStart = day === last?.day ? last.dayStart : number;
    const link = { number, previous: last?.id, era: 1, first: 1, day, dayStart };
    const bundle = encodeBundle(link, { descriptor, salt, cells }, seed);
    last = readHead(bundle, fingerprint);
    writeFileSync(join(folder, bundleFile(number)), bundle);
    writeFileSync(join(folder, HEAD_FILE), last.bytes);
    return last;
  };
}

/** A home that has downloaded a month of bundles, with a mail a day for its nym, and has looked at none. */
async function homeAfterAbsence() {
  const [home, folder, keys] = [homeKnowing(5), temporaryFolder(), readKeys(await newServer())];
  appendFileSync(
    join(home, 'mixminionrc'),
    `[NymServer]\nURL: file:${folder}\nFingerprint: ${keys.fingerprint}\n`,
  );
  const [publish, start] = [publisher(folder, keys), Math.floor(Date.now() / 1000 / DAY) - DAYS];
  const holder = newHolder(keys.fingerprint, await publish(start), start, systemRandom);
  const nym = { type: 'bundles', identity: `heron@${DOMAIN}`, ...holder, state: 'answered' };
  const open = new Client({ home });
  await open.unlock('bench', { create: true });
  await open.call({}, async (context) => new Mailboxes(context).save(nym));
  await open.fetch();
  await open.close();
  for (let day = start + 1; day <= start + DAYS; day++)
    for (let hour = 0; hour < BUNDLES_A_DAY; hour++) await publish(day, hour === 0 && nym);
  const locked = new Client({ home });
  assert.equal((await locked.fetch()).waiting, DAYS * BUNDLES_A_DAY);
  await locked.close();
  rmSync(folder, { recursive: true });
  return home;
}

export async function nymReading() {
  const [original, home] = [await homeAfterAbsence(), temporaryFolder()];
  const files = filesUnder(join(original, 'bundles')).filter((path) => path.endsWith('.bundle'));
  const [ours, theirs, peaks] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    // A fetch removes the bundles that it has looked at, so it gets links to them.
    rmSync(home, { recursive: true });
    cpSync(original, home, { recursive: true, filter: (path) => !path.endsWith('.bundle') });
    for (const file of files) linkSync(file, file.replace(original, home));
    theirs.push(await timeOf(() => assert.equal(spawnSync('sha256sum', files).status, 0)));
    const words = [PROGRAM, 'fetch', '--offline', '--home', home, '--passphrase-fd', '0'];
    ours.push(await timeOf(() => peaks.push(peakOf(words, { input: 'bench\n' }))));
  }
  const client = new Client({ home });
  await client.unlock('bench');
  assert.equal((await client.listConversations()).length, DAYS, 'The mails were not filed.');
  await client.close();
  const peak = Math.max(...peaks);
  ratioRow(
    '`fetch` through 30 full days of bundles',
    median(ours.slice(1)),
    '`sha256sum`',
    median(theirs.slice(1)),
    2,
  );
  row(
    'Its peak memory',
    `${Math.round(peak)} MiB`,
    `limit: ${PEAK_LIMIT} MiB`,
    (peak / PEAK_LIMIT).toFixed(2),
    `≤ 1${peak <= PEAK_LIMIT ? '' : ', missed'}`,
  );
}
