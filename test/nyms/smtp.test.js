// What strangers can do at the server's ports.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { test } from 'node:test';
import { systemRandom } from '../../dist/crypto/random.js';
import { encryptTo } from '../../dist/letter/age.js';
import { encodeEnvelope } from '../../dist/letter/envelope.js';
import { contentOf } from '../../dist/nym/bundle.js';
import { newSecretKeys, publicKeysOf } from '../../dist/nym/holder.js';
import { challengeOf, packRequest, provesWork, signRequest } from '../../dist/nym/request.js';
import { Mailboxes } from '../../dist/client/store/mailboxes.js';
import { MailMemory } from '../../dist/nymserver/mail-memory.js';
import { DAY, eventually, filesUnder } from '../support/basics.js';
import { BOB, DOMAIN, HERON, nymWorld, ordinaryMail, REQUESTS, textsOf } from '../support/nyms.js';

const world = await nymWorld({ nyms: 'LogLevel: DEBUG', incoming: 'MaximumSize: 200 KB\nMaxConnections: 8' });
const alice = await world.holder();

async function greeted(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => socket.destroy());
  const next = async () => String((await once(socket, 'data'))[0]);
  return { socket, greeting: await next(), say: (line) => (socket.write(`${line}\r\n`), next()) };
}

test('it is no open relay, and refuses an unknown name before the mail', async () => {
  const { socket, say } = await greeted(world.port);
  await say('EHLO example.org');
  await say(`MAIL FROM:<${HERON}>`);
  for (const address of [
    BOB,
    `bob%example.org@${DOMAIN}`,
    `example.org!bob@${DOMAIN}`,
    `"${BOB}"@${DOMAIN}`,
    `@${DOMAIN}:${BOB}`,
    `heron@${DOMAIN}.example.org`,
    `heron@sub.${DOMAIN}`,
    'heron@[127.0.0.1]',
    `nobody-here@${DOMAIN}`,
  ])
    assert.match(await say(`RCPT TO:<${address}>`), /^5\d\d /, address);
  assert.match(await say('DATA'), /^503 /);
  assert.match(await say('AUTH PLAIN AGEAYQ=='), /^500 /);
  assert.match(await say(`RCPT TO:<Heron+shop@NYM.example>`), /^250 /);
  socket.destroy();
  assert.deepEqual(await world.sent(), []);
});

test('postmaster and abuse reach the operator, with no sender to bounce to', async () => {
  for (const name of ['postmaster', 'abuse']) await world.mail(`${name}@${DOMAIN}`, ordinaryMail('stop\n'));
  assert.deepEqual(
    (await world.sent()).map(({ from, to }) => [from, to]),
    Array(2).fill(['', ['operator@example.org']]),
  );
});

test('incoming mail is nowhere on the disk or in the log, nor is its sender', async () => {
  const mail = ordinaryMail('the-marked-text\n', { Subject: 'the-marked-subject' });
  assert.equal(await world.mail(HERON, mail, 'the-marked-sender@example.org'), 250);
  assert.equal(await world.mail(`the-marked-name@${DOMAIN}`, mail), 550);
  for (const file of filesUnder(world.settings.baseDir))
    assert.doesNotMatch(readFileSync(file, 'latin1'), /the-marked/, file);
  assert.deepEqual(textsOf(await world.turn(alice)), ['the-marked-text\n']);
});

test('a mail that is too large is refused, an endless one is cut off, and the holder is told', async () => {
  assert.equal(await world.mail(HERON, ordinaryMail(`${'x'.repeat(70)}\n`.repeat(4000))), 552);
  const { socket, say } = await greeted(world.port);
  for (const line of ['EHLO example.org', `MAIL FROM:<${BOB}>`, `RCPT TO:<${HERON}>`, 'DATA'])
    await say(line);
  const chunk = `${'x'.repeat(1022)}\r\n`.repeat(64);
  await eventually(() => (socket.write(chunk), socket.destroyed), 'the server to hang up');
  assert.deepEqual(
    (await world.turn(alice)).messages.map(({ subject }) => subject),
    [`Mail to ${HERON} was turned away`],
  );
});

test('large mails share a bounded memory, and cannot keep a small one out', async () => {
  const [memory, kept] = [new MailMemory(), []];
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const take = (size) =>
    memory.holding(
      [Buffer.alloc(size)],
      10 << 20,
      assert.fail,
      (mail) => (kept.push(mail !== undefined), held),
    );
  const all = [];
  for (const size of [...Array(5).fill(10 << 20), 20_000]) {
    all.push(take(size));
    await eventually(() => kept.length === all.length, 'the mail');
  }
  release();
  await Promise.all(all);
  await take(10 << 20);
  assert.deepEqual(kept, [true, true, true, false, false, true, true]);
});

