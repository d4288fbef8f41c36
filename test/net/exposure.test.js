import assert from 'node:assert/strict';
import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import { test } from 'node:test';
import { objectionTo, smtpServerAt } from '../../dist/config/mail-route.js';
import { submitMail } from '../../dist/mail/submit.js';
import { dial } from '../../dist/net/dial.js';
import { download } from '../../dist/net/http.js';
import { refusal, vectorPath } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { smtpServer, socksProxy, webServer } from '../support/peers.js';

const lookedUp = [];
dns.lookup = (host) => (lookedUp.push(host), Promise.resolve([{ address: '127.0.0.1', family: 4 }]));
syncBuiltinESMExports();

const smtp = await smtpServer({
  allowInsecureAuth: true,
  onAuth: ({ username }, _session, done) => done(null, { user: username }),
});
const socks = await socksProxy();
const proxy = { host: '127.0.0.1', port: socks.port };

test('an onion name without a proxy is refused before any look-up', async () => {
  for (const host of ['mock.onion', 'a.MOCK.Onion.'])
    await assert.rejects(dial({ host, port: smtp.port }, { timeout: 5 }), refusal('network', /needs Tor/));
  const url = await webServer((_request, response) =>
    response.writeHead(302, { Location: 'http://mock.onion/' }).end(),
  );
  await assert.rejects(
    download(new URL(url), { timeout: 5, limit: 100 }),
    refusal('network', /mock.onion, which the settings do not name/),
  );
  const client = clientOf(
    homeWith(`[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\nSMTPServer: mock.onion\n`),
  );
  await assert.rejects(client.send({ to: 'drop', path: 'alpha' }), refusal('bad-config', /needs Tor/));
  assert.deepEqual([lookedUp.filter((host) => /onion/i.test(host)), await client.listQueue()], [[], []]);
});

test('an onion name goes to an HTTP proxy only if that is on loopback', async (t) => {
  const url = new URL(await webServer((request, response) => response.end(request.url)));
  const before = { ...process.env };
  t.after(() => (process.env = before));
  const through = (host) => {
    Object.assign(process.env, { http_proxy: `http://${host}:${url.port}`, no_proxy: 'none.example' });
    return download(new URL('http://mock.onion/list'), { timeout: 5, limit: 100, useHttpProxy: true });
  };
  assert.equal(String(await through('127.0.0.1')), 'http://mock.onion/list');
  // No name of loopback, though this machine would answer to it.
  await assert.rejects(through('0.0.0.0'), refusal('network', /needs Tor/));
});

test('a login crosses no wire in the clear', async () => {
  const submit = (host, options, fields) => {
    const server = {
      ...smtpServerAt({ host, port: smtp.port }),
      login: { user: 'me', pass: 'secret' },
      ...fields,
    };
    return submitMail(
      { kind: 'smtp', server },
      { from: 'a@example.org', to: 'b@example.org' },
      Buffer.from('\nx\n'),
      { timeout: 5, ...options },
    );
  };
  for (const options of [{}, { proxy }]) {
    await assert.rejects(
      submit('smtp.example.org', options, { security: 'none' }),
      refusal('bad-config', /in the clear/),
    );
    await assert.rejects(submit('smtp.example.org', options), /certificate/);
    await assert.rejects(
      download(new URL('http://me:secret@pinger.example.org/'), { timeout: 5, ...options }),
      refusal('network', /in the clear/),
    );
  }
  const onion = { ...smtpServerAt({ host: 'mock.onion', port: 25 }), login: {} };
  assert.match(objectionTo(onion, { host: '192.0.2.1', port: 9050 }), /in the clear/);
  assert.deepEqual(smtp.mails, []);
  await submit('mock.onion', { proxy });
  await submit('127.0.0.1', {});
  assert.deepEqual(
    smtp.mails.map(({ user }) => user),
    ['me', 'me'],
  );
});
