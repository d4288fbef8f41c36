// The operator's guide, with Debian's Postfix. That listens on loopback, looks nothing up, and sends only to our mock.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync, chmodSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { createTransport } from 'nodemailer';
import { POSTFIX, wayToRoot } from '../../scripts/system-packages.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { eventually, needs, ROOT, temporaryFolder } from '../support/basics.js';
import { BOB, bodyIn, headerIn, HERON, nymWorld, ordinaryMail, textsOf } from '../support/nyms.js';
import { smtpServer } from '../support/peers.js';
import { daemon, mixminion, run, succeeds } from '../support/program.js';

const guide = readFileSync(join(ROOT, 'docs/running-a-nym-server.md'), 'utf8').replace(/ \\\n +/g, ' ');

const SERVICES = `cleanup unix n - n - 0 cleanup
qmgr unix n - n 1 1 qmgr
rewrite unix - - n - - trivial-rewrite
${['bounce', 'defer', 'trace'].map((name) => `${name} unix - - n - 0 bounce`).join('\n')}
${['smtp', 'error', 'proxymap', 'anvil', 'scache'].map((name) => `${name} unix - - n - - ${name}`).join('\n')}
postlog unix-dgram n - n - 1 postlogd
`;

/** Runs Postfix with the guide's lines. `ports` replaces the ports that those name. */
async function startPostfix(t, ports, worldsPort) {
  const folder = mkdtempSync(join(tmpdir(), 'mm-postfix-'));
  const asRoot = (...words) => [
    ...wayToRoot(),
    'env',
    `LD_LIBRARY_PATH=${POSTFIX}/usr/lib/postfix`,
    ...words,
  ];
  const sudo = (...words) => run(asRoot(...words)[0], asRoot(...words).slice(1));
  const [main, master] = [...guide.matchAll(/```postfix\n([^]*?)```/g)].map(([, text]) =>
    text
      .replace(/^smtp inet/, '127.0.0.1:25 inet')
      .replace(/(?<=:)(25|2525|2526)\b/g, (port) => ports[port])
      .replace('nym.example.org', 'nym.example'),
  );
  writeFileSync(join(folder, 'master.cf'), master + SERVICES);
  writeFileSync(
    join(folder, 'main.cf'),
    `${main}compatibility_level = 3.6
queue_directory = ${folder}/queue
data_directory = ${folder}/data
daemon_directory = ${POSTFIX}/usr/lib/postfix/sbin
shlib_directory = no
meta_directory = ${folder}
import_environment = MAIL_CONFIG LD_LIBRARY_PATH
maillog_file = /dev/stdout
mail_owner = daemon
setgid_group = mail
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
alias_maps =
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
relayhost = [127.0.0.1]:${worldsPort}
`,
  );
  const queues = 'pid private public incoming active deferred bounce defer trace corrupt hold maildrop'.split(
    ' ',
  );
  for (const name of ['data', ...queues.map((one) => `queue/${one}`)])
    mkdirSync(join(folder, name), { recursive: true });
  chmodSync(folder, 0o755);
  await sudo('chown', '-R', 'daemon', `${folder}/queue`, `${folder}/data`);
  const [program, ...words] = asRoot(`${POSTFIX}/usr/lib/postfix/sbin/master`, '-c', folder);
  const server = spawn(program, words, { stdio: 'ignore' });
  const closed = once(server, 'close');
  t.after(async () => {
    await sudo('sh', '-c', 'kill $(cat "$0")', `${folder}/queue/pid/master.pid`);
    await closed;
    await sudo('rm', '-r', folder);
  });
  const transport = createTransport({ host: '127.0.0.1', port: ports[25], name: 'example.org' });
  await eventually(() => transport.verify().catch(() => false), 'Postfix', 30);
  return (to, raw) =>
    transport.sendMail({ envelope: { from: BOB, to }, raw }).then(
      () => 250,
      (error) => error.responseCode,
    );
}

test(
  'behind Postfix, mail comes and goes, bounces come back, and nothing is relayed',
  needs('postfix'),
  async (t) => {
    const refusal = Object.assign(new Error('5.1.1 No such user'), { responseCode: 550 });
    const outside = await smtpServer({
      onRcptTo: ({ address }, _session, done) => done(address === BOB ? null : refusal),
    });
    const [incoming, outgoing] = await freePorts(2);
    const world = await nymWorld({ route: `SMTPServer: 127.0.0.1:${outgoing}` });
    const mail = await startPostfix(t, { 25: incoming, 2525: world.port, 2526: outgoing }, outside.port);
    const alice = await world.user();
    await alice.changeNym('create', { nym: HERON });
    const [request] = world.exits();
    assert.equal(await mail(request.to, request.mail), 250);
    const text = ordinaryMail('Through Postfix.\n');
    assert.deepEqual(
      [await mail(HERON, text), await mail('stork@nym.example', text), await mail(BOB, text)],
      [250, 550, 554],
    );
    const fetched = await world.turn(alice);
    assert.deepEqual(textsOf(fetched), ['Through Postfix.\n']);

    const [{ conversation }] = fetched.messages;
    await alice.send({ conversation, cc: ['gone@example.org'], body: 'And back.\n' });
    await world.carry();
    const answer = await eventually(() => outside.mails.shift(), 'the answer');
    assert.deepEqual([answer.from, bodyIn(answer.text)], [HERON, 'And back.\n']);
    assert.match(headerIn(answer.text, 'DKIM-Signature'), /d=nym\.example/);
    const bounce = await eventually(async () => (await world.turn(alice)).messages[0], 'the bounce');
    assert.deepEqual(
      [bounce.conversation, /gone@example\.org/.test(bounce.body.toString())],
      [conversation, true],
    );
  },
);

