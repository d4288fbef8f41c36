import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseYamnKeyring } from '../../../dist/yamn/keys.js';
import {
  needs,
  NOON,
  refusal,
  sha256,
  temporaryFolder,
  vector,
  vectorPath,
  vectorText,
} from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';
import { smtpServer } from '../../support/peers.js';
import { driveNeovim, PROGRAM, succeeds } from '../../support/program.js';
import { followYamn, index, yamnPacketIn } from '../../support/public/unwrap-yamn.js';

for (const message of index.messages) {
  test(`the recorded ${message.id} unwraps hop by hop`, () => {
    const payloads = message.packets.map(({ hops: recorded, chunk: { sha256: digest, ...chunk } }) => {
      const hops = followYamn(vectorText(`yamn/${recorded[0].mail}`));
      assert.equal(hops.length, recorded.length);
      for (const [at, hop] of hops.entries()) {
        for (const field of ['name', 'type', 'packetId', 'aesKey', 'day', 'nextAddress', 'iv'])
          assert.equal(hop[field], recorded[at][field]);
        assert.equal(sha256(hop.received), recorded[at].packetSha256);
        if (recorded[at].mail)
          assert.deepEqual(hop.received, yamnPacketIn(vectorText(`yamn/${recorded[at].mail}`)));
      }
      assert.deepEqual([hops.at(-1).chunk, sha256(hops.at(-1).payload)], [chunk, digest]);
      return hops.at(-1).payload;
    });
    if (message.payload)
      assert.deepEqual(
        Buffer.concat(payloads.slice(0, message.packets[0].chunk.total)),
        vector(`yamn/${message.payload}`),
      );
  });
}

const smtp = await smtpServer();
const settings = (ring = 'yamn/pubring.mix', section = 'YAMN') =>
  `[${section}]\nKeyring: ${vectorPath(ring)}\nStatistics: ${vectorPath('yamn/mlist2.txt')}\nSMTPServer: 127.0.0.1:${smtp.port}\n`;
const atNoon = (text) => clientOf(homeWith(text), { clock: () => NOON });
const client = atNoon(settings());

async function arrives(request, sender = client) {
  const sent = await sender.send(request);
  const mails = smtp.mails.splice(0);
  assert.equal(mails.length, sent.delivered);
  const ways = mails.map(({ text }) => followYamn(text));
  return { sent, mails, ways, payloads: ways.map((hops) => hops.at(-1).payload.toString()).sort() };
}

test('keys are checked, and both of their days count', () => {
  const text = vectorText('yamn/pubring.mix');
  const { keys } = parseYamnKeyring(text.replaceAll('\n', '\r\n'));
  assert.deepEqual(
    keys.map(({ keyId }) => keyId),
    index.remailers.map(({ keyId }) => keyId),
  );
  assert.equal(keys[0].expires, Date.UTC(2036, 11, 19) / 1000);
  assert.equal(parseYamnKeyring(text.replace('6bdaceec', '6bdaceed')).skipped, 1);
});

test('our packets unwrap through chains of every length, with the recorded payload', async () => {
  const names = 'gamma,delta,alpha,beta,gamma,delta,alpha,beta,gamma,delta'.split(',');
  const days = new Set();
  for (let length = 1; length <= 10; length++) {
    const chain = names.slice(-length);
    const { ways, payloads } = await arrives({
      message: vector('yamn/one-hop/payload.txt'),
      path: chain.join(),
    });
    assert.deepEqual(
      [ways[0].map(({ name }) => name), payloads],
      [chain, [vectorText('yamn/one-hop/payload.txt')]],
    );
    for (const { day } of ways[0]) days.add(index.madeOnDay - day);
    // What the exit sees in the unused slots is random, as from the real client.
    assert.ok(!ways[0].at(-1).received.subarray(0, 2560).includes(Buffer.alloc(16)));
  }
  assert.deepEqual([...days].sort(), [0, 1, 2, 3]);
  await assert.rejects(client.send({ to: 'drop', hops: 11 }), refusal('no-path', /at most 10 hops/));
});

