// What a reader downloads, when, and whom it believes.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { checkBundle, contentOf, encodeBundle, readHead } from '../../dist/nym/bundle.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { DAY, eventually, filesUnder, needs, refusal, temporaryFolder } from '../support/basics.js';
import { HERON, HOUR, nymWorld, ordinaryMail, textsOf } from '../support/nyms.js';
import { listening, socksProxy, webServer } from '../support/peers.js';
import { PASSPHRASE } from '../support/program.js';

const world = await nymWorld();
const { folder } = world.settings.bundles;
const [alice, published] = [await world.holder(), (name) => readFileSync(join(folder, name))];
const newest = () => readHead(published('head'), world.fingerprint);

function pointAt(client, ...urls) {
  const file = join(client.folder, 'mixminionrc');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/\[NymServer\][^]*/, world.section(...urls)));
}

/** A web server for the published files. `change` may answer for one in their place. */
const copyServer = (change = () => undefined) =>
  webServer((request, response) => {
    const name = request.url.slice(1);
    const changed = change(name, response);
    if (changed !== false) response.end(changed ?? published(name));
  });

/** The bundle `number` with other cells, signed by the server as a dishonest one would. */
function otherBundle(number) {
  const bundle = published(`${number}.bundle`);
  const content = { ...contentOf(bundle), cells: randomBytes(16 * 4096) };
  return encodeBundle(checkBundle(bundle, number, world.fingerprint), content, world.server.state.keys.seed);
}

test('two readers, one with mail and one without, put the same bytes on the wire', async () => {
  let connections = [];
  const tap = createServer((socket) => {
    const [at, onward] = [connections.push('') - 1, connect(world.webPort, '127.0.0.1')];
    socket.on('data', (bytes) => (connections[at] += bytes)).on('close', () => onward.destroy());
    socket.pipe(onward.on('error', () => socket.destroy())).pipe(socket);
  });
  const [url, nobody] = [`http://127.0.0.1:${await listening(tap)}`, await world.user()];
  await nobody.fetch();
  for (const size of [10, 300_000, 10]) {
    await world.mail(
      HERON,
      ordinaryMail(`${randomBytes(size).toString('base64').replace(/.{76}/g, '$&\n')}\n`),
    );
    await world.publish();
  }
  const views = [];
  for (const reader of [alice, nobody]) {
    pointAt(reader, url);
    connections = [];
    views.push({ count: (await reader.fetch()).messages.length, connections });
    pointAt(reader);
  }
  assert.deepEqual([views.map(({ count }) => count), world.exits()], [[3, 0], []]);
  assert.deepEqual(views[0].connections, views[1].connections);
  assert.equal(views[0].connections.join('').match(/^GET /gm).length, 4);
});

test('a bundle is a multiple of 16 cells, and a repeated mail looks new', async () => {
  await world.receive(alice, ordinaryMail('again and again\n'));
  await alice.changeNym('modify', { nym: HERON, renew: true });
  assert.deepEqual((await world.turn(alice)).messages, []);
  const bundles = readdirSync(folder).filter((name) => name.endsWith('.bundle'));
  const all = bundles.map((name) => contentOf(published(name)).cells);
  assert.ok(all.every(({ length }) => length > 0 && length % (16 * 4096) === 0));
  const blocks = all.flatMap((cells) => cells.toString('hex').match(/.{32}/g));
  assert.equal(new Set(blocks).size, blocks.length);
});

test('a forked chain is caught, nothing of it is filed, and the proof is kept', async () => {
  const reader = await world.holder('stork@nym.example');
  await world.mail('stork@nym.example', ordinaryMail('only for one reader\n'));
  await world.publish();
  const { number } = newest();
  const othersHead = readHead(otherBundle(number), world.fingerprint).bytes;
  pointAt(reader, world.url, await copyServer((name) => (name === 'head' ? othersHead : undefined)));
  await assert.rejects(reader.fetch(), refusal('unsafe', /two different histories/));
  pointAt(reader);
  await assert.rejects(reader.fetch(), refusal('unsafe', /fork\.txt/));
  assert.deepEqual([(await reader.fetch({ offline: true })).messages, await reader.inbox()], [[], []]);
  const proof = readFileSync(join(reader.folder, 'bundles', world.fingerprint, 'fork.txt'));
  const one = readHead(proof, world.fingerprint);
  const other = readHead(proof.subarray(one.bytes.length), world.fingerprint);
  assert.deepEqual([one.number, other.number, one.id === other.id], [number, number, false]);
  assert.deepEqual(textsOf(await reader.fetch({ anyway: true })), ['only for one reader\n']);
});

test('a reader who was shown another bundle finds out with the next one', async () => {
  const fake = otherBundle(newest().number);
  const files = { head: readHead(fake, world.fingerprint).bytes, [`${newest().number}.bundle`]: fake };
  const reader = await world.user(world.section(await copyServer((name) => files[name])));
  assert.match((await reader.fetch()).warnings.join(), /unchecked/);
  await world.publish();
  pointAt(reader);
  await assert.rejects(reader.fetch(), refusal('unsafe', /two different histories/));
});

