import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { systemRandom } from '../../dist/crypto/random.js';
import { Client } from '../../dist/index.js';
import { Store } from '../../dist/storage/store.js';
import { compress } from '../../dist/type3/message/deflate.js';
import { encodeExitPrefix, fragmentPayloads, whiten } from '../../dist/type3/packet/fragments.js';
import { buildForwardPacket } from '../../dist/type3/packet/packet.js';
import { eventually, refusal, temporaryFolder } from '../support/basics.js';
import { clientOf, freshAddress, mailIn, sharedTestnet } from '../support/network.js';
import {
  atEveryPoint,
  crashingAt,
  daemon,
  mixminion,
  PASSPHRASE,
  PROGRAM,
  run,
  succeeds,
} from '../support/program.js';
import {
  MAILDIR_EXIT,
  offer,
  packetVia,
  remailerFiles,
  soloRemailer,
  startRemailer,
} from '../support/remailers.js';

const net = await sharedTestnet();
const alice = await net.newClient();
test('a client killed at any commit point of a reply loses nothing, and spends no block twice', async () => {
  const body = randomBytes(470_000);
  const points = await atEveryPoint(async (point) => {
    const [home, to] = [net.newHome('ReplyPath: ?\n'), freshAddress()];
    const { binary } = await alice.generateSurbs({ to, count: 44, hops: 1 });
    writeFileSync(join(home, 'blocks'), binary);
    const { signal } = await mixminion(['send', '--home', home, '-R', join(home, 'blocks')], {
      input: body,
      ...crashingAt(point),
    });
    const bob = new Client({ home });
    const used = (await bob.listSurbs({ text: binary })).filter(({ state }) => state === 'used').length;
    if (used === 0) assert.deepEqual([(await bob.status()).queued, mailIn(net.maildir, to)], [0, []]);
    else await assert.rejects(bob.send({ surbs: binary, body: 'again' }), refusal('no-surbs'));
    if (used === 0) await bob.send({ surbs: binary, body });
    assert.deepEqual(
      [(await bob.flush()).queued, bob.home.store().count('SELECT count(*) AS n FROM packets')],
      [0, 0],
    );
    await bob.close();
    assert.deepEqual(
      (await alice.decode({ text: (await net.receive(to, 44)).join('') })).messages[0].body,
      body,
    );
    return signal === 'SIGKILL';
  });
  assert.ok(points >= 12, `${points} commit points`);
});

test('the keyring opens after a kill at any commit point, and no block is given out before its secret is stored', async () => {
  const points = await atEveryPoint(async (point) => {
    const [home, to] = [net.newHome(), freshAddress()];
    const made = await mixminion(['generate-surb', '--home', home, '-t', to], {
      passphrase: PASSPHRASE,
      ...crashingAt(point),
    });
    const client = clientOf(home);
    await client.unlock(PASSPHRASE, { create: true });
    await alice.send({ surbs: made.out || (await client.generateSurbs({ to })).armor, body: 'answer' });
    assert.equal(
      (await client.decode({ text: (await net.receive(to))[0] })).messages[0].body.toString(),
      'answer',
    );
    return made.signal === 'SIGKILL';
  });
  assert.ok(points >= 10, `${points} commit points`);
  for (const [point, passphrase] of [
    [1, PASSPHRASE],
    [2, 'new'],
  ]) {
    const client = await net.newClient();
    const { signal } = await mixminion(['change-passphrase', '--home', client.folder], {
      passphrase: `${PASSPHRASE}\nnew`,
      ...crashingAt(point),
    });
    assert.deepEqual([signal, await client.unlock(passphrase)], ['SIGKILL', { warnings: [] }]);
  }
});

test('a remailer killed at any commit point delivers all that it acknowledged, exactly once', async () => {
  const files = await remailerFiles({
    server: 'MixInterval: 0.05 sec',
    rest: `${MAILDIR_EXIT}[Delivery/Fragmented]\nEnabled: yes\n`,
  });
  await succeeds(['server-init', '-f', files.file]);
  const pristine = temporaryFolder();
  cpSync(files.folder, pristine, { recursive: true });
  const self = files.descriptor();
  const data = whiten(
    Buffer.concat([encodeExitPrefix(0x100, 'large@example.org'), compress(randomBytes(40_000))]),
  );
  const fragments = [...fragmentPayloads(data, systemRandom)].slice(1);
  const packets = [
    packetVia(self, self, 'small@example.org', '\nhello'),
    ...fragments.map((payload) =>
      buildForwardPacket([[self], [self]], { type: 0x103, info: Buffer.alloc(0) }, payload, systemRandom),
    ),
  ];
  const recipients = () =>
    existsSync(join(files.maildir, 'new'))
      ? mailIn(files.maildir)
          .map(({ text }) => text.slice(4, 9))
          .sort()
      : [];
  const points = await atEveryPoint(async (point) => {
    rmSync(files.folder, { recursive: true });
    cpSync(pristine, files.folder, { recursive: true });
    const running = await daemon(['server-start', '-f', files.file], crashingAt(point));
    const acknowledged = await offer(self, packets).then(
      () => true,
      () => false,
    );
    await eventually(() => !running.isRunning() || recipients().length === 2, 'a crash or the mail');
    const [, signal] = await running.stop();
    const revived = await startRemailer(files);
    if (!acknowledged) await offer(self, packets);
    await eventually(() => recipients().length >= 2, 'the mail');
    await offer(self, packets);
    await revived.drain(5);
    await revived.remailer.stop();
    assert.deepEqual(recipients(), ['large', 'small'], `at point ${point}`);
    return signal === 'SIGKILL';
  });
  assert.ok(points >= 20, `${points} commit points`);
});