test("the mail to the first hop looks like the real client's", async () => {
  const shape = (mail) =>
    mail
      .split('\n\n')[0]
      .replace(/\d\d:\d\d:\d\d|\d{6}\.[\da-f]{8}/g, '#')
      .split('\n')
      .sort();
  const orders = new Set();
  for (let count = 0; count < 6; count++) {
    const [{ text, ...envelope }] = (await arrives({ to: 'a@example.org', body: 'x', path: 'alpha' })).mails;
    assert.deepEqual(shape(text), shape(vectorText('yamn/one-hop/hop1-alpha.eml')));
    assert.deepEqual(
      [envelope.from, envelope.hello, envelope.to],
      ['mix@nowhere.invalid', 'localhost', ['yamn@alpha.example.org']],
    );
    orders.add(text.match(/^[\w-]+:/gm).join());
  }
  assert.ok(orders.size > 1);
  const early = clientOf(homeWith(`${settings()}From: me@example.org\n`), { clock: () => NOON - 14 * 86400 });
  const [own] = (await arrives({ to: 'drop' }, early)).mails;
  assert.deepEqual(
    [own.from, /^Date: Mon, 7 Dec 2026 12:00:00 \+0000$/m.test(own.text)],
    ['me@example.org', true],
  );
});

test('copies share what those of the real client share, and a dummy is its dummy', async () => {
  const { ways } = await arrives({ to: 'a@example.org', body: 'x', copies: 5 });
  const distinct = (valueOf) => new Set(ways.map((hops) => valueOf(hops.at(-1)))).size;
  assert.deepEqual(
    [
      distinct(({ name, packetId, iv, chunk }) => name + packetId + iv + chunk.messageId),
      distinct(({ aesKey }) => aesKey),
    ],
    [1, 5],
  );
  for (const hops of ways) assert.match(hops.map(({ name }) => name[0]).join(''), /^(?!.*(.).*\1)..[ad]$/);
  await assert.rejects(
    client.send({ to: 'a@example.org', body: 'x', copies: 6 }),
    refusal('bad-parameter', /1 to 5/),
  );
  const [dummy] = (await arrives({ to: 'drop' })).ways;
  const recorded = followYamn(vectorText('yamn/dummy/hop1-gamma.eml')).at(-1);
  assert.deepEqual([dummy.at(-1).payload, dummy.at(-1).chunk.dummy], [recorded.payload, true]);
});

test('an exit passes every header, so it gets none that tells of the user or of another recipient', async () => {
  const { sent, payloads } = await arrives({
    message: vector('yamn/three-hop/payload.txt'),
    from: 'Grey Heron',
  });
  const rest =
    'From: Grey Heron <nobody@anonymous.invalid>\nSubject: Three hops\nReferences: <a@example.org> <b@example.org>\nMIME-Version: 1.0\n' +
    'Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\nGrüße.\n.\nLast line.\n';
  assert.deepEqual(
    payloads,
    ['alice', 'bob', 'carol'].map((name) => `To: ${name}@example.org\n${rest}`),
  );
  assert.deepEqual(sent.droppedHeaders, ['From', 'Date', 'Message-ID', 'X-Twice', 'Yamn-Anything']);
  for (const from of ['Héron', 'a, b', 'Boss <boss@example.org>'])
    await assert.rejects(
      client.preview({ to: 'a@example.org', body: '', from }),
      refusal('bad-parameter', /garble/),
    );
  const long = 'x'.repeat(1200);
  const [encoded] = (await arrives({ to: 'a@example.org', body: long })).payloads;
  assert.equal(Buffer.from(encoded.split('\n\n')[1], 'base64').toString(), long);
});

