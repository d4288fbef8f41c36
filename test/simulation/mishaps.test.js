// Single mishaps that the random simulation rarely draws, or draws only one at a time.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateRsaKey } from '../../dist/crypto/rsa.js';
import { DAY } from '../support/basics.js';
import { describe } from '../support/remailers.js';
import { HOUR, World } from './world.js';

async function startWorld(t) {
  const world = new World();
  t.after(() => world.stop());
  await world.start();
  const [alice] = world.users;
  const pass = async (seconds) => {
    world.now += seconds;
    await world.upkeep();
    await world.mix();
    await world.upkeep();
  };
  const days = async (count) => {
    for (let half = 0; half < 2 * count; half++) await pass(12 * HOUR);
  };
  const arrives = async (request = { to: 'bob@example.org', path: 'Alder,Birch' }) => {
    const before = world.mailbox.length;
    await alice.running.send({ body: 'hello\n', ...request });
    await world.mix();
    return world.mailbox.length === before + 1;
  };
  await days(1);
  const listed = () =>
    world.authority.running.registry.editions
      .current()
      .descriptors.filter(({ nickname }) => nickname === 'Birch');
  return { world, alice, birch: world.nodes[1], authority: world.authority, pass, days, arrives, listed };
}

async function restart(node, meanwhile) {
  await node.stop();
  meanwhile();
  await node.start();
  await node.running.maintain();
}

test('a key that was published from a passing database gives way to the real one', async (t) => {
  const { world, birch, days, arrives } = await startWorld(t);
  await restart(birch, () => renameSync(birch.database, `${birch.database}.away`));
  world.now += 300;
  await restart(birch, () => (birch.loseDatabase(), renameSync(`${birch.database}.away`, birch.database)));
  await days(2);
  assert.ok(await arrives());
});

test('a lost key leaves the directory even where it would outlast the new ones', async (t) => {
  const { birch, days, listed } = await startWorld(t);
  const [lost] = listed();
  await restart(birch, () => (birch.loseDatabase(), (birch.settings.keys.lifetime = 14 * DAY)));
  await days(1);
  assert.ok(
    listed().length > 0 && listed().every(({ packetKeyText }) => packetKeyText !== lost.packetKeyText),
  );
});

test('a wrong clock that a remailer shares with the authority erases no key', async (t) => {
  const { world, alice, birch, authority, pass, days, arrives, listed } = await startWorld(t);
  const { armor } = await alice.running.generateSurbs({ path: 'Alder,Birch' });
  authority.offset = birch.offset = 365 * DAY;
  await pass(600);
  authority.offset = birch.offset = 0;
  await pass(600);
  await days(1);
  assert.ok(await arrives({ surbs: armor, path: 'Cedar' }));
  assert.ok(listed().every(({ validAfter }) => validAfter < world.now + 30 * DAY));
});

test("an authority's clock that is ahead deletes no member's current key", async (t) => {
  const { authority, pass, days, arrives } = await startWorld(t);
  await days(11);
  authority.offset = 25 * DAY;
  await days(1);
  authority.offset = 0;
  await pass(600);
  assert.ok(await arrives());
});

test('an authority restored from its key and members alone serves users again the same day', async (t) => {
  const { authority, alice, pass, arrives } = await startWorld(t);
  await pass(13 * HOUR);
  await authority.stop();
  authority.loseDatabase();
  for (const version of ['0.2', '0.3']) rmSync(join(authority.folder, `directory-${version}.gz`));
  await authority.start();
  await assert.rejects(
    alice.running.send({ to: 'bob@example.org', body: 'x' }),
    /No remailer is recommended/,
  );
  for (let step = 0; step < 3; step++) await pass(4 * HOUR);
  assert.ok(await arrives({ to: 'bob@example.org' }));
});

test('half a long message outlasts a clock that was behind, and a hop that is down for days', async (t) => {
  const { world, alice, birch, pass, days } = await startWorld(t);
  const body = randomBytes(60_000).toString('base64').replace(/.{76}/g, '$&\n');
  await alice.running.send({ to: 'bob@example.org', body, path: 'Alder,Birch', queue: true });
  await alice.running.flush({ count: 1 });
  await world.mix();
  birch.offset = -9 * DAY;
  await birch.running.maintain();
  birch.offset = 0;
  await pass(600);
  await days(5);
  await alice.running.flush({ count: 3 });
  await world.mix();
  assert.equal(world.mailbox.length, 1);
});

test("an imported descriptor never takes the place of the directory's on a random path", async (t) => {
  const { world, alice, birch, arrives, listed } = await startWorld(t);
  const [{ validAfter, validUntil, port }] = listed();
  const { identityKey } = birch.running.keys;
  const fields = { nickname: 'Birch', identityKey, published: world.now + 60, validAfter, validUntil, port };
  const file = join(alice.folder, 'descriptor');
  writeFileSync(file, describe({ ...fields, packetKey: await generateRsaKey() }).text);
  await alice.running.importServer({ file });
  for (let count = 0; count < 8; count++)
    assert.ok(await arrives({ to: 'bob@example.org', path: '?,?,?,?' }));
});

test('the warning of expired packets names a command that removes those alone', async (t) => {
  const { world, alice, days } = await startWorld(t);
  const request = { to: 'bob@example.org', body: 'x' };
  await alice.running.send({ ...request, queue: true });
  world.now += 32 * DAY;
  await days(2);
  await alice.running.send({ ...request, queue: true });
  assert.match((await alice.running.send(request)).warnings.join(), /clean-queue --expired/);
  assert.equal(await alice.running.cleanQueue({ expired: true }), 1);
  assert.equal((await alice.running.status()).queued, 1);
});
