import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startAuthority } from '../../dist/authority/authority.js';
import { initializeAuthority } from '../../dist/authority/setup.js';
import { fingerprintOf } from '../../dist/crypto/rsa.js';
import { readIdentityKey } from '../../dist/storage/identity-key.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { Directory } from '../../dist/type3/directory/directory.js';
import { signText } from '../../dist/type3/directory/sections.js';
import { DAY, eventually, ROOT, temporaryFolder } from '../support/basics.js';
import { homeWith } from '../support/network.js';
import { smtpServer } from '../support/peers.js';
import { daemon, mixminion, succeeds } from '../support/program.js';
import { describe, remailerFiles, soloRemailer, testKey } from '../support/remailers.js';

const guide = readFileSync(join(ROOT, 'docs/running-a-network.md'), 'utf8').replace(/ \\\n +/g, ' ');

/** The guide's command that starts with `start`, with its example values replaced. */
function fromGuide(start, values = {}) {
  const line = guide.split('\n').find((one) => one.startsWith(`mixminion ${start}`));
  assert.ok(line, `the guide has no "${start}"`);
  return line
    .split(' ')
    .slice(1)
    .map((word) => values[word] ?? word);
}

test('following the guide: publish, approve, send by SMTP, lose a remailer and get it back', async (t) => {
  const smtp = await smtpServer();
  const [port, probePort, ...ports] = (await freePorts(5)).map(String);
  const start = async (words, env) => {
    const running = await daemon(words, { env });
    t.after(() => running.stop('SIGKILL'));
    assert.ok(running.isRunning(), running.out);
    return running;
  };
  const local = 'Allow: 127.0.0.1 1-65535\n';
  const directory = { env: { HOME: temporaryFolder() } };
  await succeeds(
    [
      ...fromGuide('dir initialize', { 'directory.example.org': '127.0.0.1' }),
      '--port',
      port,
      '--probe-port',
      probePort,
    ],
    directory,
  );
  appendFileSync(
    join(directory.env.HOME, 'mixminion-dir.conf'),
    `ListenIP: 127.0.0.1\nDirectoryPeriod: 1 sec\nProbeInterval: 0.5 sec\nProbeTimeout: 8 sec\n${local}`,
  );
  await start(fromGuide('dir serve'), directory.env);
  const joining = (await succeeds(fromGuide('dir fingerprint'), directory)).out;
  const statuses = async () =>
    JSON.parse((await succeeds([...fromGuide('dir list'), '--json'], directory)).out)
      .map(({ status }) => status)
      .join();

  const nodes = {};
  for (const [at, name] of ['Alder', 'Birch', 'Cedar'].entries()) {
    const env = { HOME: temporaryFolder() };
    const values = {
      Alder: name,
      'mix.example.org': '127.0.0.1',
      'http://directory.example.org:48080': `http://127.0.0.1:${port}`,
      FINGERPRINT: /[0-9A-F]{40}/.exec(joining)[0],
    };
    const { out } = await succeeds(
      [...fromGuide('server-init', values), '--port', ports[at], '--return-address', 'nobody@example.org'],
      { env },
    );
    const quick =
      '[Server]\nMixInterval: 0.2 sec\nMixPoolMinSize: 1\nDummyMean: 0.2\n[Incoming/MMTP]\nListenIP: 127.0.0.1\n';
    appendFileSync(
      join(env.HOME, 'mixminiond.conf'),
      `${quick}[Outgoing/MMTP]\n${local}Retry: every 1 sec for 1 hour\n[Delivery/SMTP]\nSMTPServer: 127.0.0.1:${smtp.port}\n`,
    );
    nodes[name] = {
      env,
      fingerprint: out.trim().split(' ')[1],
      running: await start(fromGuide('server-start'), env),
    };
  }
  await eventually(async () => (await statuses()) === 'pending,pending,pending', 'publication');
  for (const [name, { fingerprint }] of Object.entries(nodes))
    await succeeds(fromGuide('dir import-new', { Alder: name, ALDERS_FINGERPRINT: fingerprint }), directory);
  const home = ['--home', homeWith(joining)];
  const recommended = async () =>
    (await succeeds(['list-servers', ...home, '-D', 'yes', '-r'])).out.match(/^\w+/gm)?.join();
  await eventually(async () => (await recommended()) === 'Alder,Birch,Cedar', 'the probes');
  await succeeds(['send', ...home, '-t', 'bob@example.org'], { input: 'first' });
  await eventually(() => smtp.mails.length === 1, 'the first mail');

  await nodes.Birch.running.stop('SIGKILL');
  await succeeds(['send', ...home, '-t', 'bob@example.org', '-P', 'Alder,Birch,Cedar', '--no-queue'], {
    input: 'second',
  });
  await eventually(async () => (await recommended()) === 'Alder,Cedar', 'Birch to leave the list');
  assert.equal(smtp.mails.length, 1);
  await start(fromGuide('server-start'), nodes.Birch.env);
  // If Birch was killed just as the mail server took the first mail, it sends that one again.
  const isSecond = ({ text }) => /^second$/m.test(text);
  await eventually(() => smtp.mails.some(isSecond), 'the waiting mail');
  await eventually(
    async () => (await statuses()) === 'recommended,recommended,recommended',
    'Birch to return',
  );

  const { env } = nodes.Alder;
  await eventually(
    async () => JSON.parse((await succeeds(['server-stats', '--json'], { env })).out).dummies > 0,
    'a dummy',
  );
  assert.match((await succeeds(['server-republish'], { env })).err, /Accepted/);
  const levels = async (words, options) =>
    Object.fromEntries(
      JSON.parse((await succeeds([...words, '--json'], options)).out).map(({ check, level }) => [
        check,
        level,
      ]),
    );
  const ofRemailer = await levels(['doctor', '-f', join(env.HOME, 'mixminiond.conf')]);
  assert.deepEqual([ofRemailer.directory, ofRemailer.exit, ofRemailer.process], ['ok', 'ok', 'ok']);
  const ofAuthority = await levels(['dir', 'doctor'], directory);
  assert.deepEqual(
    [ofAuthority.settings, ofAuthority.directory, ofAuthority.members],
    ['warning', 'ok', 'ok'],
  );
  await succeeds(['dir', 'remove', 'cedar'], directory);
  await succeeds(['dir', 'generate'], directory);
  assert.equal(await recommended(), 'Alder,Birch');
  assert.equal(smtp.mails.filter(isSecond).length, 1);
});

