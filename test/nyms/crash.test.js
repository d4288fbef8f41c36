// Kills at every commit point, and a full disk: no mail that got a 250 is lost, and none is doubled.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openNymStore } from '../../dist/nymserver/state.js';
import { eventually, temporaryFolder } from '../support/basics.js';
import { mailIn } from '../support/network.js';
import { BOB, bodyIn, HERON, nymWorld, ordinaryMail, textsOf } from '../support/nyms.js';
import { atEveryPoint, crashingAt, daemon, mixminion, PASSPHRASE } from '../support/program.js';

const noise = (size) => `${randomBytes(size).toString('base64').replace(/.{76}/g, '$&\n')}\n`;
const bodiesIn = async (client) => (await client.inbox()).map(({ body }) => body.toString()).sort();

function dyingAt(point, { onItsClock }) {
  const { node, env } = crashingAt(point);
  return { node: [...node, ...onItsClock.node], env: { ...env, ...onItsClock.env } };
}

test('the server, killed at every commit point of a mail, a request and a bundle', async () => {
  const world = await nymWorld({ route: 'Maildir: Maildir', bundles: 'Interval: 1 second' });
  const [alice, wanted] = [await world.holder(), []];
  const points = await atEveryPoint(async (point) => {
    const text = `${point}\n`;
    await alice.send({ nym: HERON, to: BOB, body: text });
    let unanswered = [{ to: HERON, mail: ordinaryMail(text) }, ...world.exits()];
    // As a mail server does, each is offered until it has had its 250.
    const offer = async () => {
      const codes = [];
      for (const { to, mail } of unanswered) codes.push(await world.mail(to, mail));
      unanswered = unanswered.filter((_, at) => codes[at] !== 250);
    };
    const { store } = world.server.state;
    const busy =
      'SELECT 1 FROM held WHERE published < cells UNION SELECT 1 FROM deliveries UNION SELECT 1 FROM notices UNION SELECT 1 FROM bundles WHERE unwritten NOT NULL';
    assert.equal(store.get(busy), undefined);
    await world.stop();
    const server = await daemon(['nymserver', 'start', '-f', world.file], dyingAt(point, world));
    await offer();
    const view = openNymStore(world.settings);
    await eventually(() => !server.isRunning() || !view.get(busy), 'the server to die or to finish');
    view.close();
    const [, signal] = await server.stop();
    await world.start();
    await offer();
    await world.publish(2);
    wanted.push(text);
    assert.deepEqual([unanswered, textsOf(await alice.fetch())], [[], [text]], `point ${point}`);
    return signal === 'SIGKILL';
  });
  assert.ok(points > 15, `${points} points`);
  const left = mailIn(join(world.folder, 'Maildir')).map(({ text }) => bodyIn(text));
  assert.deepEqual(
    [left.sort(), await bodiesIn(alice), (await alice.nym()).pending],
    [wanted.sort(), wanted, []],
  );
});

test('the client, killed at every commit point of a fetch', async () => {
  const world = await nymWorld({ bundles: 'DailyCap: 1536 KB' });
  const alice = await world.holder();
  const bodies = ['short\n', noise(80_000)];
  for (const body of bodies) await world.mail(HERON, ordinaryMail(body));
  // The long one takes two bundles.
  await world.publish();
  await world.publish();
  await alice.close();
  const points = await atEveryPoint(async (point) => {
    const home = temporaryFolder();
    cpSync(alice.folder, home, { recursive: true });
    const { signal, code, err } = await mixminion(['fetch', '--home', home], {
      passphrase: PASSPHRASE,
      ...dyingAt(point, world),
    });
    assert.ok(signal === 'SIGKILL' || code === 0, err);
    const again = await world.userIn(home);
    await again.fetch();
    const { missed, remaining } = await again.nym();
    assert.deepEqual(
      [await bodiesIn(again), missed, remaining, await again.listFragments()],
      [bodies.toSorted(), undefined, 0, []],
      `point ${point}`,
    );
    await again.close();
    return signal === 'SIGKILL';
  });
  assert.ok(points > 15, `${points} points`);
});

test('on a full disk the server asks for patience, and goes on when there is room', async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  const [early, late] = [noise(100_000), noise(100_000)];
  assert.equal(await world.mail(HERON, ordinaryMail(early)), 250);
  await alice.send({ nym: HERON, to: BOB, body: noise(20_000) });
  const [request, ...otherParts] = world.exits();
  const { database } = world.server.state.store;
  database.exec('VACUUM');
  database.pragma('max_page_count = 1');
  const mail = ordinaryMail(late);
  assert.deepEqual([await world.mail(HERON, mail), await world.mail(request.to, request.mail)], [452, 452]);
  await assert.rejects(world.publish());
  database.pragma('max_page_count = 100000');
  assert.equal(await world.mail(HERON, mail), 250);
  await world.carry([request, ...otherParts]);
  await world.turn(alice);
  assert.deepEqual([await bodiesIn(alice), (await world.sent()).length], [[early, late].sort(), 1]);
});
