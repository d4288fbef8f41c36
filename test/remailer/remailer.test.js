import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { connect as connectTls } from 'node:tls';
import { geometric } from '../../dist/crypto/random.js';
import { Link } from '../../dist/net/link.js';
import { storedDescriptors } from '../../dist/remailer/keys.js';
import { chooseBatch } from '../../dist/remailer/mixing.js';
import { readStatistics } from '../../dist/remailer/setup.js';
import { Descriptor } from '../../dist/type3/directory/descriptor.js';
import { encodeAnswer, encodeFrame } from '../../dist/type3/mmtp.js';
import {
  assertUniform,
  DAY,
  eventually,
  filesUnder,
  refusal,
  seededRandom,
  tally,
  vectorPath,
  vectorText,
} from '../support/basics.js';
import { mailIn } from '../support/network.js';
import { listening } from '../support/peers.js';
import {
  describe,
  offer,
  packetVia,
  remailerFiles,
  soloRemailer,
  startRemailer,
} from '../support/remailers.js';

const range = (count) => Array.from({ length: count }, (_, at) => at);
const letter = (solo, text = 'hello') =>
  packetVia(solo.descriptor(), solo.descriptor(), 'bob@example.org', `\n${text}`);
const rows = (solo, sql) => solo.remailer.state.store.all(sql);
const delivered = (solo) => (existsSync(solo.maildir) ? mailIn(solo.maildir).length : 0);

test('the pools send the promised share, and favour no packet', () => {
  const random = seededRandom('pools');
  const batch = (algorithm, size) => chooseBatch(range(size), { algorithm, rate: 0.6, minPool: 5 }, random);
  assert.deepEqual(
    [0, 5, 6, 10, 100].map((size) => batch('dynamic', size).length),
    [0, 0, 1, 5, 60],
  );
  assert.deepEqual([batch('timed', 3).length, batch('binomial', 5).length], [3, 0]);
  const sizes = range(2000).map(() => batch('binomial', 100).length);
  const mean = sizes.reduce((a, b) => a + b) / sizes.length;
  const variance = sizes.reduce((total, size) => total + (size - mean) ** 2, 0) / sizes.length;
  assert.ok(Math.abs(mean - 60) < 0.5 && Math.abs(variance - 24) < 3, `${mean} ${variance}`);
  for (const algorithm of ['timed', 'dynamic', 'binomial'])
    assertUniform([...tally(range(4000).map(() => batch(algorithm, 20)[0])).values()]);
});

test('the number of dummies is geometric', () => {
  const random = seededRandom('dummies');
  const counts = tally(range(20_000).map(() => geometric(random, 1)));
  for (const count of range(4)) assert.ok(Math.abs(counts.get(count) / 20_000 - 0.5 ** (count + 1)) < 0.01);
});

test('a replay is acknowledged and dropped, also after a restart', async () => {
  const first = await soloRemailer();
  const packet = letter(first);
  assert.deepEqual(await offer(first.descriptor(), [packet, packet, randomBytes(32768)]), [true, true, true]);
  await first.remailer.stop();
  const second = await startRemailer(first);
  await offer(second.descriptor(), [packet]);
  await second.drain();
  await second.remailer.stop();
  const { replayed, invalid, pool } = readStatistics(second.settings());
  assert.deepEqual([delivered(second), replayed, invalid, pool], [1, 2, 1, 0]);
});

test('the stored order says nothing of the order of arrival', async () => {
  const solo = await soloRemailer();
  const packets = range(30).map((at) => packetVia(solo.descriptor(), describe({ port: at + 1 }), 'a@b', ''));
  await offer(solo.descriptor(), packets);
  const stored = rows(solo, 'SELECT * FROM queue');
  const ports = stored.map(({ lane }) => JSON.parse(lane).port);
  assert.notDeepEqual(
    ports,
    ports.toSorted((a, b) => a - b),
  );
  assert.deepEqual(
    stored.map(({ due }) => due),
    Array(30).fill(null),
  );
});

test('a full pool answers REJECTED, and takes the same packet later', async () => {
  const solo = await soloRemailer({ server: 'MixInterval: 1 day\nMaxPackets: 2' });
  const exit = await soloRemailer({ nickname: 'Exit' });
  const packets = range(3).map(() =>
    packetVia(solo.descriptor(), exit.descriptor(), 'bob@example.org', '\nhello'),
  );
  assert.deepEqual(await offer(solo.descriptor(), packets), [true, true, false]);
  await solo.drain();
  assert.deepEqual(await offer(solo.descriptor(), packets.slice(2)), [true]);
  await solo.drain();
  await exit.drain();
  assert.equal(delivered(exit), 3);
});

