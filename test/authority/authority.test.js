import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { startAuthority } from '../../dist/authority/authority.js';
import { identityFile, joiningLines } from '../../dist/authority/setup.js';
import { loadAuthoritySettings } from '../../dist/config/authority-settings.js';
import { ensureIdentityKey } from '../../dist/storage/identity-key.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { Directory } from '../../dist/type3/directory/directory.js';
import { DAY, NOON, temporaryFolder } from '../support/basics.js';
import { describe, MAILDIR_EXIT, soloRemailer, testKey } from '../support/remailers.js';

async function network() {
  const [folder, [port, probePort]] = [temporaryFolder(), await freePorts(2)];
  const local = 'Hostname: 127.0.0.1\nListenIP: 127.0.0.1\nAllow: 127.0.0.1 1-65535\nDeny: *';
  writeFileSync(
    join(folder, 'conf'),
    `[Directory]\nBaseDir: .\nPort: ${port}\nProbePort: ${probePort}\n${local}`,
  );
  const settings = loadAuthoritySettings(join(folder, 'conf'));
  await ensureIdentityKey(identityFile(settings), 2048);
  const net = { now: NOON, folder, clock: () => net.now };
  net.restart = async (...lost) => {
    await net.authority?.stop();
    for (const name of lost) rmSync(join(folder, name));
    net.authority = await startAuthority(settings, net);
    net.registry = net.authority.registry;
  };
  net.get = async (path) => (await fetch(settings.url + path)).text();
  net.served = async () => new Directory(await net.get('/directory-0.3'));
  net.submit = (fields) => {
    const descriptor = describe({
      published: net.now,
      validAfter: net.now,
      validUntil: net.now + 30 * DAY,
      ...fields,
    });
    net.registry.submit(descriptor);
    return descriptor.text;
  };
  net.member = async (nickname) => {
    const rest = `${MAILDIR_EXIT}${joiningLines(settings)}Publish: yes\nPublishURL: ${settings.url}/publish\n`;
    const member = await soloRemailer({ nickname, rest }, net.clock);
    await member.remailer.maintain();
    return member;
  };
  await net.restart();
  after(() => net.authority.stop());
  return net;
}

const textsOf = ({ descriptors }) => descriptors.map(({ text }) => text);
const BIRCH = { nickname: 'Birch', identityKey: testKey('Birch.packet') };

test("the directory changes at midnight and at its operator's act, and never at a member's", async () => {
  const net = await network();
  const first = net.submit();
  net.registry.approve('Alder');
  net.registry.recommend('alder', true);
  const { text } = await net.served();
  net.now += 60;
  const second = net.submit({ packetKey: testKey('Cedar.packet') });
  for (const verdict of [false, true, false]) {
    net.registry.recommend('alder', verdict);
    assert.equal((await net.served()).text, text);
  }
  await net.restart();
  assert.equal((await net.served()).text, text);

  const birch = net.submit(BIRCH);
  net.registry.approve('Birch');
  assert.deepEqual(textsOf(await net.served()), [first, birch]);
  net.registry.recommend('birch', true);
  assert.deepEqual([...(await net.served()).recommended], ['alder', 'birch']);
  net.registry.remove('Birch');
  assert.deepEqual(textsOf(await net.served()), [first]);
  net.now += DAY / 2;
  assert.deepEqual([textsOf(await net.served()), (await net.served()).recommended.size], [[second], 0]);
});

test('the keys of a restored remailer replace all that it has lost, even within one second', async () => {
  const net = await network();
  net.submit({ validAfter: NOON - 10 * DAY, validUntil: NOON + 20 * DAY });
  net.submit({ validAfter: NOON + 6 * DAY, validUntil: NOON + 36 * DAY, packetKey: testKey('Birch.packet') });
  net.registry.approve('Alder');
  const restored = net.submit({ packetKey: testKey('Cedar.packet') });
  assert.deepEqual(textsOf(await net.served()), [restored]);
});

test('a clock that was ahead spoils no later directory', async () => {
  const net = await network();
  const descriptor = net.submit();
  net.registry.approve('Alder');
  net.now += 365 * DAY;
  await net.authority.round();
  net.now = NOON;
  const served = await net.served();
  assert.deepEqual([served.published, textsOf(served)], [NOON, [descriptor]]);
});

test('a lost database comes back from the files, and without those the remailers publish again', async () => {
  const net = await network();
  const { remailer } = await net.member('Solo');
  net.registry.approve('Solo');
  net.registry.recommend('solo', true);
  const { text } = await net.served();
  const statuses = () => net.registry.list().map(({ status }) => status);
  await net.restart('authority.db');
  assert.deepEqual([statuses(), (await net.served()).text], [['recommended'], text]);
  await net.restart('authority.db', 'members', 'directory-0.2.gz', 'directory-0.3.gz');
  net.now += 2 * 3600;
  await remailer.maintain();
  assert.deepEqual(statuses(), ['pending']);
});

test('silence counts against a remailer only while another is heard; the page shows it, as text', async () => {
  const net = await network();
  const good = await net.member('Good');
  net.submit({ port: (await freePorts(1))[0], contact: '<script>alert(1)</script>' });
  for (const name of ['good', 'alder']) {
    net.registry.approve(name);
    net.registry.recommend(name, true);
  }
  const pass = async (hours, alsoDo) => {
    for (let hour = 0; hour < hours; hour += 2, net.now += 2 * 3600) {
      await net.authority.round();
      await net.authority.idle();
      await alsoDo?.();
    }
    return net.registry.recommended();
  };
  assert.deepEqual(await pass(16), ['alder', 'good']);
  assert.match(readFileSync(join(net.folder, 'log'), 'utf8'), /No probe returns from any remailer/);
  assert.deepEqual(await pass(4, good.drain), ['alder', 'good']);
  assert.deepEqual(await pass(14, good.drain), ['good']);
  const page = await net.get('/');
  assert.match(
    page,
    /<td>Alder<.*<td>0%<.*&#60;script&#62;.*\n.*<td>Good<.*<td>exit<\/td><td>100%<[^]*ServerURL: /,
  );
  assert.doesNotMatch(page, /<script/);
});

test('a probe comes from a remailer and goes on to one, so relaying only what the authority hands over earns nothing', async () => {
  const net = await network();
  const members = [];
  for (const nickname of ['One', 'Two', 'Cheat']) members.push(await net.member(nickname));
  for (const name of ['one', 'two', 'cheat']) net.registry.approve(name);
  const cheat = members[2].remailer;
  const lanesOf = () => cheat.state.store.all('SELECT id, lane FROM queue');
  const ports = new Set(members.map(({ port }) => port));
  for (let hour = 0; hour < 4; hour++, net.now += 3600) {
    await net.authority.round();
    await net.authority.idle();
    const fromAuthority = new Set(lanesOf().map(({ id }) => id));
    for (let round = 0; round < 4; round++) {
      const likeMail = lanesOf().filter(
        ({ id, lane }) => !fromAuthority.has(id) && ports.has(JSON.parse(lane).port),
      );
      cheat.queue.remove(likeMail.map(({ id }) => id));
      for (const { drain } of members.toReversed()) await drain(1);
    }
  }
  assert.deepEqual(net.registry.recommended(), ['one', 'two']);
  net.registry.generate(true);
  const { measurements } = await net.served();
  assert.deepEqual([measurements.get('one').uptime, measurements.has('cheat')], [100, false]);
});
