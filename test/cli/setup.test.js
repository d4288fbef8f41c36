// No test here reaches a public host: each name goes to a proxy of ours, which connects to loopback alone.
import assert from 'node:assert/strict';
import { lstatSync, readFileSync, statSync, symlinkSync, writeFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { freePorts } from '../../dist/testnet/layout.js';
import { needs, ROOT, temporaryFolder, vectorText } from '../support/basics.js';
import { freshAddress, sharedTestnet } from '../support/network.js';
import { smtpServer, socksProxy, webServer } from '../support/peers.js';
import { mixminion, run, Server, succeeds } from '../support/program.js';
import { follow, joinPieces, packetIn } from '../support/public/unwrap-type2.js';
import { followYamn } from '../support/public/unwrap-yamn.js';

const [closed] = await freePorts(1);
const relay = await smtpServer();
const pinger = await webServer(({ url }, response) =>
  response.end(vectorText(url.replace(/^\/(\w+\/(?=\w+\/))?/, ''))),
);
const tor = await socksProxy((host, port) =>
  host.startsWith('dead')
    ? closed
    : port === 80
      ? Number(new URL(pinger).port)
      : host === 'mail.onion'
        ? relay.port
        : closed,
);

function hostsFile(fields) {
  const file = join(temporaryFolder(), 'hosts.json');
  const pingers = Object.entries({ yamn: 'yamn', mixmaster: 'type2' }).flatMap(([network, folder]) =>
    ['one', 'dead', 'two'].map((name) => ({
      networks: [network],
      url: `http://${name}.example/${folder}/`,
      lastSeen: '2026-10',
    })),
  );
  const relays = ['dead.onion:25', 'mail.onion:25', 'spare.onion:25'].map((server) => ({
    server,
    lastSeen: '2025-11',
  }));
  writeFileSync(
    file,
    JSON.stringify({ tor: [`127.0.0.1:${closed}`, `127.0.0.1:${tor.port}`], pingers, relays, ...fields }),
  );
  return ['--hosts', file];
}

/** A user who has never run the program. */
function newcomer() {
  const env = { HOME: temporaryFolder() };
  const file = join(env.HOME, '.mixminionrc');
  tor.requests.length = 0;
  return {
    env,
    file,
    settings: () => readFileSync(file, 'utf8'),
    run: (words, input) => mixminion(words, { env, input }),
    does: (words, input) => succeeds(words, { env, input }),
  };
}

const contacted = () => [...new Set(tor.requests.map(({ host }) => host))].sort();
const OPENERS = {
  yamn: (mail) => followYamn(mail).at(-1).payload.toString(),
  mixmaster: (mail) => joinPieces([follow(packetIn(mail)).at(-1)]).payload.toString(),
};

test("the README's two commands take an empty home to a delivered mail", async () => {
  const [, first, second] =
    /```sh\nmixminion (setup) *(?:#.*)?\necho '.*' \| mixminion (send -t \S+) *(?:#.*)?\n```/.exec(
      readFileSync(join(ROOT, 'README.md'), 'utf8'),
    );
  const user = newcomer();
  assert.match((await user.run(second.split(' '), 'text')).err, /Run "mixminion setup"/);
  const { err } = await user.does([first, ...hostsFile()], '\n\n\nyes\nme@example.org\n');
  assert.match(
    err,
    /1\. YAMN[^]*Tor answers at[^]*pinger +http:\/\/one.example\/yamn\/ \(last seen 2026-10\)[^]*Go ahead/,
  );
  assert.match(
    err,
    /skipped +pinger +http:\/\/dead[^]*skipped +relay +dead.onion[^]*ok +relay +mail.onion:25 answers[^]*ok +path/,
  );
  assert.match(
    user.settings(),
    /^#Keyring: http:\/\/dead.example[^]*^SMTPServer: mail.onion:25$[^]*^SocksProxy: 127.0.0.1:/m,
  );
  assert.deepEqual(
    [contacted(), statSync(user.file).mode & 0o777],
    [['dead.example', 'dead.onion', 'mail.onion', 'one.example', 'two.example'], 0o600],
  );
  assert.match(OPENERS.yamn(relay.mails.pop().text), /^To: me@example.org\nSubject: Test /);
  tor.requests.length = 0;
  await user.does(second.split(' '), 'Meet at the old mill?\n');
  assert.match(OPENERS.yamn(relay.mails.pop().text), /^To: bob@example.org\n\nMeet at the old mill/);
  assert.deepEqual(contacted(), ['mail.onion']);
});

for (const [network, open] of Object.entries(OPENERS)) {
  test(`flags set ${network} up without questions`, async () => {
    const user = newcomer();
    await user.does(['setup', '--yes', '--network', network, ...hostsFile()]);
    await user.does(['send', '-t', 'bob@example.org'], 'Delivered\n');
    assert.match(open(relay.mails.pop().text), /bob@example.org[^]*Delivered/);
    assert.doesNotMatch((await user.does(['doctor'])).out, /one pinger|problem/);
  });
}

for (const network of ['mixmaster', 'yamn', 'cypherpunk']) {
  test(`an empty home is set up for a testnet of ${network}, which delivers its mail`, async () => {
    const [net, user, to] = [await sharedTestnet(network), newcomer(), freshAddress()];
    const pingers = net.lists.flatMap((folder) => ['--pinger', folder]);
    const [, server] = /SMTPServer: (.*)/.exec(net.settings);
    await user.does([
      'setup',
      '--yes',
      '--no-tor',
      '--network',
      network,
      ...pingers,
      '--smtp-server',
      server,
      ...hostsFile({ tor: [] }),
    ]);
    await user.does(['send', '-t', to], 'Delivered\n');
    assert.match((await net.receive(to))[0], /\n\nDelivered\n$/);
  });
}

test("an operator's one line sets Type III up, and a wrong fingerprint writes nothing", async () => {
  const [net, user, to] = [await sharedTestnet(), newcomer(), freshAddress()];
  const line = (await succeeds(['dir', 'invitation', '-f', net.authorityFile])).out.trim();
  const wrong = await user.run(['setup', '-y', line.replace(/#.*/, `#${'A'.repeat(40)}`)]);
  assert.deepEqual([/signed by 0 of the 1/.test(wrong.err), existsSync(user.file)], [true, false]);
  await user.does(['setup', ...hostsFile({ tor: [] })], `mixminion\n${line}\n${to}\n\nyes\n`);
  await user.does(['send', '-t', to], 'Delivered');
  assert.match((await net.receive(to))[0], /Delivered/);
  assert.deepEqual(JSON.parse((await user.does(['list-networks', '--json'])).out)[0].setUpFor, [
    'list',
    'send',
    'replies',
  ]);
});

test('nothing is contacted before the user agrees, nor without Tor unless they accept that', async () => {
  const user = newcomer();
  for (const [words, input, advice] of [
    [hostsFile(), '\n\n\n\n', /Nothing was contacted/],
    [hostsFile(), '', /give --yes/],
    [['-y', ...hostsFile({ tor: [] })], '', /No Tor answers.*--no-tor/],
    [
      ['-y', '--no-tor', ...hostsFile({ pingers: [{ networks: ['yamn'], url: pinger, lastSeen: '' }] })],
      '',
      /No known relay can be reached without Tor/,
    ],
    [
      ['-y', '--smtp-server', 'mail.onion', '--from', 'a@b\nSocksProxy: 1', ...hostsFile()],
      '',
      /not one line/,
    ],
  ]) {
    const { code, err } = await user.run(['setup', ...words], input);
    assert.match(err, advice);
    assert.deepEqual([code > 0, contacted(), existsSync(user.file)], [true, [], false]);
  }
});

test('the known hosts are one file with dates, and are offered without being contacted', async () => {
  const known = JSON.parse(readFileSync(join(ROOT, 'data/known-hosts.json')));
  for (const { lastSeen } of [...known.pingers, ...known.relays]) assert.match(lastSeen, /^20\d\d-\d\d$/);
  const user = newcomer();
  for (const network of Object.keys(OPENERS)) {
    const { err } = await user.run(
      ['setup', '--network', network, '--socks-proxy', `127.0.0.1:${tor.port}`],
      '1\nno\n',
    );
    assert.deepEqual(
      [err.match(/^ +pinger .*last seen/gm).length, err.match(/^ +relay /gm).length, contacted()],
      [3, 3, []],
    );
  }
});

const OWN = ['-y', '--pinger', `${pinger}/yamn`, '--pinger', `${pinger}/other/yamn/pubring.mix`];

test('an existing file keeps every line, its encoding, its link and its default network', async () => {
  const words = ['setup', ...OWN, '--smtp-server', `127.0.0.1:${relay.port}`];
  const old =
    '# Grüße\r\n[YAMN]\r\nChain: *,*,*,*\r\nKeyring: ~/old\r\n  /pubring.mix\r\n[Security]\r\nLockAfter: never';
  for (const [encoding, mark] of [
    ['utf8', ''],
    ['latin1', ''],
    ['utf16le', '\ufeff'],
  ]) {
    const [user, real] = [newcomer(), join(temporaryFolder(), 'rc')];
    writeFileSync(real, mark + old, encoding);
    symlinkSync(real, user.file);
    assert.match((await user.run(words)).err, /already has \[YAMN\] Keyring. Give --replace/);
    assert.equal(readFileSync(real, encoding), mark + old);
    await user.does([...words, '--replace']);
    const text = readFileSync(real, encoding);
    assert.ok(
      text.replaceAll('# Replaced by setup: ', '').startsWith(`${mark}${old}\r\n`) && !/[^\r]\n/.test(text),
      text,
    );
    assert.equal(lstatSync(user.file).isSymbolicLink(), true);
    assert.match((await user.does(['preview', '-t', 'a@example.org'], 'x')).err, /4 hops/);
    if (encoding !== 'utf8') continue;
    const second = await user.does([
      'setup',
      '-y',
      '--network',
      'mixmaster',
      '--pinger',
      `${pinger}/type2/`,
      ...words.slice(-2),
    ]);
    assert.match(second.out, /send --network mixmaster/);
    assert.match((await user.does(['list-networks'])).out, /^yamn \(default\)/m);
  }
  const user = newcomer();
  const dead = await user.run(['setup', ...OWN, '--smtp-server', `127.0.0.1:${closed}`]);
  assert.match(dead.err, /No mail server works, and nothing was written.*refused/);
  assert.deepEqual([dead.code, existsSync(user.file)], [75, false]);
});

const PASSWORD = 'a "secret" #1';
const guarded = await smtpServer({
  authOptional: false,
  allowInsecureAuth: true,
  onAuth: ({ username, password }, _session, done) =>
    done(password === PASSWORD ? null : new Error('Wrong password'), { user: username }),
});
const LOGIN = [
  'setup',
  ...OWN,
  '--smtp-server',
  `127.0.0.1:${guarded.port}`,
  '--smtp-user',
  'me@example.org',
];
const NETRC = `default login me@example.org password no\nmachine 127.0.0.1 port imaps password 'no way'\nmachine 127.0.0.1 login other password no # machine\nmachine 127.0.0.1\n login me@example.org port ${guarded.port} password "a \\"secret\\" #1"\n`;

test('the password comes from a command, which runs once, and is never shown or stored', async () => {
  const user = newcomer();
  const script = join(user.env.HOME, 'my pass');
  const write = (body) =>
    writeFileSync(script, `#!/bin/sh\necho ran >> "$HOME/runs"\n${body}\n`, { mode: 0o700 });
  write('echo wrong');
  const words = [...LOGIN, '--smtp-password-command', `"${script}" mail`];
  assert.match((await user.run(words)).err, /No mail server works.*Wrong password/);
  write(`echo '${PASSWORD}'; echo notes`);
  await user.does(words);
  await user.does(['send', '-t', 'a@example.org', '--copies', '5'], 'x');
  assert.deepEqual(
    [guarded.mails.splice(0).map(({ from }) => from), readFileSync(join(user.env.HOME, 'runs'), 'utf8')],
    [Array(5).fill('me@example.org'), 'ran\n'.repeat(3)],
  );
  write(`echo '${PASSWORD}'; exit 3`);
  const { err } = await user.does(['send', '-t', 'a@example.org'], 'x');
  assert.match(err, /gave no password, and exited with status 3[^]*1 in the queue/);
  assert.doesNotMatch(err + user.settings(), /secret/);
});

test("the password comes from auth-source's files, or from the editor", needs('gnupg'), async () => {
  const user = newcomer();
  assert.match(
    (await user.run([...LOGIN, '--smtp-auth-source'])).err,
    /auth-source has no password. Add "machine 127.0.0.1/,
  );
  const gpg = (words, input) => run('gpg', ['--batch', ...words], { env: user.env, input });
  after(() => run('gpgconf', ['--kill', 'all'], { env: user.env }));
  await gpg(['--passphrase', '', '--quick-generate-key', 'me@example.org', 'future-default']);
  await gpg(['-r', 'me@example.org', '-o', join(user.env.HOME, '.authinfo.gpg'), '-e'], NETRC);
  await user.does([...LOGIN, '--smtp-auth-source', '--test-to', 'me@example.org']);
  assert.equal(guarded.mails.pop().user, 'me@example.org');

  const home = temporaryFolder();
  writeFileSync(join(home, 'mixminionrc'), user.settings());
  const server = new Server(home);
  after(() => server.close());
  const { login } = (await server.ok('list-networks')).networks.find(({ name }) => name === 'yamn');
  assert.equal((await server.ok('send', { to: 'drop' })).queued, 1);
  await server.ok('give-password', { ...login, services: undefined, password: PASSWORD });
  assert.equal((await server.ok('flush')).delivered, 1);
});

test('a server that would refuse the packets is skipped, and no mail is sent to find that out', async () => {
  const refusing = await smtpServer({
    onRcptTo: (_to, _session, done) => done(Object.assign(new Error('Relay denied'), { responseCode: 554 })),
  });
  const relays = [refusing, guarded, relay].map(({ port }) => ({
    server: `127.0.0.1:${port}`,
    lastSeen: '2026-06',
  }));
  const user = newcomer();
  const { err } = await user.does(['setup', ...OWN, ...hostsFile({ relays })]);
  assert.match(err, /skipped +relay.*Relay denied.*\nskipped +relay.*530.*\nok +relay/);
  assert.deepEqual(
    [user.settings().includes(`SMTPServer: 127.0.0.1:${relay.port}`), relay.mails],
    [true, []],
  );
});

test('a file that is unfinished, missing or a dangling link is completed, and a wrong answer is asked again', async () => {
  const words = ['setup', ...OWN, '--smtp-server', `127.0.0.1:${relay.port}`];
  const [half, linked, folder] = [newcomer(), newcomer(), temporaryFolder()];
  writeFileSync(half.file, '[YAMN]\nSMTPServer: old.example\n');
  await half.does([...words, '--replace']);
  await half.does([...words, '-f', join(folder, 'new')]);
  symlinkSync(join(folder, 'target'), linked.file);
  const { err } = await linked.does(
    [...words.filter((word) => word !== '-y'), ...hostsFile({ tor: [] })],
    '1\nmy proxy\nno\nyes\n',
  );
  assert.match(err, /"my proxy" is not a host and port/);
  for (const file of [half.file, join(folder, 'new'), join(folder, 'target')])
    assert.match(readFileSync(file, 'utf8'), /^Keyring: /m);
  assert.match(
    (await newcomer().run([...LOGIN, '--smtp-password-command', 'pass mail | head -1'])).err,
    /without a shell.*sh -c/,
  );
});

test('pingers that disagree are blamed for it, and not the mail server', async () => {
  const [user, forged] = [newcomer(), temporaryFolder()];
  writeFileSync(join(forged, 'pubring.mix'), vectorText('yamn/pubring.mix').replaceAll('yamn@', 'eve@'));
  writeFileSync(join(forged, 'mlist2.txt'), vectorText('yamn/mlist2.txt'));
  const own = ['--no-tor', '--smtp-server', `127.0.0.1:${relay.port}`, ...hostsFile()];
  const { err } = await user.run([
    'setup',
    '--yes',
    '--pinger',
    forged,
    '--pinger',
    `${pinger}/yamn/`,
    ...own,
  ]);
  assert.deepEqual(
    [/pingers disagree on alpha/.test(err), /No mail server/.test(err), existsSync(user.file)],
    [true, false, false],
  );
});

test('flags that are half given are asked about or refused, and the proxies in the way are named', async () => {
  const user = newcomer();
  const own = ['setup', '--network', 'yamn', '--smtp-server', `127.0.0.1:${relay.port}`, ...hostsFile()];
  const asked = await user.run(
    [...own, '--no-tor', '--smtp-user', 'me@example.org', '--pinger', `${pinger}/yamn/`],
    '2\nno\n',
  );
  assert.match(asked.err, /Where is the password[^]*Go ahead/);
  const { err } = await user.run(
    ['setup', '--network', 'yamn', '--no-tor', '--smtp-user', 'me@example.org', ...hostsFile()],
    `127.0.0.1:${relay.port}\n2\nno\n`,
  );
  assert.match(err, /^The server, such as[^]*Where is the password[^]*Go ahead/);
  assert.match(
    (await user.run([...own, '--yes', '--no-tor', '--smtp-ca-file', 'none.pem'])).err,
    /none.pem.*no such file/,
  );
  assert.match(
    (await user.run(['setup', '--yes', '--smtp-security', 'tls', ...hostsFile()])).err,
    /needs its mail server/,
  );
  const env = { ...user.env, http_proxy: pinger, no_proxy: 'none.example' };
  const proxied = await mixminion([...own, '--no-tor', '--pinger', `${pinger}/yamn/`], {
    env,
    input: 'no\n',
  });
  assert.match(proxied.err, /through the proxy that http_proxy/);
  assert.deepEqual(contacted(), []);
  assert.match((await user.run([...own, '--yes'])).err, /Tor does not lead back to this machine/);
});

test('a reply block or a nym without a network points to the set-up, before any passphrase', async () => {
  const user = newcomer();
  const serverKey = join(ROOT, 'test/vectors/type1/nym/block-server.asc');
  for (const words of [
    ['generate-surb'],
    ['generate-surb', '--passphrase-fd', '0'],
    ['generate-surb', '--network', 'cypherpunk'],
    ['nym', 'create', '--server-key', serverKey, 'heron@nym.example.org'],
  ])
    assert.match((await user.run(words, 'a passphrase\n')).err, /Run "mixminion setup"/, words.join(' '));
});
