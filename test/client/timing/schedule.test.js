import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Scheduler } from '../../../dist/client/tasks/scheduler.js';
import { DAY, NOON, refusal, seededRandom, tally, vectorPath, vectorText } from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';
import { smtpServer, webServer } from '../../support/peers.js';
import { follow, joinPieces, packetIn } from '../../support/public/unwrap-type2.js';

const MEAN = 120;
const FILES = `Keyring: ${vectorPath('type2/pubring.mix')}\nStatistics: ${vectorPath('type2/mlist2.txt')}`;

/** A user, `keepers` processes that keep their schedule, and what their mail server sees; under one clock. */
async function world(
  seed,
  { keepers = 1, lists = FILES, schedule = `[Schedule]\nInterval: ${MEAN} seconds`, server } = {},
) {
  const smtp = await smtpServer(server);
  const folder = homeWith(
    `[Mixmaster]\n${lists}\nSMTPServer: 127.0.0.1:${smtp.port}\n[DirectoryServers]\nUseHTTPProxy: no\n${schedule}\n`,
  );
  const it = { now: NOON, wire: [], problems: [], folder };
  const options = { home: folder, clock: () => it.now };
  const random = seededRandom(seed);
  const processes = Array.from({ length: keepers }, () =>
    Object.assign(clientOf(folder, options), { scheduler: new Scheduler(random) }),
  );
  it.client = clientOf(folder, options);
  it.tick = async () => {
    for (const client of processes) it.problems.push(...(await client.tick({ fetchesLists: true })).problems);
    await Promise.all(processes.map(({ scheduler }) => scheduler.idle()));
    it.wire.push(...smtp.mails.splice(0).map((mail) => ({ ...mail, at: it.now })));
  };
  it.dueOf = (jobs) =>
    processes[0].home.store().count('SELECT min(due) AS n FROM timetable WHERE job LIKE ?', jobs);
  it.next = async (jobs = 'slot%') => {
    it.now = Math.max(it.now, it.dueOf(jobs));
    await it.tick();
  };
  await it.tick();
  return it;
}

const isMail = ({ text }) => joinPieces([follow(packetIn(text)).at(-1)]).destinations[0] !== 'null:';
const gapsOf = (wire) => wire.map(({ at }, index) => at - (wire[index - 1]?.at ?? NOON));
const message = { to: 'bob@example.org', body: 'text' };

async function watch(seed, slots, { busy, keepers }) {
  const it = await world(seed, { keepers });
  for (let slot = 0; slot < slots; slot++) {
    // Mail comes in bursts, and most slots carry some.
    for (let count = busy && slot % 10 === 0 ? 7 : 0; count > 0; count--) await it.client.send(message);
    await it.next();
  }
  assert.deepEqual(it.problems, []);
  return it.wire;
}

/** Kolmogorov and Smirnov's largest distance between two distributions, each given as a function. */
const distance = (points, one, other) => Math.max(...points.map((x) => Math.abs(one(x) - other(x))));
const observed = (sample) => (x) => sample.filter((value) => value <= x).length / sample.length;

test('the times on the wire are the same with and without mail', async () => {
  const SLOTS = 200;
  const [quiet, busy] = [await watch('quiet', SLOTS, {}), await watch('busy', SLOTS, { busy: true })];
  assert.deepEqual(
    [quiet, busy].map((wire) => [wire.length, wire.filter(isMail).length]),
    [
      [SLOTS, 0],
      [SLOTS, 140],
    ],
  );
  const [calm, hectic] = [quiet, busy].map(gapsOf);
  const exponential = (x) => 1 - Math.exp(-x / MEAN);
  // The bounds are those of the 5% level.
  for (const gaps of [calm, hectic])
    assert.ok(distance(gaps, observed(gaps), exponential) < 1.36 / Math.sqrt(SLOTS));
  assert.ok(distance([...calm, ...hectic], observed(calm), observed(hectic)) < 1.36 * Math.sqrt(2 / SLOTS));
  assert.deepEqual(gapsOf(await watch('quiet', 30, { busy: true })), calm.slice(0, 30));

  const looks = ({ text, to }) =>
    text
      .replace(/^(Date|Message-ID): .*\n/gm, '')
      .replaceAll(to[0], '')
      .replace(/^[\w+/=]+$/gm, (line) => line.length);
  assert.equal(new Set([...quiet, ...busy].map(looks)).size, 1);
  const entries = (wire) => [...tally(wire.map(({ to }) => to[0])).keys()].sort();
  assert.deepEqual(entries(quiet), entries(busy.filter(isMail)));
  assert.ok(
    quiet.every(({ text }) => ['alpha', 'delta'].includes(follow(packetIn(text)).at(-1).remailer)),
    'a dummy is drawn as mail is',
  );
});

test('several processes keep one schedule, and slots that were slept through are not made up for', async () => {
  assert.equal((await watch('several', 20, { keepers: 3 })).length, 20);
  const it = await world('sleep');
  it.now += DAY / 4;
  await it.tick();
  assert.deepEqual([it.wire.length, it.dueOf('slot%') > it.now], [0, true]);
});

test('under a schedule nothing but a slot, or a flush, sends a message', async () => {
  const it = await world('held');
  const sent = await it.client.send(message);
  assert.deepEqual(
    [sent.delivered, sent.queued, sent.scheduled, (await it.client.retry()).delivered],
    [0, 1, true, 0],
  );
  assert.equal((await it.client.preview(message)).wait, 2 * MEAN);
  await assert.rejects(
    it.client.send({ ...message, queue: 'never' }),
    refusal('bad-parameter', /\[Schedule\]/),
  );
  assert.match((await it.client.flush()).warnings.join(), /outside the schedule/);
});