test('keys are made ahead, overlap, and are erased with their replay log; certificates renew', async () => {
  let now = Date.now() / 1000;
  const clock = () => now;
  const solo = await soloRemailer(
    { server: 'MixInterval: 1 day\nPublicKeyLifetime: 10 days\nPublicKeyOverlap: 1 day' },
    clock,
  );
  const original = solo.descriptor();
  const secret = rows(solo, 'SELECT private_key AS key FROM keys ORDER BY id')[0].key.subarray(600, 640);
  const [inOverlap, tooLate] = [letter(solo, 'in overlap'), letter(solo, 'too late')];
  const advance = async (time) => {
    now = time;
    await solo.remailer.maintain();
    const descriptors = storedDescriptors(solo.remailer.state.store, now).map((text) =>
      new Descriptor(text).verify(),
    );
    assert.ok(
      descriptors.some(({ validAfter, validUntil }) => validAfter <= now && validUntil >= now + 4 * DAY),
    );
    assert.ok(descriptors.some(({ validAfter }) => validAfter > now));
  };
  // At any hour of the day no step is longer than a day, which the remailer would take for a wrong clock.
  while (now < original.validUntil) await advance(Math.min(now + DAY, original.validUntil));
  await advance(original.validUntil + DAY / 2);
  await offer(original, [inOverlap, letter(solo, 'new key')], { clock });
  await solo.drain();
  await advance(original.validUntil + DAY);
  await offer(original, [tooLate], { clock });
  await solo.drain();
  assert.deepEqual(
    mailIn(solo.maildir)
      .map(({ text }) => /\n\n.*\n.*\n\n(.*)/.exec(text)[1])
      .sort(),
    ['in overlap', 'new key'],
  );
  assert.deepEqual(rows(solo, 'SELECT * FROM replays WHERE key = 1'), []);
  assert.deepEqual(
    filesUnder(solo.folder).filter((file) => !file.endsWith('.lock') && readFileSync(file).includes(secret)),
    [],
  );
  await advance(now + 200 * DAY);
});

test("an identity key of the original's is kept", async () => {
  const files = await remailerFiles({ nickname: 'Alder' });
  cpSync(vectorPath('type3/nodes/Alder.identity.pem'), join(files.folder, 'keys/identity.key'));
  assert.equal(
    (await startRemailer(files)).descriptor().keyId,
    new Descriptor(vectorText('type3/nodes/Alder.desc')).keyId,
  );
});

const OLD_TLS = {
  minVersion: 'TLSv1',
  maxVersion: 'TLSv1',
  ciphers: 'DHE-RSA-AES128-SHA:@SECLEVEL=0',
  rejectUnauthorized: false,
};

test('TLS 1.0 is spoken beside 1.3, with JUNK and version lists, unless it is turned off', async () => {
  const solo = await soloRemailer();
  const socket = connectTls(solo.port, '127.0.0.1', OLD_TLS);
  const link = new Link(socket);
  const junk = randomBytes(32768);
  socket.write(Buffer.concat([Buffer.from('MMTP 0.2,0.3\r\n'), encodeFrame('JUNK', junk)]));
  assert.deepEqual(
    [await link.readLine(), await link.read(30)],
    ['MMTP 0.3\r\n', encodeAnswer('RECEIVED JUNK', junk)],
  );
  assert.deepEqual(
    [socket.getProtocol(), { ...socket.getPeerCertificate().subject }],
    ['TLSv1', { O: 'Mixminion network', CN: 'Solo<MMTP>' }],
  );
  socket.write(Buffer.alloc(32794));
  await once(socket.resume(), 'close');

  const strict = await soloRemailer({ incoming: 'Hostname: 127.0.0.1\nListenIP: 127.0.0.1\nLegacyTLS: no' });
  await assert.rejects(
    once(connectTls(strict.port, '127.0.0.1', OLD_TLS), 'secureConnect'),
    /protocol version/,
  );
  assert.ok(solo.descriptor().tls13 && strict.descriptor().tls13);
});

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