/** A name server with the lines of a zone file, which may change. */
async function nameServer(t, zone) {
  const socket = createSocket('udp4');
  const strings = (texts) =>
    Buffer.concat(texts.flatMap((text) => [Buffer.from([text.length]), Buffer.from(text)]));
  socket.on('message', (query, { port }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const type = question.readUInt16BE(question.length - 4) === 15 ? 'MX' : 'TXT';
    const line = zone.find(
      (one) => question.indexOf(strings(one.split(' ')[0].split('.'))) === 0 && one.includes(` IN ${type} `),
    );
    const data =
      type === 'MX'
        ? Buffer.concat([Buffer.from([0, 10]), strings(line?.split(' ')[4].split('.') ?? [])])
        : strings(line?.match(/(?<= ")[^"]+/g) ?? []);
    const head = Buffer.from([query[0], query[1], 0x81, 0x80, 0, 1, 0, line ? 1 : 0, 0, 0, 0, 0]);
    const record = [
      Buffer.from([0xc0, 12, ...question.subarray(-4), 0, 0, 0, 0, data.length >> 8, data.length & 255]),
      data,
    ];
    socket.send(Buffer.concat([head, question, ...(line ? record : [])]), port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  t.after(() => socket.close());
  return socket.address().port;
}

test("the guide's commands: init, start, doctor, invite, list, reload and stop", async (t) => {
  const [file, [port, webPort], zone] = [join(temporaryFolder(), 'nyms.conf'), await freePorts(2), []];
  const fromGuide = (command) =>
    new RegExp(`^mixminion (nymserver ${command}.*)`, 'm')
      .exec(guide)[1]
      .split(' ')
      .map((word) => (word.endsWith('.conf') ? file : word));
  const url = `http://127.0.0.1:${webPort}`;
  const { out: records } = await succeeds([
    ...fromGuide('init'),
    '--port',
    `${port}`,
    '--web-port',
    `${webPort}`,
    '--url',
    url,
  ]);
  assert.match(
    records,
    /^nym\.example\.org\. IN MX 10 mail\.example\.org\.\n.*v=spf1.*\n.*v=DKIM1.*\n.*v=DMARC1.*\n$/,
  );
  const [relay, dnsPort] = [await smtpServer(), await nameServer(t, zone)];
  appendFileSync(
    file,
    `ListenIP: 127.0.0.1\n[Nyms]\nDNSServer: 127.0.0.1:${dnsPort}\n[Outgoing/SMTP]\nSMTPServer: 127.0.0.1:${relay.port}\n`,
  );
  const server = await daemon(fromGuide('start'));
  t.after(() => server.stop('SIGKILL'));
  assert.match(server.out, /^ready: nym\.example\.org/m);

  const doubts = async () =>
    JSON.parse((await mixminion([...fromGuide('doctor'), '--json'])).out).filter(
      ({ level }) => level !== 'ok',
    );
  assert.match(
    (await doubts()).find(({ check }) => check === 'dns').message,
    /MX record.*SPF record.*DKIM record.*DMARC record/,
  );
  zone.push(...records.trim().split('\n'));
  assert.deepEqual(
    (await doubts()).map(({ check }) => check),
    ['mirrors'],
  );

  const operate = (...words) => succeeds(['nymserver', ...words, '-f', file]);
  const { out: invitation } = await succeeds(fromGuide('invite'));
  assert.match(invitation, /^nym:http:\/\/127\.0\.0\.1:\d+\/#[\dA-F]{40}\n$/);
  assert.match((await operate('start', '--print-unit')).out, /^ExecStart=.*nymserver.* .*nyms\.conf/m);
  assert.deepEqual(JSON.parse((await operate('list', '--json')).out), []);
  appendFileSync(file, '[Nyms]\nAdmission: code\n');
  await operate('reload');
  await eventually(async () => /--code CODE/.test(await (await fetch(url)).text()), 'the new page');
  assert.match((await operate('invite')).out, /\n[\da-f-]{23}\n$/);
  await operate('stop');
  assert.deepEqual(await server.closed, [0, null]);
});