test('a message that could not leave in time, or that nothing would send, is not queued in silence', async () => {
  const slow = await world('slow', { schedule: '[Schedule]\nInterval: 12 hours' });
  await assert.rejects(slow.client.send(message), refusal('no-path', /before its turn/));
  assert.deepEqual(await slow.client.listQueue(), []);
  const unkept = await world('unkept', { keepers: 0 });
  assert.match(
    (await unkept.client.send(message)).warnings.join(),
    /No mixminion agent or server is running/,
  );
  await assert.rejects(
    unkept.client.send({ ...message, queue: 'rest' }),
    refusal('network', /No mixminion agent/),
  );
  assert.match((await unkept.client.doctor()).at(-1).message, /No mixminion agent/);
});

test('a dummy that is refused comes again as mail does, and the queue does not show it', async () => {
  let isRefusing = true;
  const server = {
    onRcptTo: (_to, _session, done) =>
      done(isRefusing ? Object.assign(new Error('later'), { responseCode: 451 }) : null),
  };
  const it = await world('refused', { server });
  await it.next();
  await it.client.send(message);
  await it.next();
  assert.equal((await it.client.status()).queued, 1);
  isRefusing = false;
  it.now += 90;
  assert.deepEqual(await it.client.retry(), { delivered: 1, failed: 0, expired: 0 });
  it.now = it.dueOf('slot%') - 1;
  await it.tick();
  assert.deepEqual(it.wire.map(isMail).sort(), [false, true]);
});

test('a delay holds a message on disk for a random time, with stamps for the day on which it leaves', async () => {
  const it = await world('delay', { schedule: '' });
  const times = [];
  for (let count = 0; count < 12; count++)
    times.push((await it.client.send({ ...message, delay: '6 days' })).heldUntil);
  assert.ok(new Set(times).size > 6 && times.every((time) => time > NOON && time <= NOON + 6 * DAY));
  assert.match((await it.client.flush()).warnings.join(), /12 packets whose delay is not over/);
  const later = clientOf(it.folder, { clock: () => it.now });
  for (const time of [...new Set(times)].sort()) {
    it.now = time - 1;
    assert.equal((await later.retry()).delivered, 0);
    it.now = time;
    assert.ok((await later.retry()).delivered >= 1);
    await it.tick();
  }
  for (const { text, at } of it.wire)
    for (const { timestampDay } of follow(packetIn(text)))
      assert.ok([0, 1, 2, 3].includes(Math.floor(at / DAY) - timestampDay));
  assert.equal(it.wire.length, 12);
  await assert.rejects(
    later.send({ ...message, delay: '90m' }),
    refusal('bad-parameter', /"90m" is not a length/),
  );
  for (const delay of ['8 days', -1])
    await assert.rejects(later.send({ ...message, delay }), refusal('bad-parameter', /at most 7 days/));
  assert.ok(!readFileSync(join(it.folder, 'client.db')).includes('bob@example.org'));
});

test('the lists are fetched daily at a random time, and then never for a send', async () => {
  const fetched = [];
  const url = await webServer((request, response) => {
    if (request.url === '/pubring.mix') fetched.push(it.now);
    response.end(vectorText(`type2${request.url}`));
  });
  const it = await world('lists', {
    schedule: '',
    lists: `Keyring: ${url}/pubring.mix\nStatistics: ${url}/mlist.txt`,
  });
  await it.next('lists');
  for (let day = 1; day <= 6; day++) {
    it.now = NOON - DAY / 2 + day * DAY + 1;
    await it.client.send(message);
    assert.equal(fetched.length, day);
    await it.next('lists');
  }
  assert.deepEqual(
    fetched.map((time) => Math.floor(time / DAY) - Math.floor(NOON / DAY)),
    [0, 1, 2, 3, 4, 5, 6],
  );
  assert.equal(new Set(fetched.map((time) => time % DAY)).size, 7);
});

test('a message is refused where no slot would take it', async () => {
  const it = await world('no dummy', { lists: `${FILES}\nChain: gone,*,*` });
  await assert.rejects(
    it.client.send({ ...message, path: '*,*,*' }),
    refusal('no-path', /needs dummies on the default path.*gone/),
  );
  assert.match((await it.client.doctor()).find(({ level }) => level === 'problem').message, /needs dummies/);
  const path = ['Alder', 'Birch', 'Cedar'].map((name) => vectorPath(`type3/nodes/${name}.desc`)).join();
  await assert.rejects(
    it.client.send({ to: 'drop', network: 'mixminion', path }),
    refusal('bad-config', /no slots/),
  );
});

test('a message that is queued with a delay leaves when that is over', async () => {
  const it = await world('queued', { schedule: '' });
  it.now = (await it.client.send({ ...message, queue: true, delay: 600 })).heldUntil;
  assert.equal((await it.client.retry()).delivered, 1);
});

test('under a schedule no send fetches the lists, however old; the next slot does', async () => {
  let fetches = 0;
  const url = await webServer(
    (request, response) => (fetches++, response.end(vectorText(`type2${request.url}`))),
  );
  const it = await world('weekend', { lists: `Keyring: ${url}/pubring.mix\nStatistics: ${url}/mlist.txt` });
  await it.client.updateServers();
  it.now += 3 * DAY;
  await it.client.send(message);
  assert.equal(fetches, 2);
  await it.tick();
  await it.next();
  assert.deepEqual([fetches >= 4, it.wire.map(isMail)], [true, [true]]);
});