test('too many connections are refused at once, and those that have ended count no more', async () => {
  const open = () => world.server.listener.connections.size;
  assert.equal(await world.mail(HERON, ordinaryMail('with STARTTLS\n')), 250);
  await eventually(() => open() === 0, 'the connections to be forgotten');
  const many = await Promise.all(Array.from({ length: 8 }, () => greeted(world.port)));
  assert.match((await greeted(world.port)).greeting, /^421 /);
  for (const { socket } of many) socket.destroy();
  await eventually(() => open() === 0, 'the connections to be forgotten');
  assert.equal(await world.mail(HERON, ordinaryMail('room again\n')), 250);
  assert.equal((await world.turn(alice)).messages.length, 2);
});

test('a silent sender is dropped, and so is one that only trickles', async () => {
  const { port } = await nymWorld({ incoming: 'Timeout: 0.3 seconds' });
  const [silent, slow] = [connect(port, '127.0.0.1').resume(), (await greeted(port)).socket];
  await once(silent, 'close');
  await eventually(() => (slow.write('x'), slow.destroyed), 'the server to hang up');
});

test('forged and junk requests are refused, and leave nothing behind', async () => {
  const { descriptor } = contentOf(readFileSync(`${world.settings.bundles.folder}/1.bundle`));
  const [{ key }, { keys }] = [descriptor.requestKeys[0], new Mailboxes(alice.newContext()).nym(HERON)];
  const [day, stranger] = [Math.floor(world.clock() / DAY), newSecretKeys(systemRandom)];
  const standing = {
    id: randomBytes(16).toString('hex'),
    day,
    epoch: day,
    counter: 9,
    key,
    era: 1,
    filed: [],
  };
  const inMail = async (bytes) => `\n${encodeEnvelope(await encryptTo([key], bytes))}`;
  const signed = async (wish, seed, { server = world.fingerprint, name = 'heron', mail } = {}) =>
    inMail(signRequest(server, name, await packRequest({ ...standing, ...wish }, mail), seed));
  const rows = () => ['nyms', 'held', 'requests', 'notices', 'parts', 'outgoing'].map(world.count);
  const before = rows();
  for (const [what, mail] of Object.entries({
    'plain text': ordinaryMail('help\n'),
    'random bytes': await inMail(randomBytes(500)),
    "a stranger's signature": await signed({ kind: 'send', recipients: [BOB] }, stranger.signingSeed),
    'a signature for another server': await signed({ kind: 'renew' }, keys.signingSeed, {
      server: '0'.repeat(40),
    }),
    'a close without the recovery key': await signed({ kind: 'close' }, keys.signingSeed),
    'a rekey without the recovery key': await signed(
      { kind: 'rekey', ...publicKeysOf(stranger) },
      keys.signingSeed,
    ),
    'a recipient that is a command': await signed(
      { kind: 'send', recipients: [`${BOB}>\r\nRCPT TO:<a@b.org`] },
      keys.signingSeed,
    ),
    'a large create': await signed({ kind: 'create', ...publicKeysOf(stranger) }, stranger.signingSeed, {
      name: 'big',
      mail: randomBytes(20_000),
    }),
  }))
    assert.equal(await world.mail(REQUESTS, mail), 550, what);
  assert.deepEqual(rows(), before);

  const own = publicKeysOf(stranger);
  const work = [...Array(99).keys()].find(
    (one) => !provesWork(challengeOf(world.fingerprint, 'lazy', own.signingKey), one, 4),
  );
  assert.equal(
    await world.mail(
      REQUESTS,
      await signed({ kind: 'create', ...own, work }, stranger.signingSeed, { name: 'lazy' }),
    ),
    250,
  );
  assert.equal(await world.mail(`lazy@${DOMAIN}`, ordinaryMail('x\n')), 550);

  const mail = Buffer.from(
    `From: boss@example.org\nSender: boss@example.org\nMessage-ID: <1@${DOMAIN}>\n\nx\n`,
  );
  const send = await signed({ kind: 'send', recipients: [BOB], name: 'A\r\nBcc: b' }, keys.signingSeed, {
    mail,
  });
  for (const time of ['once', 'replayed']) assert.equal(await world.mail(REQUESTS, send), 250, time);
  const [{ text }, another] = await world.sent();
  assert.deepEqual(
    [another, /boss|^Bcc/m.test(text), /^From: .*<heron@nym\.example>$/m.test(text)],
    [undefined, false, true],
  );
});

test('the web server gives out the published files, and no other', async () => {
  const statusOf = async (path) => {
    const socket = connect(world.webPort, '127.0.0.1');
    socket.write(`GET ${path} HTTP/1.0\r\n\r\n`);
    return Number(String((await once(socket, 'data'))[0]).split(' ')[1] + (socket.destroy(), ''));
  };
  const paths = [
    '/',
    '/head',
    '/1.bundle',
    '/../identity.key',
    '/%2e%2e/nymserver.db',
    '/head/../../dkim.key',
  ];
  assert.deepEqual(await Promise.all(paths.map(statusOf)), [200, 200, 200, 404, 404, 404]);
});
