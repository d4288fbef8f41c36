// Requests run in other threads than the one that holds the keyring. No test here is timed.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Maildir } from '../../dist/mail/maildir.js';
import { openDatabase } from '../../dist/storage/sqlite.js';
import { eventually, refusal, temporaryFolder } from '../support/basics.js';
import { clientOf, freshAddress, sharedTestnet } from '../support/network.js';
import { builtCopy, PASSPHRASE, run, Server } from '../support/program.js';

const net = await sharedTestnet();

async function unlocked(home = net.newHome()) {
  const server = new Server(home);
  after(() => server.close());
  await server.ok('unlock', { passphrase: PASSPHRASE, create: true });
  return Object.assign(server, { home });
}

test('what either thread seals opens with the passphrase alone, and not once the server is locked', async () => {
  const [server, to] = [await unlocked(), freshAddress()];
  const { generated } = await server.ok('generate-surb', { to, identity: 'heron' });
  await server.ok('send', { surbs: generated, body: 'An answer.' });
  const [{ conversation }] = (
    await server.ok('decode-reply', { text: (await net.receive(to))[0], keep: true })
  ).decoded;
  const client = clientOf(server.home);
  await client.unlock(PASSPHRASE);
  const [{ identity, body }] = (await client.readConversation(conversation)).messages;
  assert.deepEqual([identity, body.toString()], ['heron', 'An answer.']);
  await server.ok('lock');
  for (const command of ['list-identities', 'list-surbs'])
    assert.equal((await server.ask(command)).error, "'locked");
});

test('a long request that is stuck holds up neither a ping nor an ordinary request', async () => {
  const server = await unlocked();
  const pipe = join(server.home, 'pipe');
  await run('mkfifo', [pipe]);
  server.write(`(decode-reply :id 1 :file "${pipe}")`);
  assert.equal((await server.ok('ping')).props.keyring, "'unlocked");
  assert.deepEqual((await server.ok('list-identities')).identities, []);
  assert.ok(!server.frames.some(({ id }) => id === 1));
  await run('sh', ['-c', 'echo > "$0"', pipe]);
  assert.equal((await server.reply(1)).error, "'no-message");
});

test('an ordinary request that waits for the database holds up no ping', async () => {
  const server = await unlocked();
  const other = openDatabase(join(server.home, 'client.db'), 5000).exec('BEGIN IMMEDIATE');
  server.write('(save-draft :id 1 :text "x")');
  await server.ok('ping');
  assert.ok(!server.frames.some(({ id }) => id === 1));
  other.exec('COMMIT').close();
  assert.equal((await server.reply(1)).error, undefined);
});

test('a ping follows an unlock, unless it is for now', async () => {
  const server = await unlocked();
  await server.ok('lock');
  server.write(`(unlock :id 1 :passphrase "${PASSPHRASE}") (ping :id 2) (ping :id 3 :now t)`);
  assert.deepEqual(
    [(await server.reply(2)).props.keyring, (await server.reply(3)).props.keyring],
    ["'unlocked", "'locked"],
  );
});

test('use of the keyring in a thread puts the idle lock off, and a listing does not', async () => {
  const server = await unlocked(net.newHome('LockAfter: 1 hour\n'));
  const file = join(server.home, 'mixminionrc');
  writeFileSync(file, readFileSync(file, 'utf8').replace('1 hour', '0.01 seconds'));
  await server.ok('list-conversations');
  await sleep(100);
  // This use is what sets the short time off.
  await server.ok('list-identities');
  await eventually(async () => (await server.ok('ping')).props.keyring === "'locked", 'the lock');
});

test('a thread that starts after the settings have gone does not go on without them', async () => {
  const server = await unlocked();
  rmSync(join(server.home, 'mixminionrc'));
  assert.match((await server.ask('send', { to: 'a@example.org', body: 'x' })).message, /does not exist/);
});