test('without options, server-init leaves lines to fill in, and server-start names them', async () => {
  const file = join(temporaryFolder(), 'mixminiond.conf');
  assert.match((await succeeds(['server-init', '-f', file])).out, /^[0-9A-F]{40}\n$/);
  assert.match((await mixminion(['server-start', '-f', file])).err, /needs Nickname/);
  assert.match((await succeeds(['dir', '-f', `${file}2`, 'initialize'])).err, /Set Hostname/);
});

test('a daemon starts, reloads and stops', async (t) => {
  const files = await remailerFiles({ server: 'Daemon: yes' });
  const command = (name) => mixminion([name, '-f', files.file]);
  t.after(() => command('server-stop'));
  assert.match((await command('server-start')).out, /^ready/);
  assert.match((await command('server-start')).err, /already runs/);
  appendFileSync(files.file, 'MaximumSize: 7K\n');
  assert.equal((await command('server-reload')).code, 0);
  await eventually(() => files.descriptor().smtp.maxSize === 7168, 'the new descriptor');
  assert.match((await command('server-stats')).out, /^received +0$/m);
  assert.match(
    (await succeeds(['server-stats', '--prometheus', '-f', files.file])).out,
    /^mixminion_received_total 0$/m,
  );
  assert.equal((await command('server-stop')).code, 0);
  const examined = await command('server-doctor');
  assert.deepEqual([examined.code, /problem +process .*server-start/.test(examined.out)], [78, true]);
  writeFileSync(join(files.folder, 'pid'), `${process.pid}\n`);
  assert.match((await command('server-stop')).err, /not running/);
  assert.match(
    (await mixminion(['server-init', '-f', files.file, '--nickname', 'Other'])).err,
    /exists and is kept/,
  );
});

