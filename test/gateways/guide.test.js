// The operator's guide, with Debian's Exim. That listens on loopback, looks nothing up, and sends only to our mock.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { createTransport } from 'nodemailer';
import { freePorts } from '../../dist/testnet/layout.js';
import { eventually, needs, ROOT, temporaryFolder } from '../support/basics.js';
import { homeWith } from '../support/network.js';
import { smtpServer, webServer } from '../support/peers.js';
import { daemon, mixminion, PROGRAM, run, succeeds } from '../support/program.js';
import { bodyOf, headerOf } from '../support/public/gateways.js';

const guide = readFileSync(join(ROOT, 'docs/joining-the-public-networks.md'), 'utf8').replace(
  / \\\n +/g,
  ' ',
);

/** Exim runs no pipe as root, so root goes by another name in a user namespace. */
const isRoot = process.getuid() === 0;
const AS_USER = isRoot ? ['unshare', '--user', '--map-user=65534', '--map-group=65534'] : ['env'];

function eximSettings(folder, port, worldsPort, file) {
  const [uid, gid] = isRoot ? [65534, 65534] : [userInfo().uid, userInfo().gid];
  const [router, transport] = [...guide.matchAll(/```exim\n([^]*?)```/g)].map(([, text]) =>
    text
      .replace('/usr/local/bin/mixminion', `${process.execPath} ${PROGRAM}`)
      .replace('/var/lib/mixminion/mixminiond.conf', file)
      .replace('user = mixminion', `user = ${uid}\n  group = ${gid}\n  current_directory = ${dirname(file)}`),
  );
  return `primary_hostname = mix.example.org
domainlist local_domains = mix.example.org
local_interfaces = 127.0.0.1.${port}
disable_ipv6
spool_directory = ${folder}/spool
log_file_path = ${folder}/%slog
pid_file_path = ${folder}/pid
exim_user = ${uid}
exim_group = ${gid}
keep_environment =
tls_advertise_hosts =
acl_smtp_rcpt = accept
begin routers
${router}
world:
  driver = manualroute
  route_list = * 127.0.0.1::${worldsPort} byname
  self = send
  transport = to_world
begin transports
${transport}
to_world:
  driver = smtp
  allow_localhost
begin retry
* * F,1d,1s
`;
}

const answers = (port) => {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'data')
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
};

