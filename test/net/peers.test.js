import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createServer as createSecureWebServer } from 'node:https';
import { createServer as createWebServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createServer } from 'node:tls';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { issueChain } from '../../dist/crypto/certificates.js';
import { fingerprintOf } from '../../dist/crypto/rsa.js';
import { httpRequest } from '../../dist/net/http.js';
import { Link } from '../../dist/net/link.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { Descriptor } from '../../dist/type3/directory/descriptor.js';
import { signDirectory } from '../../dist/type3/directory/directory.js';
import { encodeAnswer, FRAME_SIZE } from '../../dist/type3/mmtp.js';
import { signText } from '../../dist/type3/directory/sections.js';
import {
  DAY,
  needs,
  NOON,
  refusal,
  ROOT,
  temporaryFolder,
  vectorPath,
  vectorText,
} from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { listening, selfSigned, smtpServer, socksProxy, webServer } from '../support/peers.js';
import { mixminion, succeeds } from '../support/program.js';
import { describe, testKey } from '../support/remailers.js';

const now = Date.now() / 1000;
const [identityKey, linkKey, strangerKey] = ['Alder.identity', 'Birch.packet', 'Cedar.packet'].map(testKey);
const chain = (fields) =>
  issueChain({
    nickname: 'Alder',
    identityKey,
    linkKey,
    notBefore: now - DAY,
    notAfter: now + DAY,
    ...fields,
  });
const receive = (socket, packet) => socket.write(encodeAnswer('RECEIVED', packet));

/** An MMTP server that answers as it is told to. */
async function scriptedPeer({ answer = receive, ...tls } = {}) {
  const peer = { heard: 0 };
  const serve = async (socket) => {
    const link = new Link(socket);
    await link.readLine();
    peer.heard++;
    socket.write('MMTP 0.3\r\n');
    for (let frame; (frame = await link.read(FRAME_SIZE));) await answer(socket, frame.subarray(6, -20));
  };
  const options = {
    key: linkKey.export({ type: 'pkcs8', format: 'pem' }),
    cert: chain(),
    dhparam: 'auto',
    ...tls,
  };
  peer.port = await listening(createServer(options, (socket) => serve(socket).catch(() => socket.destroy())));
  return peer;
}

async function sendTo(descriptor, request = {}, settings = '[Network]\nTimeout: 3 seconds\n') {
  const client = clientOf(homeWith(settings));
  await client.importServer({ text: descriptor.text });
  return Object.assign(await client.send({ to: 'drop', path: 'Alder,Alder', ...request }), { client });
}

const [linkOnly, identityOnly] = chain().split(/(?=-----BEGIN)/);
const OLD = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DHE-RSA-AES128-SHA:@SECLEVEL=0' };

const MISBEHAVIOUR = {
  'another identity': [{ cert: chain({ identityKey: strangerKey }) }, /not the expected one/, 0],
  'a link certificate signed by a stranger': [
    { cert: chain({ identityKey: strangerKey }).split(/(?=-----BEGIN)/)[0] + identityOnly },
    /not signed by/,
    0,
  ],
  'an expired certificate': [{ cert: chain({ notAfter: now - 60 }) }, /expired/, 0],
  'no identity certificate': [{ cert: linkOnly }, /no identity/, 0],
  'TLS 1.0 where 1.3 is advertised': [OLD, /TLS failed/, 0],
  'a wrong acknowledgement': [
    { answer: (socket) => receive(socket, Buffer.alloc(1)) },
    /wrong acknowledgement/,
    1,
  ],
  'a rejection': [
    { answer: (socket, packet) => socket.write(encodeAnswer('REJECTED', packet)) },
    /no room/,
    1,
  ],
  'hanging up': [{ answer: (socket) => socket.end() }, /hung up/, 1],
  silence: [{ answer: () => undefined }, /in time/, 1],
};

for (const [name, [script, warning, heard]] of Object.entries(MISBEHAVIOUR)) {
  test(`the packet stays queued after ${name}`, async () => {
    const peer = await scriptedPeer(script);
    const sent = await sendTo(describe({ port: peer.port }));
    assert.deepEqual([sent.delivered, (await sent.client.status()).queued, peer.heard], [0, 1, heard]);
    assert.match(sent.warnings.join('\n'), warning);
  });
}

test('an answer that comes one byte at a time counts', async () => {
  const answer = async (socket, packet) => {
    for (const byte of encodeAnswer('RECEIVED', packet)) await nextTurn(socket.write(Buffer.from([byte])));
  };
  assert.equal(
    (await sendTo(describe({ port: (await scriptedPeer({ answer })).port }), {}, '')).delivered,
    1,
  );
});

test("the original's TLS 1.0 is spoken where nothing newer is advertised", async () => {
  const text = describe({ port: (await scriptedPeer(OLD)).port }).text.replace(/TLS-Versions.*\n/, '');
  assert.equal((await sendTo(new Descriptor(signText(text, '', identityKey)), {}, '')).delivered, 1);
});