test('IPv6 works', { skip: !hasIpv6 && 'this machine has no IPv6 loopback' }, async () => {
  const six = await soloRemailer({ nickname: 'Six', incoming: 'Hostname: ::1\nListenIP: ::1' });
  const four = await soloRemailer({ outgoing: 'Allow: ::1 1-65535' });
  await offer(four.descriptor(), [
    packetVia(four.descriptor(), six.descriptor(), 'bob@example.org', '\nhello'),
  ]);
  await four.drain();
  await six.drain();
  assert.equal(delivered(six), 1);
});

test('connections are limited in number and in time', async () => {
  const local = 'Hostname: 127.0.0.1\nListenIP: 127.0.0.1\n';
  for (const limit of ['MaxConnections: 1', 'MaxConnectionsPerAddress: 1']) {
    const solo = await soloRemailer({ incoming: local + limit });
    const idler = connectTls(solo.port, '127.0.0.1', { rejectUnauthorized: false });
    await once(idler, 'secureConnect');
    await assert.rejects(offer(solo.descriptor(), []), { code: /ECONNRESET|EPIPE/ });
    idler.destroy();
    await eventually(() => offer(solo.descriptor(), []).catch(() => false), 'a free connection');
  }
  const hasty = await soloRemailer({
    incoming: `${local}HandshakeTimeout: 0.3 sec`,
    server: 'Timeout: 0.3 sec',
  });
  await once(connect(hasty.port, '127.0.0.1').resume(), 'close');
  const trickler = connectTls(hasty.port, '127.0.0.1', { rejectUnauthorized: false }).on('error', () =>
    trickler.destroy(),
  );
  trickler.resume().write('MMTP 0.3\r\n');
  await eventually(() => trickler.destroyed || void trickler.write('S'), 'the end of a trickle');
  const closed = await soloRemailer({ incoming: `${local}Deny: 127.0.0.0/8` });
  await assert.rejects(offer(closed.descriptor(), []), { code: /ECONNRESET|EPIPE/ });
});

test('a silent neighbour delays no other', async () => {
  const silent = describe({ port: await listening(createServer()) });
  const solo = await soloRemailer({ outgoing: 'Allow: 127.0.0.1 1-65535\nMaxConnections: 1' });
  const exit = await soloRemailer({ nickname: 'Exit', server: 'MixInterval: 0.1 sec' });
  for (const next of [silent, exit.descriptor()]) {
    await offer(solo.descriptor(), [packetVia(solo.descriptor(), next, 'bob@example.org', '\nhello')]);
    solo.remailer.mix();
  }
  await eventually(() => delivered(exit) === 1, 'the mail');
  assert.equal(
    rows(solo, "SELECT * FROM queue WHERE attempts = 0 AND lane LIKE '%:" + silent.port + ",%'").length,
    1,
  );
});

test('a dead neighbour is retried on schedule, and then given up', async () => {
  let now = Date.now() / 1000;
  const solo = await soloRemailer(
    { outgoing: 'Allow: 127.0.0.1 1-65535\nRetry: 1 hour, 2 hours' },
    () => now,
  );
  const port = await listening(createServer((socket) => socket.destroy()));
  await offer(solo.descriptor(), [packetVia(solo.descriptor(), describe({ port }), 'a@b', '')]);
  const attempts = [];
  for (let hour = 0; hour < 4; hour++, now += 3601) {
    await solo.drain();
    attempts.push(rows(solo, 'SELECT attempts FROM queue')[0]?.attempts);
  }
  assert.deepEqual(attempts, [1, 2, 2, undefined]);
});

test('it dials neither itself nor, unless allowed, a private address', async () => {
  let connections = 0;
  const port = await listening(createServer((socket) => (connections++, socket.destroy())));
  const solo = await soloRemailer({ outgoing: '' });
  const allowed = await soloRemailer();
  await offer(solo.descriptor(), [
    packetVia(solo.descriptor(), describe({ host: 'localhost', port }), 'a@b', ''),
    letter(solo),
  ]);
  await offer(allowed.descriptor(), [
    packetVia(allowed.descriptor(), describe({ host: 'localhost', port: allowed.port }), 'a@b', ''),
  ]);
  for (const one of [solo, allowed]) {
    await one.drain();
    assert.deepEqual(rows(one, 'SELECT * FROM queue'), []);
  }
  assert.deepEqual([connections, delivered(solo)], [0, 1]);
  assert.doesNotMatch(readFileSync(join(solo.folder, 'log'), 'utf8'), /localhost|bob@/);
});

test('a second remailer in one folder is refused', async () => {
  await assert.rejects(startRemailer(await soloRemailer()), refusal('storage', /already runs/));
});