/** Validly signed descriptors that would spoil a directory. */
function unlistable(text) {
  const sign = (changed) => signText(changed, '', testKey('Alder.identity'));
  const even = Buffer.from(/Packet-Key: (.*)/.exec(text)[1], 'base64');
  even[even.length - 6] &= 0xfe;
  return [
    sign(`# A comment\n${text}`),
    sign(`${text}Note: ${'a'.repeat(16384 - text.length - 6)}\n`).trimEnd(),
    sign(text.replace(/Packet-Key: .*/, `Packet-Key: ${even.toString('base64')}`)),
  ];
}

test('the authority guards nicknames, renews daily, and recommends only what relays', async (t) => {
  let now = Date.now() / 1000;
  const [port, probePort] = await freePorts(2);
  const settings = await initializeAuthority(join(temporaryFolder(), 'conf'), {
    hostname: '127.0.0.1',
    port,
    probePort,
  });
  const { rules } = (await remailerFiles()).settings().outgoing;
  const authority = await startAuthority(
    { ...settings, listenHost: '127.0.0.1', rules },
    { clock: () => now },
  );
  t.after(() => authority.stop());
  const trusted = [fingerprintOf(readIdentityKey(join(settings.baseDir, 'identity.key')))];
  const served = async (version) =>
    new Directory(await (await fetch(`${settings.url}/directory-${version}`)).text()).verify(trusted);
  const publish = async (desc) => {
    const response = await fetch(`${settings.url}/publish`, {
      method: 'POST',
      body: new URLSearchParams({ desc }),
    });
    assert.equal(response.headers.get('content-type'), 'text/plain');
    return response.text();
  };

  const [good, mute] = [
    await soloRemailer({ nickname: 'Good' }),
    await soloRemailer({ nickname: 'Mute', outgoing: 'Deny: *' }),
  ];
  const [first, rival] = [describe({ port: good.port }), describe({ identityKey: testKey('Birch.packet') })];
  for (const { text } of [first, rival, good.descriptor(), mute.descriptor()])
    assert.match(await publish(text), /^Status: 1\nMessage: Held/);
  assert.equal((await served('0.2')).descriptors.length, 0);
  assert.throws(() => authority.registry.approve('alder'), /Several keys/);
  authority.registry.approve('alder', first.keyId.toUpperCase());
  assert.match(await publish(rival.text), /^Status: 0\nMessage: .*another identity/);
  for (const bad of [
    first.text.replace('Port: ', 'Port: 0'),
    'nonsense',
    ...unlistable(first.text),
    describe({ validUntil: now - DAY }).text,
    signText(first.text.replace(/Valid-After: .*/, '$& 01:00:00'), '', testKey('Alder.identity')),
  ])
    assert.match(await publish(bad), /^Status: 0/);
  const newer = describe({ port: mute.port, published: first.published + 5, validAfter: first.validAfter });
  for (const { text } of [newer, first]) await publish(text);
  authority.registry.generate(true);
  assert.deepEqual(
    (await served('0.3')).descriptors.map((one) => one.port),
    [mute.port],
  );

  const begun = now;
  for (const name of ['good', 'mute']) authority.registry.approve(name);
  await eventually(async () => {
    // Its probes go directly once the others have had six hours to carry any.
    now = Math.min(now + 3600, begun + 8 * 3600);
    await Promise.all([authority.round(), good.drain(), mute.drain()]);
    await authority.idle();
    await good.drain();
    authority.registry.generate(true);
    return (await served('0.2')).recommended.size > 0;
  }, 'a probe');
  assert.deepEqual([...(await served('0.3')).recommended], ['good']);
  const { validAfter } = await served('0.3');
  // Nobody is heard in this day, which is no reason to blame anyone.
  now += DAY;
  await authority.round();
  assert.deepEqual(
    [(await served('0.2')).validAfter, (await served('0.3')).recommended.size],
    [validAfter + DAY, 1],
  );
});