test(
  'a plain web server is a mirror, and nothing newer than its head is used',
  needs('busybox'),
  async (t) => {
    const [copy, [port]] = [temporaryFolder(), await freePorts(1)];
    const server = spawn('busybox', ['httpd', '-f', '-p', `127.0.0.1:${port}`, '-h', copy]);
    t.after(() => server.kill());
    const [mirror, update] = [`http://127.0.0.1:${port}`, () => cpSync(folder, copy, { recursive: true })];
    update();
    await eventually(
      () =>
        fetch(`${mirror}/head`).then(
          ({ ok }) => ok,
          () => false,
        ),
      'the web server',
    );
    await alice.fetch();
    pointAt(alice, world.url, mirror);
    await world.mail(HERON, ordinaryMail('mirrored\n'));
    const early = await world.turn(alice);
    assert.deepEqual([early.bundles, early.messages], [0, []]);
    update();
    pointAt(alice, await webServer((_request, response) => response.writeHead(503).end()), mirror);
    const late = await alice.fetch();
    assert.deepEqual([textsOf(late), late.warnings], [['mirrored\n'], []]);
    pointAt(alice);
  },
);

test('with Tor the head is asked for over two circuits, and is then not unchecked', async () => {
  const proxy = await socksProxy();
  const reader = await world.user(
    `[Network]\nSocksProxy: 127.0.0.1:${proxy.port}\n${world.section(`http://nym.example:${world.webPort}`)}`,
  );
  assert.deepEqual((await reader.fetch()).warnings, []);
  assert.deepEqual(
    proxy.requests.map(({ host }) => host),
    Array(3).fill('nym.example'),
  );
  assert.equal(new Set(proxy.requests.map(({ user }) => user)).size, 3);
});

test('without Tor, a nym at a server that is not on loopback needs consent, and nothing is dialled before', async () => {
  const reader = await world.user(world.section('http://nym.example'));
  await assert.rejects(reader.changeNym('create', { nym: HERON }), refusal('unsafe', /SocksProxy/));
});

test('a download shows progress, refuses a changed bundle, and resumes', async () => {
  await alice.fetch();
  await world.mail(HERON, ordinaryMail('in the end\n'));
  const start = newest().number + 1;
  for (let hour = 0; hour < 4; hour++) await world.publish();
  const [asked, faults] = [[], ['cut', 'changed']];
  const change = (name, response) => {
    if (name !== 'head') asked.push(parseInt(name, 10) - start);
    const fault = name === `${start + 2}.bundle` && faults.shift();
    if (fault === 'cut') return (response.destroy(), false);
    return fault === 'changed' ? published(name).fill(0, 60_000) : undefined;
  };
  pointAt(alice, await copyServer(change));
  await assert.rejects(alice.fetch(), refusal('network', /What had come is kept/));
  await assert.rejects(alice.fetch(), refusal('network', /changed or cut short/));
  const stages = [];
  const fetched = await alice.fetch(
    {},
    { onProgress: ({ stage, total }) => stages.push(`${stage} ${total}`) },
  );
  assert.deepEqual([textsOf(fetched), asked], [['in the end\n'], [0, 1, 2, 2, 2, 3]]);
  assert.deepEqual([...new Set(stages)], ['downloading 2', 'filing 4']);
  pointAt(alice);
});

test('an agent downloads while the keyring is locked, and its timetable takes no notice of mail', async () => {
  const next = () => alice.home.store().all("SELECT * FROM timetable WHERE job LIKE 'bundles %'");
  const look = () => alice.runJobs({ retries: true });
  await look();
  const before = next();
  assert.equal(before.length, 1);
  await world.receive(alice, ordinaryMail('while unlocked\n'));
  assert.deepEqual(next(), before);
  alice.lock();
  await world.mail(HERON, ordinaryMail('while locked\n'));
  await world.publish(HOUR);
  const waiting = () => filesUnder(join(alice.folder, 'bundles')).filter((file) => file.endsWith('.bundle'));
  await eventually(async () => (world.pass(DAY / 48), await look(), waiting().length > 0), 'a download');
  for (const file of filesUnder(alice.folder))
    assert.doesNotMatch(readFileSync(file, 'latin1'), /heron|while locked/, file);
  await alice.unlock(PASSPHRASE);
  assert.deepEqual(textsOf(await alice.fetch()), ['while locked\n']);
});

test('setup takes an invitation, and writes nothing for a false one', async () => {
  const user = await world.user('');
  const settings = () => readFileSync(join(user.folder, 'mixminionrc'), 'utf8');
  const [before, invitation] = [settings(), `nym:${world.url}/#${world.fingerprint}`];
  await assert.rejects(
    user.setUp({ invitation: invitation.replace(/#.*/, `#${'0'.repeat(40)}`), proxy: false }),
    /not signed by the key/,
  );
  assert.equal(settings(), before);
  assert.equal((await user.setUp({ invitation, proxy: false })).nymServer, 'nym.example');
  await world.holder('crane@nym.example', user);
});