test('what exceeds one chunk is refused, with a network that can carry it', async () => {
  const body = (size) => `${'x'.repeat(49)}\n`.repeat(400).slice(0, size - 'To: a@example.org\n\n'.length);
  assert.equal((await arrives({ to: 'a@example.org', body: body(17910) })).payloads[0].length, 17910);
  await assert.rejects(
    client.send({ to: 'a@example.org', body: body(17911) }),
    refusal('too-large', /17911 bytes.*mixmaster network/),
  );
  await assert.rejects(
    client.preview({ to: 'a@example.org', body: 'x\n'.repeat(2e6) }),
    refusal('too-large', /mixminion network/),
  );
  await assert.rejects(
    client.send({ to: 'a@example.org', body: '', attachSurbs: 1 }),
    refusal('bad-parameter', /no reply blocks/),
  );
});

test('a post goes to the gateway that the user has set', async () => {
  const post = { newsgroups: 'alt.test, misc.test', subject: 'A post', body: 'Text\n' };
  await assert.rejects(client.send(post), refusal('bad-config', /MailToNews under \[YAMN\]/));
  const { payloads } = await arrives(post, atNoon(`${settings()}MailToNews: m2n@example.org\n`));
  assert.deepEqual(payloads, [
    'To: m2n@example.org\nNewsgroups: alt.test,misc.test\nSubject: A post\n\nText\n',
  ]);
});

test("one network's ring given to the other is named as such", async () => {
  await assert.rejects(
    atNoon(settings('type2/pubring.mix')).listServers(),
    refusal('no-directory', /is a Mixmaster keyring.*under \[Mixmaster\]/),
  );
  await assert.rejects(
    atNoon(settings('yamn/pubring.mix', 'Mixmaster')).listServers(),
    refusal('no-directory', /is a YAMN keyring.*under \[YAMN\]/),
  );
});

test("the queue, sendmail and Mutt's calls", async () => {
  const home = [
    '--home',
    homeWith(`[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\n${settings()}`),
    '--network',
    'yamn',
  ];
  const input = 'To: bob@example.org\nUser-Agent: Mutt\n\nhello\n';
  assert.match(
    (await succeeds(['mixmaster', ...home, '-T'])).out,
    /^beta yamn@beta.example.org \w{32} 4:0.2.7 M /m,
  );
  await succeeds(['mixmaster', ...home, '-m', '-l', '*,*,alpha', 'bob@example.org'], { input });
  await succeeds(['sendmail', ...home, '-t'], { input });
  await succeeds(['queue', ...home, '-t', 'bob@example.org'], { input: 'hello\n' });
  assert.equal(
    JSON.parse((await succeeds(['list-queue', ...home.slice(0, 2), '--json'])).out)[0].network,
    'yamn',
  );
  await succeeds(['flush', ...home.slice(0, 2)]);
  assert.deepEqual(
    smtp.mails.splice(0).map(({ text }) => followYamn(text).at(-1).payload.toString()),
    Array(3).fill('To: bob@example.org\n\nhello\n'),
  );
});

test('Neovim sends through it', needs('neovim'), async () => {
  const [folder, home] = [
    temporaryFolder(),
    homeWith(`[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\n${settings()}`),
  ];
  writeFileSync(
    join(folder, 'drive.lua'),
    `require('mixminion').command = { [[${process.execPath}]], [[${PROGRAM}]], 'server', '--home', [[${home}]] }
    local said
    vim.notify = function(message) said = message:match('%d delivered') or said end
    vim.cmd('MixminionCompose')
    vim.api.nvim_buf_set_lines(0, 0, -1, true, { 'To: bob@example.org', '', 'From Neovim' })
    vim.cmd('MixminionSend yamn')
    vim.wait(60000, function() return said end)
    io.write(said)`,
  );
  assert.equal((await driveNeovim(folder)).out, '1 delivered');
  assert.equal(
    followYamn(smtp.mails.pop().text).at(-1).payload.toString(),
    'To: bob@example.org\n\nFrom Neovim\n',
  );
});
