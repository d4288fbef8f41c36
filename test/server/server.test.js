import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { Maildir } from '../../dist/mail/maildir.js';
import { temporaryFolder, vectorPath, vectorText } from '../support/basics.js';
import { freshAddress, sharedTestnet } from '../support/network.js';
import { PASSPHRASE, repliesTo, Server, succeeds, usual } from '../support/program.js';

const net = await sharedTestnet();

function start(home = net.newHome()) {
  const server = new Server(home);
  after(() => server.close());
  return server;
}

const converse = (forms, home) => repliesTo(usual.syntax.written(forms), home);

test('ping has the promised shape', async () => {
  const props = {
    version: '0.1.0',
    protocol: 1,
    keyring: "'none",
    servers: 0,
    queued: 0,
    network: "'mixminion",
  };
  assert.deepEqual(await converse('(ping :id 1)'), [{ pong: 'mixminion', props, id: 1 }]);
});

test('a reply block without keyring or network names both wants', async () => {
  const ask = '(generate-surb :to "a@b")';
  const [neither, , noNetwork] = await converse(
    `${ask} (unlock :passphrase "secret words" :create t) ${ask}`,
  );
  assert.deepEqual([neither.error, neither.create, neither.setup], ["'no-keyring", true, true]);
  assert.deepEqual([noNetwork.error, noNetwork.create, noNetwork.setup], ["'no-directory", undefined, true]);
});

test('unlock and lock take effect before what follows, and quit finishes what is under way', async () => {
  const input = `(unlock :passphrase "p" :create t :id 1) (generate-surb :id 2) (lock :id 3) (list-surbs :id 4) (quit :id 5) (ping :id 6)`;
  const replies = await converse(input, net.newHome());
  assert.equal(replies.at(-1).id, 5);
  assert.deepEqual(
    replies.sort((a, b) => a.id - b.id).map((reply) => reply.error ?? Object.keys(reply)[0]),
    ['unlocked', 'generated', 'locked', "'locked", 'quit'],
  );
});

test('a watch that is replaced at once is still answered', async () => {
  const maildir = temporaryFolder();
  new Maildir(maildir).create();
  const replies = await converse([1, 2].map((id) => `(watch :maildir "${maildir}" :id ${id})`).join(''));
  assert.deepEqual(
    replies.map(({ watching }) => watching),
    [maildir, maildir],
  );
});

test('a long send holds up no ping, reports progress, and can be cancelled', async () => {
  const server = start();
  server.write(
    `(send :id 1 :to "a@example.org" :queue t :body-base64 "${randomBytes(10 << 20).toString('base64')}")`,
  );
  await server.frame(({ progress, id }) => progress === "'building" && id === 1);
  server.write('(ping :id 2) (cancel :request 1 :id 3)');
  assert.equal((await server.reply(1)).error, "'cancelled");
  assert.deepEqual(
    server.frames
      .filter(({ progress }) => !progress)
      .map(({ id }) => id)
      .at(-1),
    1,
  );
  assert.deepEqual([(await server.reply(3)).cancelled, (await server.ok('ping')).props.queued], [true, 0]);
  assert.equal((await server.ok('cancel', { request: 1 })).cancelled, false);
});

test('bytes travel in base64, and text comes back as it went', async () => {
  const server = start();
  const [to, bytes, text] = [freshAddress(), randomBytes(300).toString('base64'), 'a "b" \\ \r\n(quit)\n☃\n'];
  await server.ok('send', { to, bodyBase64: bytes });
  assert.equal(
    (await server.ok('decode-reply', { text: (await net.receive(to))[0] })).decoded[0]['body-base64'],
    bytes,
  );
  await server.ok('send', { to, body: text });
  assert.deepEqual((await server.ok('decode-reply', { text: (await net.receive(to))[0] })).decoded, [
    { status: "'complete", kind: "'forward", surbs: 0, body: text },
  ]);
});