test('with queue never, a failure leaves nothing behind', async () => {
  const client = clientOf(temporaryFolder());
  await client.importServer({
    text: describe({ port: (await scriptedPeer({ answer: (socket) => socket.end() })).port }).text,
  });
  await assert.rejects(
    client.send({ to: 'drop', path: 'Alder,Alder', queue: 'never' }),
    refusal('network', /discarded/),
  );
  assert.equal((await client.status()).queued, 0);
  await assert.rejects(
    client.importServer({ text: describe({ identityKey: strangerKey }).text }),
    refusal('bad-parameter', /another identity/),
  );
});

const directory = (fields) =>
  signDirectory('0.3', {
    key: identityKey,
    url: 'http://a/',
    published: now,
    recommended: ['Alder'],
    descriptors: [describe()],
    ...fields,
  });
const trusting = (url, extra = 'UseHTTPProxy: no') =>
  `[DirectoryServers]\nServerURL: ${url}\nFingerprint: ${fingerprintOf(identityKey)}\nDirectoryTimeout: 4 sec\n${extra}\n`;

const BAD_DIRECTORIES = {
  endless: [
    (response) =>
      (function pour() {
        response.write(Buffer.alloc(1 << 16), (error) => error || pour());
      })(),
    /larger than the limit/,
  ],
  'a bomb': [(response) => response.end(gzipSync(Buffer.alloc(64 << 20))), /once unpacked/],
  silent: [(response) => response.write('['), /in time/],
  missing: [(response) => response.writeHead(404).end(), /status 404/],
  'a redirect to a file': [
    (response) => response.writeHead(302, { Location: 'file:///etc/passwd' }).end(),
    /status 302/,
  ],
  'a web page': [(response) => response.end('<html>'), /not a Type III directory/],
  'signed by a stranger': [
    (response) => response.end(directory({ key: strangerKey })),
    /signed by 0 of the 1/,
  ],
  'a vote': [(response) => response.end(directory().replace('Status: consensus', 'Status: vote')), /vote/],
  'from the future': [(response) => response.end(directory({ published: now + 3 * DAY })), /clock/],
};

for (const [name, [respond, message]] of Object.entries(BAD_DIRECTORIES)) {
  test(`a directory is refused that is ${name}`, async () => {
    const client = clientOf(homeWith(trusting(await webServer((_, response) => respond(response)))));
    await assert.rejects(client.listServers(), refusal('no-directory', message));
  });
}

test('a directory is fetched once a day, never replaced by an older one, and used when stale', async () => {
  let [time, served, requests] = [now, directory(), 0];
  const url = await webServer((request, response) => {
    requests++;
    assert.deepEqual(Object.keys(request.headers).sort(), ['connection', 'host']);
    response.end(served);
  });
  const home = homeWith(trusting(url));
  const client = clientOf(home, { clock: () => time });
  for (let round = 0; round < 2; round++) assert.deepEqual((await client.listServers()).warnings, []);
  assert.equal(requests, 1);
  served = directory({ published: now - 5, recommended: [] });
  time += 2 * DAY;
  const { servers, warnings } = await client.listServers({ recommended: true });
  assert.deepEqual([servers.length, requests], [1, 2]);
  assert.match(warnings.join('\n'), /older than the one in hand.*\n.*stale.*clock/);
  writeFileSync(
    join(home, 'mixminionrc'),
    trusting(url).replace(fingerprintOf(identityKey), fingerprintOf(strangerKey)),
  );
  await assert.rejects(client.listServers(), refusal('no-directory'));
});

test('a stale mirror hides no current one, and a directory from the future blocks no other', async () => {
  const ages = { '/old': 400, '/older': 500, '/new': 0 };
  const url = await webServer((request, response) =>
    response.end(directory({ published: now - ages[request.url] * DAY })),
  );
  const warningsOf = async (...paths) =>
    (
      await clientOf(homeWith(trusting(paths.map((path) => url + path).join('\nServerURL: ')))).listServers()
    ).warnings.join();
  assert.equal(await warningsOf('/old', '/new'), '');
  assert.ok(
    (await warningsOf('/older', '/old')).includes(
      new Date(1000 * (now - 399 * DAY)).toISOString().slice(0, 10),
    ),
  );

  const home = homeWith(trusting(`${url}/new`));
  ages['/new'] = -9;
  await clientOf(home, { clock: () => now + 9 * DAY }).updateServers();
  ages['/new'] = 0;
  assert.deepEqual((await clientOf(home).listServers()).warnings, []);
});