test('processes that race for reply blocks spend each once', async () => {
  const [home, to] = [net.newHome(), freshAddress()];
  writeFileSync(join(home, 'blocks'), (await alice.generateSurbs({ to, count: 2 })).armor);
  const racers = Array.from({ length: 5 }, () =>
    mixminion(['queue', '--home', home, '-R', join(home, 'blocks')], { input: 'mine' }),
  );
  assert.deepEqual((await Promise.all(racers)).map(({ code }) => code).sort(), [0, 0, 69, 69, 69]);
  const flushes = await Promise.all([1, 2].map(() => succeeds(['flush', '--home', home])));
  assert.equal(
    flushes.reduce((total, { err }) => total + parseInt(err), 0),
    2,
  );
  assert.equal((await net.receive(to, 2)).length, 2);

  // Both have chosen the same block before either spends it.
  const [bob, { armor }] = [clientOf(home), await alice.generateSurbs({ to })];
  const both = await Promise.allSettled(
    [1, 2].map(() => bob.send({ surbs: armor, body: 'mine', queue: true })),
  );
  assert.deepEqual(
    [both.map(({ reason }) => reason?.reason), (await bob.status()).queued],
    [[undefined, 'no-surbs'], 1],
  );
});

test('on a full disk a client queues nothing, and a remailer answers REJECTED', async () => {
  const home = net.newHome();
  await succeeds(['queue', '--home', home, '-t', 'drop']);
  const limited = await run(
    'sh',
    [
      '-c',
      'ulimit -f 2000; exec "$@"',
      'sh',
      process.execPath,
      PROGRAM,
      'queue',
      '--home',
      home,
      '-t',
      'a@b',
    ],
    { input: randomBytes(2 << 20) },
  );
  assert.deepEqual([limited.code, /client\.db.*disk has room/.test(limited.err)], [74, true], limited.err);
  assert.match((await succeeds(['flush', '--home', home])).err, /^1 packet delivered, 0 in/);

  const solo = await soloRemailer();
  const { database } = solo.remailer.state.store;
  const packet = packetVia(solo.descriptor(), solo.descriptor(), 'bob@example.org', '\nhello');
  database.pragma('max_page_count = 1');
  assert.deepEqual(await offer(solo.descriptor(), [packet]), [false]);
  database.pragma('max_page_count = 100000');
  assert.deepEqual(await offer(solo.descriptor(), [packet]), [true]);
  await solo.drain();
  assert.equal(mailIn(solo.maildir).length, 1);
});

test('a read-only home gets a clear error', async (t) => {
  const home = net.newHome();
  t.after(() => chmodSync(home, 0o700));
  chmodSync(home, 0o500);
  // Root writes anywhere, unless it gives up the power to.
  const [program, ...words] = [
    ...(process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []),
    process.execPath,
    PROGRAM,
  ];
  const { code, err } = await run(program, [...words, 'queue', '--home', home, '-t', 'drop']);
  assert.deepEqual(
    [code, /may read and write/.test(err), readdirSync(home)],
    [74, true, ['mixminionrc']],
    err,
  );
});

test('a damaged or newer database gets a clear error, and is left as it is', async () => {
  const home = net.newHome();
  const file = join(home, 'client.db');
  await succeeds(['queue', '--home', home, '-t', 'drop']);
  const sound = readFileSync(file);
  const newer = Buffer.from(sound).fill(99, 63, 64);
  for (const [bytes, message] of [
    [randomBytes(9000), /damaged/],
    [Buffer.from(sound).fill(7, 4096), /damaged/],
    [sound.subarray(0, 5000), /damaged/],
    [newer, /newer mixminion/],
  ]) {
    writeFileSync(file, bytes);
    const { code, err } = await mixminion(['flush', '--home', home]);
    assert.deepEqual([code, message.test(err), readFileSync(file).equals(bytes)], [74, true, true], err);
  }
});

test('migrations run once each, and a failed one changes nothing', () => {
  const file = join(temporaryFolder(), 'db');
  const steps = ['CREATE TABLE a (n); INSERT INTO a VALUES (1)', 'UPDATE a SET n = n + 1'];
  new Store(file, steps.slice(0, 1)).close();
  assert.throws(() => new Store(file, [...steps, 'NONSENSE']), refusal('storage'));
  for (let round = 0; round < 2; round++) {
    const store = new Store(file, steps);
    assert.equal(store.count('SELECT n FROM a'), 2);
    store.close();
  }
});