test(
  'following the guide: a pinger asks, a user writes, and Exim keeps what cannot be taken',
  needs('exim4-daemon-light'),
  async (t) => {
    const [folder, world, [port]] = [temporaryFolder(), await smtpServer(), await freePorts(1)];
    const file = join(folder, 'mixminiond.conf');
    let ring = '';
    const pinger = await webServer((_request, response) => response.end(ring));
    const values = { '/var/lib/mixminion/mixminiond.conf': file, 'https://pinger.example.org/yamn/': pinger };
    const fromGuide = (command) =>
      new RegExp(`^mixminion (${command}.*)`, 'm')
        .exec(guide)[1]
        .split(' ')
        .map((word) => values[word] ?? word);

    assert.match(
      (await succeeds(fromGuide('server-init'))).out,
      /^alder yamn@mix\.example\.org \S+current-key-yamn\n$/,
    );
    // All that a real operator leaves as it is: the port of the mail server, and the pace.
    const settings = readFileSync(file, 'utf8')
      .replaceAll('#SMTPServer: localhost:25', `SMTPServer: 127.0.0.1:${port}`)
      .replace('#MixInterval: 30 minutes', 'MixInterval: 0.1 seconds\nDummyMean: 0')
      .replace('#MixPoolMinSize: 5', 'MixPoolMinSize: 0');
    writeFileSync(file, settings);
    writeFileSync(join(folder, 'exim.conf'), eximSettings(folder, port, world.port, file), { mode: 0o644 });
    const [program, ...exim] = [...AS_USER, '/usr/sbin/exim4', '-C', join(folder, 'exim.conf')];
    const server = spawn(program, [...exim, '-bdf'], { stdio: ['ignore', 'ignore', 'inherit'] });
    t.after(() => server.kill());
    await eventually(() => answers(port), 'Exim', 30);
    const remailer = await daemon(fromGuide('server-start'));
    t.after(() => remailer.stop('SIGKILL'));
    assert.match(remailer.out, /^ready: Alder takes mail for yamn@mix\.example\.org$/m);

    const next = () => eventually(() => world.mails.shift(), 'mail');
    const transport = createTransport({ host: '127.0.0.1', port, name: 'localhost' });
    const ask = (from) =>
      transport.sendMail({
        envelope: { from, to: 'yamn@mix.example.org' },
        raw: 'From: pinger+key.1=2=ab@example.net\nSubject: remailer-key\n\n',
      });
    await ask('');
    await ask('pinger@example.net');
    const answer = await next();
    assert.equal(headerOf(answer.text, 'To'), 'pinger+key.1=2=ab@example.net');
    ring = bodyOf(answer.text);

    const home = homeWith(`[YAMN]\nKeyring: ${pinger}\nSMTPServer: 127.0.0.1:${port}\nChain: alder,alder\n`);
    const send = (input) => succeeds(['send', '--home', home, '-t', 'bob@example.net'], { input });
    await send('Through Exim, twice.\n');
    const { to, text } = await next();
    assert.deepEqual(
      [to, bodyOf(text), /nowhere\.invalid|yamn/.test(text)],
      [['bob@example.net'], 'Through Exim, twice.\n', false],
    );

    writeFileSync(file, `${settings}A mistake\n`);
    await send('Kept by Exim.\n');
    const runQueue = async () => (await run(program, [...exim, '-v', '-qff'])).err;
    await eventually(async () => /defer.*returned 75/.test(await runQueue()), 'the refusal', 30);
    writeFileSync(file, settings);
    await eventually(async () => (await runQueue(), world.mails.length > 0), 'the queue run');
    assert.deepEqual([bodyOf((await next()).text), world.mails], ['Kept by Exim.\n', []]);

    await remailer.stop();
    const again = await daemon(fromGuide('server-start'));
    t.after(() => again.stop('SIGKILL'));
    await eventually(
      async () => !/No keyring/.test((await mixminion(fromGuide('server-doctor'))).out),
      'the keyring',
    );
    assert.doesNotMatch((await succeeds(fromGuide('server-doctor'))).out, /problem|descriptor|No pinger/);
  },
);

test('server-init writes a gateway for each network, contacts no pinger unasked, and refuses what does not fit', async () => {
  const init = async (words) => {
    const file = join(temporaryFolder(), 'conf');
    const result = await mixminion([
      'server-init',
      '-f',
      file,
      '--nickname',
      'Alder',
      '--contact',
      'a@example.org',
      ...words.split(' '),
    ]);
    return { ...result, settings: result.code === 0 ? readFileSync(file, 'utf8') : undefined };
  };
  const both = await init(
    '--network mixminion --hostname mix.example.org --network yamn --network cypherpunk --address y@example.org --address c@example.org --pinger yamn=/lists',
  );
  assert.deepEqual(both.settings.match(/^(\[Incoming.*|Address.*|Keyring.*)/gm), [
    ...['[Incoming/MMTP]', '[Incoming/YAMN]', 'Address: y@example.org', 'Keyring: file:///lists/pubring.mix'],
    ...['[Incoming/Cypherpunk]', 'Address: c@example.org'],
  ]);
  assert.match(both.err, /\[Incoming\/Cypherpunk\] has no Keyring/);
  assert.match((await init('--network yamn')).err, /Fill in Nickname, Contact-Email and Address/);
  const [personal, unread] = [temporaryFolder(), temporaryFolder()];
  mkdirSync(join(unread, 'new/letter'), { recursive: true });
  mkdirSync(join(personal, 'cur/letter'), { recursive: true });
  for (const [words, message] of [
    [`--network yamn --address a@example.org --maildir ${personal}`, /would delete it/],
    [`--network yamn --address a@example.org --maildir ${unread}`, /would delete it/],
    ['--network yamn --network mixmaster --address a@example.org', /one Address/],
    ['--address a@example.org --hostname a.example.org', /Add --network/],
    ['--network yamn --address a@example.org --hostname a.example.org', /are for Type III/],
    ['--network usenet', /The choices are/],
  ])
    assert.match((await init(words)).err, message);
});