test("the original's directories load from file: URLs, with enough signatures", async () => {
  const fingerprints = vectorText('type3/directories/authorities.txt').replace(/^(?=.)/gm, 'Fingerprint: ');
  const list = (name, lines) =>
    clientOf(
      homeWith(
        `[DirectoryServers]\nServerURL: ${pathToFileURL(vectorPath(`type3/directories/${name}`))}\n${lines}`,
      ),
      { clock: () => NOON },
    ).listServers();
  assert.equal((await list('directory-0.3', fingerprints)).servers.length, 4);
  await assert.rejects(
    list('directory-0.3-one-of-three', fingerprints),
    refusal('no-directory', /1 of the 3/),
  );
  await assert.rejects(list('directory-0.2', ''), refusal('no-directory', /fingerprint/));
});

test('HTTPS is verified, and http_proxy carries both kinds of request', needs('openssl'), async () => {
  const { key, cert, file } = selfSigned();
  const secure = `https://127.0.0.1:${await listening(createSecureWebServer({ key, cert }, (_, response) => response.end(directory())))}/`;
  const asked = [];
  const proxy = createWebServer((request, response) =>
    response.end(asked.push(request.url) && directory()),
  ).on('connect', ({ url }, socket) => {
    asked.push(url);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(new URL(secure).port, '127.0.0.1').on('error', () => socket.destroy())).pipe(socket);
  });
  const env = { NODE_EXTRA_CA_CERTS: file, http_proxy: `http://127.0.0.1:${await listening(proxy)}` };
  const update = (url, variables) =>
    mixminion(['update-servers', '--home', homeWith(trusting(url, ''))], { env: variables });
  assert.match((await update(secure, {})).err, /self-signed/);
  for (const [url, variables] of [
    [secure, { NODE_EXTRA_CA_CERTS: file }],
    [secure, env],
    ['http://directory.invalid/d', env],
  ]) {
    const { code, err } = await update(url, variables);
    assert.equal(code, 0, err);
  }
  assert.deepEqual(asked, [new URL(secure).host, 'http://directory.invalid/d']);
});

test(
  'a self-signed HTTPS server is named as such every time, and hears no request',
  needs('openssl'),
  async () => {
    const { key, cert } = selfSigned();
    let requests = 0;
    const server = createSecureWebServer({ key, cert }, (_, response) => response.end(String(requests++)));
    const url = new URL(`https://127.0.0.1:${await listening(server)}/`);
    for (let round = 0; round < 100; round++)
      await assert.rejects(
        httpRequest(url, { timeout: 60, limit: 99 }),
        refusal('network', /is self-signed/),
      );
    assert.equal(requests, 0);
  },
);

test('with a SOCKS proxy there is no direct socket and no name look-up, even when it is down', async () => {
  const [proxy, peer, smtp] = await Promise.all([socksProxy(), scriptedPeer(), smtpServer()]);
  const descriptors = [describe({ host: 'alder.onion', port: peer.port })];
  const web = (
    await webServer(({ url }, response) =>
      response.end(url === '/keys' ? vectorText('type2/pubring.mix') : directory({ descriptors })),
    )
  ).replace('127.0.0.1', 'web.onion');
  const settings = `${trusting(web, '')}[Mixmaster]\nKeyring: ${web}/keys\nSMTPServer: mail.onion:${smtp.port}\n[Network]\nSocksProxy: localhost:`;
  const home = homeWith(`${settings}${proxy.port}\n`);
  const spied = async (port, line) => {
    const { err } = await succeeds([...line.split(' '), '--home', home], {
      node: ['--import', join(ROOT, 'test/support/spy-on-sockets.js')],
      env: { http_proxy: web },
    });
    assert.deepEqual([...new Set(err.match(/^spy: .*/gm))], [`spy: connect 127.0.0.1:${port}`]);
    return err;
  };
  const sends = ['send -t drop -P Alder,Alder', 'send -t drop -P alpha --network mixmaster'];
  for (const line of [...sends, 'ping Alder', 'update-servers']) await spied(proxy.port, line);
  assert.deepEqual(
    [...new Set(proxy.requests.map(({ host }) => host))],
    ['web.onion', 'alder.onion', 'mail.onion'],
  );
  assert.deepEqual(
    [peer.heard, smtp.mails.length, new Set(proxy.requests.map(({ user }) => user)).size],
    [2, 1, proxy.requests.length],
  );
  const [closed] = await freePorts(1);
  writeFileSync(join(home, 'mixminionrc'), `${settings}${closed}\n`);
  for (const line of sends) assert.match(await spied(closed, line), /SOCKS proxy.*refused[^]*1 in the queue/);
  writeFileSync(join(home, 'mixminionrc'), settings.replace(/SocksProxy.*/, ''));
  const direct = await mixminion(['flush', '--home', home], {
    node: ['--import', join(ROOT, 'test/support/spy-on-sockets.js')],
  });
  assert.deepEqual(
    [direct.code, direct.err.match(/SocksProxy was set/g).length, /spy:/.test(direct.err)],
    [75, 2, false],
  );
});