test('the housekeeping commands, beside the command line on the same home', async () => {
  const home = net.newHome();
  const server = start(home);
  assert.equal((await server.ok('update-servers')).servers, 5);
  assert.deepEqual(
    (await server.ok('list-servers')).servers.map(({ exit }) => exit),
    [false, false, true, true, true],
  );
  assert.deepEqual(
    (await server.ok('import-server', { file: join(net.folder, 'nodes/Elm/current-desc') })).nicknames,
    ['Elm'],
  );
  const pong = await server.ok('ping', { server: 'alder' });
  assert.deepEqual([pong.pong, pong.up, /expose/.test(pong.warning)], ['Alder', true, true]);
  for (const path of ['Alder,Elm', 'Birch,Elm'])
    await succeeds(['queue', '--home', home, '-t', 'drop', '-P', path]);
  assert.deepEqual(
    (await server.ok('list-queue')).queue.map((entry) => entry.server),
    ['Alder', 'Birch'],
  );
  assert.equal((await server.ok('flush', { servers: 'alder' })).delivered, 1);
  assert.equal((await server.ok('clean-queue', { days: 0 })).cleaned, 1);

  await server.ok('unlock', { passphrase: PASSPHRASE, create: true });
  const { generated } = await server.ok('generate-surb', { identity: 'heron', lifetime: 3 });
  const { contact } = await server.ok('import-surbs', { text: generated });
  assert.equal((await server.ok('list-contacts')).contacts[0].name, contact);
  await server.ok('forget-contact', { contact });
  assert.equal((await server.ok('list-identities')).identities[0].open, 1);
  await server.ok('forget-identity', { identity: 'heron' });
  assert.deepEqual((await server.ok('list-surbs')).surbs, []);
  for (const number of [1, 2])
    await server.ok('decode-reply', { file: vectorPath(`type3/mail/delivered-fragments-${number}.eml`) });
  const messageId = (await server.ok('list-fragments')).fragments[0]['message-id'];
  assert.equal((await server.ok('reassemble', { messageId })).decoded[0].status, "'complete");
  assert.equal((await server.ok('purge-fragments', { messageId })).purged, 1);
  await server.ok('change-passphrase', { passphrase: PASSPHRASE, newPassphrase: 'new' });
  assert.equal((await server.ask('unlock', { passphrase: PASSPHRASE })).error, "'bad-passphrase");
});

test('edits of the settings are picked up, and a broken or missing file stops all sending', async () => {
  const home = net.newHome();
  const file = join(home, 'mixminionrc');
  const server = start(home);
  await server.ok('ping');
  appendFileSync(file, 'ForwardPath: Birch,Cedar\n');
  assert.deepEqual((await server.ok('send', { to: 'drop' })).paths, [['Birch', 'Cedar']]);
  appendFileSync(file, 'Colour: red\n');
  assert.equal((await server.ask('send', { to: 'drop' })).error, "'bad-config");
  renameSync(file, `${file}~`);
  assert.equal((await server.ask('flush')).error, "'bad-config");
});

test('watch announces each mail once, also what came while it was off or locked', async () => {
  const [home, maildir, to] = [net.newHome(), temporaryFolder(), freshAddress()];
  const box = new Maildir(maildir).create();
  const deliver = (name, text) => [box.stage(name, text), box.publish(name)];
  const announced = (server) => server.frames.filter(({ event }) => event === "'mail");
  const first = start(home);
  await first.ok('unlock', { passphrase: PASSPHRASE, create: true });
  const { generated } = await first.ok('generate-surb', { to, count: 3, identity: 'heron' });
  await first.ok('send', { surbs: generated, bodyBase64: randomBytes(40_000).toString('base64') });
  const fragments = await net.receive(to, 3);
  writeFileSync(join(maildir, 'new/ordinary'), 'Subject: hello\n\nHello.\n');
  assert.equal((await first.ok('watch', { maildir })).watching, maildir);
  deliver('one', fragments[0]);
  const event = await first.frame(({ event }) => event === "'mail");
  assert.deepEqual(
    [event.file, event.identity, event.have, event.need],
    [join(maildir, 'new/one'), 'heron', 1, 2],
  );
  await first.close();

  renameSync(join(maildir, 'new/one'), join(maildir, 'cur/one:2,S'));
  deliver('two', fragments[1]);
  const second = start(home);
  await second.ok('watch', { maildir });
  await second.frame(({ event }) => event === "'waiting");
  await second.ok('unlock', { passphrase: PASSPHRASE });
  await second.frame(({ status }) => status === "'complete");
  deliver('three', vectorText('type3/mail/plaintext.eml'));
  await second.frame(({ kind }) => kind === "'forward");
  assert.deepEqual(
    announced(second).map(({ file }) => file.split('/').at(-1)),
    ['two', 'three'],
  );
  assert.equal((await second.ok('watch', { stop: true })).watching, false);
  assert.equal((await second.ask('watch', { maildir: home })).error, "'bad-parameter");
});