test('long strings keep their escapes and their errors, and small sends beside a large one take none of its packets', async () => {
  const [server, text] = [await unlocked(), `Grüße "a\\b"\n`.repeat(20_000)];
  const draft = 'ab'.repeat(8);
  await server.ok('save-draft', { draft, text });
  assert.equal(
    (await server.ok('read-draft', { draft }))['text-base64'],
    Buffer.from(text).toString('base64'),
  );
  server.write(`(save-draft :id 1 :text "${'a'.repeat(100_000)}\\u12")`);
  assert.equal((await server.reply(1)).error, "'syntax");

  let [large, small] = [undefined, 0];
  void server
    .ask('send', { to: 'a@example.org', queue: true, bodyBase64: randomBytes(3 << 20).toString('base64') })
    .then((reply) => (large = reply));
  while (!large) small += (await server.ok('send', { to: 'drop', queue: true })).packets;
  assert.equal((await server.ok('ping')).props.queued, large.packets + small, large.message);
});

test('a watch reads no reply after a lock, and reads it at the next unlock', async () => {
  const [server, to, maildir] = [await unlocked(), freshAddress(), temporaryFolder()];
  const box = new Maildir(maildir).create();
  await server.ok('send', { surbs: (await server.ok('generate-surb', { to })).generated, body: 'x' });
  await server.ok('watch', { maildir });
  await server.ok('lock');
  box.stage('one', (await net.receive(to))[0]);
  box.publish('one');
  assert.equal((await server.frame(({ event }) => event !== undefined)).event, "'waiting");
  await server.ok('unlock', { passphrase: PASSPHRASE });
  await server.frame(({ event }) => event === "'mail");
});

test('a send is cancelled while it compresses, and its thread goes on', async () => {
  const server = await unlocked();
  // Few letters in a random order are the slowest text for zlib.
  const body = Buffer.from(randomBytes(30 << 20).map((byte) => 97 + (byte & 3))).toString();
  server.write(`(send :id 1 :to "a@example.org" :queue t :body "${body}")`);
  assert.deepEqual((await server.ok('list-surbs')).surbs, []);
  assert.equal((await server.ok('cancel', { request: 1 })).cancelled, true);
  assert.equal((await server.reply(1)).error, "'cancelled");
});

test("a signal stops a thread's scrubber, and removes the file that it was given", async () => {
  const bin = temporaryFolder();
  writeFileSync(
    join(bin, 'mat2'),
    `#!/bin/sh\npwd > ${bin}/new; mv ${bin}/new ${bin}/folder\nexec sleep 60\n`,
    { mode: 0o700 },
  );
  const server = new Server(net.newHome(), { env: { PATH: `${bin}:${process.env.PATH}` } });
  after(() => server.child.kill('SIGKILL'));
  server.write(`(scrub :id 1 :name "a.pdf" :data-base64 "${Buffer.from('%PDF-1.4\n').toString('base64')}")`);
  await eventually(() => existsSync(join(bin, 'folder')), 'the scrubber');
  server.child.kill('SIGTERM');
  assert.deepEqual(
    [await server.closed, server.frames.filter(({ progress }) => !progress)],
    [[143, null], []],
  );
  assert.ok(!existsSync(readFileSync(join(bin, 'folder'), 'utf8').trim()));
});

test('at a signal the sends that are done get their replies', async () => {
  const server = await unlocked();
  server.child.stdout.on(
    'data',
    (chunk) => chunk.includes('(:sent') && !server.child.killed && server.child.kill(),
  );
  server.write(Array.from({ length: 100 }, (_, id) => `(send :id ${id} :to "drop" :queue t)`).join(''));
  assert.deepEqual(await server.closed, [143, null]);
  const answered = server.frames.filter(({ id, progress }) => id < 100 && !progress);
  const next = await unlocked(server.home);
  const queued = (await next.ok('list-queue')).queue.reduce((sum, { packets }) => sum + packets, 0);
  assert.ok(queued > 0);
  assert.deepEqual(
    answered.map(({ packets }) => packets),
    Array(queued).fill(1),
  );
});

test('at a signal a reader that lags gets its replies, and one that never reads holds up no exit', async () => {
  for (const isRead of [true, false]) {
    const server = await unlocked();
    const client = clientOf(server.home);
    server.child.stdout.pause();
    // A send is queued a moment before it is answered, so the second packet shows that the first reply is written.
    server.write(`${'(help)'.repeat(100)}(send :id 1 :to "drop" :queue t)(send :to "drop" :queue t)`);
    try {
      await eventually(async () => (await client.status()).queued > 1, 'the packets');
      const exited = once(server.child, 'exit');
      server.child.kill();
      await (isRead ? sleep(300) : exited);
    } finally {
      server.child.stdout.resume();
    }
    assert.deepEqual(await server.closed, [143, null]);
    assert.equal(server.frames.find(({ id, sent }) => id === 1 && sent)?.packets, isRead ? 1 : undefined);
  }
});

