// What a remailer does about wrong clocks, dead neighbours and its own size.
import assert from 'node:assert/strict';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { freePorts } from '../../dist/testnet/layout.js';
import { DAY } from '../support/basics.js';
import { mailIn } from '../support/network.js';
import {
  describe,
  MAILDIR_EXIT,
  offer,
  packetVia,
  soloRemailer,
  startRemailer,
} from '../support/remailers.js';

function movable() {
  const clock = () => Date.now() / 1000 + clock.offset;
  return Object.assign(clock, { offset: 0 });
}
const logOf = ({ folder }) => readFileSync(join(folder, 'log'), 'utf8');
const letter = (descriptor) => packetVia(descriptor, descriptor, 'bob@example.org', '\nhello');
const firstKeys = ({ remailer }) => remailer.state.store.count('SELECT count(*) AS n FROM keys WHERE id = 1');

test('a clock that was ahead erases no key, and strands no packet', async () => {
  const clock = movable();
  const [solo, exit] = [await soloRemailer({}, clock), await soloRemailer({ nickname: 'Exit' })];
  const before = solo.descriptor();
  await offer(before, [packetVia(before, exit.descriptor(), 'bob@example.org', '\nhello')]);
  clock.offset = 365 * DAY;
  await solo.remailer.maintain();
  await solo.drain();
  await solo.remailer.stop();
  await (await startRemailer(solo, clock)).remailer.stop();
  clock.offset = 0;
  const revived = await startRemailer(solo, clock);
  await revived.remailer.maintain();
  assert.equal(revived.descriptor().text, before.text);
  await offer(before, [letter(before)]);
  await revived.drain();
  await exit.drain();
  assert.deepEqual([mailIn(solo.maildir).length, mailIn(exit.maildir).length], [1, 1]);
  assert.match(logOf(solo), /clock has jumped/);
});

test('after a long outage the old keys go, once the clock has run on for a week', async () => {
  const clock = movable();
  const solo = await soloRemailer({}, clock);
  const held = [];
  for (let day = 100; day <= 108; day++) {
    clock.offset = day * DAY;
    await solo.remailer.maintain();
    held.push(firstKeys(solo));
  }
  assert.deepEqual([held[6], held[8]], [1, 0]);
});

test('a dead neighbour shuts no other mail out, and what is given up is counted and logged', async () => {
  const clock = movable();
  const server = 'MixInterval: 1 day\nMaxPackets: 10\nPrometheusFile: metrics.prom';
  const solo = await soloRemailer({ server }, clock);
  const [self, [port, otherPort]] = [solo.descriptor(), await freePorts(2)];
  const toward = (dead) => packetVia(self, describe({ port: dead }), 'a@b', '');
  await offer(self, [toward(otherPort), ...Array.from({ length: 9 }, () => toward(port))]);
  assert.deepEqual(await offer(self, [letter(self)]), [false]);
  await solo.drain();
  assert.deepEqual(await offer(self, [letter(self)]), [true]);
  await solo.drain();
  solo.remailer.tidy();
  assert.equal(mailIn(solo.maildir).length, 1);
  assert.equal(
    solo.remailer.queue.waiting(
      JSON.stringify({ host: '127.0.0.1', port: otherPort, keyId: describe().keyId }),
    ).length,
    1,
  );
  assert.match(logOf(solo), /Mail was discarded: the queue was full/);
  assert.match(readFileSync(join(solo.folder, 'metrics.prom'), 'utf8'), /^mixminion_discarded_total [12]$/m);
});

test('an exit that is not advertised is left out of the descriptor, and still delivers', async () => {
  const solo = await soloRemailer({ rest: `${MAILDIR_EXIT}Advertise: no\n` });
  await offer(solo.descriptor(), [letter(solo.descriptor())]);
  await solo.drain();
  assert.deepEqual([solo.descriptor().smtp, mailIn(solo.maildir).length], [undefined, 1]);
});

test('a database gives its room back, also one that version 0.1 made', async () => {
  for (const isOld of [false, true]) {
    const { remailer, folder } = await soloRemailer();
    if (isOld) remailer.state.store.database.exec('PRAGMA auto_vacuum = NONE; VACUUM');
    const size = () => (remailer.tidy(), statSync(join(folder, 'remailer.db')).size);
    for (let count = 0; count < 200; count++) remailer.queue.add(describe(), Buffer.alloc(32768));
    assert.ok(size() > 6e6);
    remailer.queue.remove(remailer.queue.pool());
    assert.ok(size() < 2e5);
  }
});

test('after a flood a database shrinks in short steps, or at once if little is left, and loses nothing', async () => {
  const { remailer, folder } = await soloRemailer();
  const { queue, state } = remailer;
  const mebibytes = () => (remailer.tidy(), statSync(join(folder, 'remailer.db')).size / 2 ** 20);
  const next = describe();
  state.store.transaction(() => {
    for (let count = 0; count < 140; count++) queue.add(next, Buffer.alloc(2 ** 20, count));
  });
  const last = queue.pool().at(-1);
  const content = queue.content(last);

  queue.remove(queue.pool().slice(0, 70));
  const steps = [mebibytes(), mebibytes(), mebibytes()];
  assert.ok(steps[0] < 140 && steps[0] > 100 && steps[2] < 90, String(steps));

  queue.remove(queue.pool().filter((id) => id !== last));
  assert.ok(mebibytes() < 2);
  assert.deepEqual([queue.pool(), queue.content(last)], [[last], content]);
  state.store.verify();
});

test('of a damaged database the advice is never a backup, which would let old packets pass again', async () => {
  const solo = await soloRemailer();
  await solo.remailer.stop();
  writeFileSync(join(solo.folder, 'remailer.db'), 'x'.repeat(8192));
  await assert.rejects(startRemailer(solo), /remailer.db is damaged.*Move it away.*Never/);
});