test('after a burst of requests the server reads on, though one is stuck', async () => {
  const server = await unlocked();
  const pipe = join(server.home, 'pipe');
  await run('mkfifo', [pipe]);
  server.write(`(decode-reply :id 1 :file "${pipe}")${'(list-queue)'.repeat(400)}(list-queue :id 2)`);
  await server.reply(2);
  await server.ok('ping', { now: true }).finally(() => run('sh', ['-c', 'echo > "$0"', pipe]));
  assert.equal((await server.reply(1)).error, "'no-message");
});

test('threads start, on the same home, after the working folder is deleted', async () => {
  const [home, cwd] = [net.newHome(), join(temporaryFolder(), 'gone')];
  mkdirSync(cwd);
  const server = new Server(relative(cwd, home), { cwd });
  after(() => server.close());
  await server.ok('unlock', { passphrase: PASSPHRASE, create: true });
  rmSync(cwd, { recursive: true });
  assert.equal((await server.ok('send', { to: 'drop', queue: true })).packets, 1);
  await server.ok('generate-surb', { to: freshAddress() });
  assert.equal((await server.ok('list-surbs')).surbs.length, 1);
});

test('a server starts no thread from the release that has replaced it', async () => {
  const project = builtCopy();
  const server = new Server(net.newHome(), { program: join(project, 'dist/cli/main.js') });
  after(() => server.close());
  await server.ok('list-queue');
  const manifest = join(project, 'package.json');
  for (const text of [JSON.stringify({ ...JSON.parse(readFileSync(manifest)), version: '99.0.0' }), '']) {
    writeFileSync(manifest, text);
    assert.match((await server.ask('decode-reply', { text: 'x' })).message, /was upgraded.*Start it again/);
  }
  await server.ok('list-queue');
});

test('the library refuses a page that is none', async () => {
  const client = clientOf(net.newHome());
  for (const page of [{ limit: 1.5 }, { limit: -1 }, { limit: NaN }, { offset: -1, limit: 2 }])
    await assert.rejects(client.listSurbs(page), refusal('bad-parameter', /whole numbers/));
});

test('a borrower does not go on without the settings that the lender has seen', async () => {
  const home = net.newHome();
  const handover = clientOf(home).handOverKeys();
  rmSync(join(home, 'mixminionrc'));
  const borrower = clientOf(home);
  borrower.takeOverKeys(handover);
  await assert.rejects(borrower.status(), refusal('bad-config', /does not exist/));
});

test('the bundle reads settings in curly quotes, as the library does', async () => {
  const server = await unlocked(net.newHome('ForwardPath: “~3”\n'));
  assert.equal((await server.ok('send', { to: 'drop', queue: true })).packets, 1);
});

test('pages make up the whole list, across its parts', async () => {
  const [server, other] = [await unlocked(), await net.newClient()];
  await server.ok('generate-surb', { count: 4 });
  for (const contact of ['Ann', 'Bob', 'Cy'])
    await server.ok('import-surbs', { contact, text: (await other.generateSurbs({ count: 2 })).armor });
  for (const subject of ['a', 'b', 'c'])
    await server.ok('send', { to: 'a@example.org', subject, body: 'x', conversation: true, queue: true });
  for (const key of ['surbs', 'contacts', 'conversations']) {
    assert.equal((await server.ask(`list-${key}`, { limit: 0 })).error, "'bad-parameter");
    const whole = await server.ok(`list-${key}`);
    assert.deepEqual([whole[key].length >= 3, whole.next], [true, undefined]);
    for (const limit of [1, 2, 3, 100]) {
      const items = [];
      for (let offset = 0; offset !== undefined;) {
        const page = await server.ok(`list-${key}`, { limit, offset });
        assert.ok(page[key].length > 0 && page[key].length <= limit);
        items.push(...page[key]);
        offset = page.next;
      }
      assert.deepEqual(items, whole[key]);
    }
  }
});
