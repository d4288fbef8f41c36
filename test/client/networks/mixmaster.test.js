import assert from 'node:assert/strict';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { decodeWords } from '../../../dist/mail/words.js';
import { systemRandom } from '../../../dist/crypto/random.js';
import { chooseChains } from '../../../dist/type2/chain.js';
import { currentKeys } from '../../../dist/paths/agreement.js';
import { byPreference, parseKeyring } from '../../../dist/type2/keys.js';
import { buildMixPacket } from '../../../dist/type2/packet.js';
import { payloadPieces } from '../../../dist/type2/payload.js';
import { parseStatistics } from '../../../dist/paths/statistics.js';
import {
  assertUniform,
  DAY,
  NOON,
  refusal,
  seededRandom,
  sha256,
  tally,
  temporaryFolder,
  vectorPath,
  vectorText,
} from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';
import { smtpServer, webServer } from '../../support/peers.js';
import { succeeds } from '../../support/program.js';
import { follow, joinPieces, manifest, packetIn, unwrap } from '../../support/public/unwrap-type2.js';

const { keys } = parseKeyring(vectorText('type2/pubring.mix'));
const statistics = parseStatistics(vectorText('type2/mlist.txt'));
const key = (name) => keys.find((one) => one.name === name);
const piece = {
  content: Buffer.from('content'),
  number: 1,
  total: 1,
  messageId: randomBytes(16),
  packetId: randomBytes(16),
};

for (const message of manifest.messages) {
  test(`the recorded ${message.id} unwraps hop by hop, and our payload equals its own`, () => {
    const exits = message.packets.map(({ hops }) => {
      const packets = hops.map(({ mail }) => packetIn(vectorText(`type2/${mail}`)));
      const results = packets.map(unwrap);
      for (const [at, result] of results.entries()) {
        for (const field of ['remailer', 'sizeByte', 'type', 'packetId', 'timestampDay', 'next', 'messageId'])
          assert.equal(result[field], hops[at][field]);
        if (result.type === 0)
          for (const range of [[0, result.known], [10240]])
            assert.deepEqual(result.packet.subarray(...range), packets[at + 1].subarray(...range));
      }
      return results.at(-1);
    });
    const { payload, destinations, headerLines, body } = joinPieces(exits);
    assert.equal(sha256(payload), message.payloadSha256);
    assert.deepEqual(
      Buffer.concat(payloadPieces({ destination: destinations[0], headerLines, body }, true)),
      payload,
    );
  });
}

test('keys and both kinds of statistics parse', () => {
  assert.equal(keys.map(({ summary }) => `${summary}\n`).join(''), vectorText('type2/type2.list'));
  assert.equal(parseKeyring(vectorText('type2/pubring.mix').replaceAll('731c9be1', '731c9be2')).skipped, 1);
  const rivals = [
    { bits: 1024, expires: NOON + 1 },
    { bits: 4096, expires: NOON + 9 },
    { bits: 4096, expires: NOON + 5 },
    { bits: 4096, expires: NOON },
  ];
  assert.equal(
    currentKeys(
      rivals.map((one) => ({ ...keys[0], ...one })),
      NOON,
      byPreference,
    )[0].expires,
    NOON + 5,
  );
  const second = parseStatistics(vectorText('type2/mlist2.txt'));
  assert.deepEqual(
    [statistics.remailers.get('gamma'), second.remailers.get('gamma')],
    [
      { latency: 5702, uptime: 98.4 },
      { latency: 5700, uptime: 98.4 },
    ],
  );
  assert.deepEqual([second.broken, second.updated], [new Set(['gamma alpha']), statistics.updated]);
});

test('our packets unwrap through every mix of key sizes, and in the older mode', () => {
  const old = (name) => ({ ...key(name), version: '2:3.0.2' });
  const chains = [
    ['alpha'],
    ['delta', 'beta', 'gamma', 'alpha'],
    Array(20).fill('beta'),
    Array(10).fill('gamma'),
  ].map((names) => names.map(key));
  for (const chain of [...chains, [old('delta'), old('gamma')]]) {
    const hops = follow(buildMixPacket(chain, piece, NOON, systemRandom));
    assert.deepEqual(
      [hops.map(({ remailer }) => remailer), hops.at(-1).content],
      [chain.map(({ name }) => name), piece.content],
    );
    for (const { timestampDay } of hops)
      assert.ok(timestampDay <= manifest.madeOnDay && timestampDay >= manifest.madeOnDay - 3);
  }
  assert.equal(buildMixPacket([old('delta')], piece, NOON, systemRandom)[16], 4);
  const middling = {
    ...keys[0],
    bits: 3072,
    publicKey: generateKeyPairSync('rsa', { modulusLength: 3072 }).publicKey,
  };
  assert.equal(buildMixPacket([middling], piece, NOON, systemRandom)[16], 6);
  const crowded = [key('beta'), ...Array(9).fill(key('gamma')), key('alpha')];
  assert.throws(
    () => buildMixPacket(crowded, piece, NOON, systemRandom),
    refusal('no-path', /20 header slots of 19/),
  );
});

test('chains respect reliability, distance, broken pairs and capability', () => {
  const random = seededRandom('chains');
  const chooser = (chain, rules) =>
    chooseChains(
      chain,
      { keys, statistics, purpose: 'mail', blocked: { servers: [], entries: [], exits: [] }, ...rules },
      random,
    );
  const chains = Array.from({ length: 600 }, () =>
    chooser('*,*,*,*')
      .chain()
      .map(({ name }) => name[0])
      .join(''),
  );
  for (const chain of chains) assert.match(chain, /^(?!.*(.).?\1)(?!.*ga)...[ad]$/);
  assertUniform([...tally(chains.map((chain) => chain[3])).values()]);
  assert.deepEqual(
    chooser('@beta.example.org, MIX@gamma.example.org,alpha').chain(),
    ['beta', 'gamma', 'alpha'].map(key),
  );
  assert.match(chooser('gamma,alpha,beta').warnings.join(), /gamma to alpha.*beta is a middleman/);
  assert.throws(() => chooser('gamma', { purpose: 'post' }), refusal('no-path', /Usenet/));
  assert.throws(() => chooser('*', { statistics: undefined }), refusal('no-path', /Statistics/));
  assert.throws(
    () => chooser('*', { blocked: { servers: ['alpha'], entries: [], exits: ['delta'] } }),
    refusal('no-path', /Block/),
  );
});

const LISTS = `[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\nStatistics: ${vectorPath('type2/mlist2.txt')}\n`;
const smtp = await smtpServer();
const client = clientOf(homeWith(`${LISTS}SMTPServer: 127.0.0.1:${smtp.port}\nFrom: me@example.org\n`), {
  clock: () => NOON,
});

async function arrives(request) {
  const sent = await client.send(request);
  const mails = smtp.mails.splice(0);
  const ways = mails.map(({ text, to, hello }) => {
    const hops = follow(packetIn(text));
    assert.deepEqual(to, [key(hops[0].remailer).address]);
    assert.match(
      text,
      /^From: me@example.org\nTo: \S+\nDate: Mon, 21 Dec 2026 12:00:00 \+0000\nMessage-ID: <[\da-f]{32}@example.org>\n\n::/,
    );
    assert.notEqual(hello, hostname());
    return hops;
  });
  assert.equal(ways.length, sent.delivered);
  return { sent, ways, ...joinPieces(ways.map((hops) => hops.at(-1))) };
}

test('a long mail is stripped, gzipped, cut and copied, and keeps its MIME headers', async () => {
  const content = randomBytes(15_000).toString('base64').replace(/.{76}/g, '$&\n');
  const subject = 'word '.repeat(30).trim();
  const message = `From: real@home.example\nTo: bob@example.org\nSubject: ${subject}\nChain: *,*,delta; copies=2\nDate: today\nContent-Type: image/png\nContent-Transfer-Encoding: base64\n\n${content}`;
  const { sent, destinations, headerLines, gzipped, body } = await arrives({ message });
  assert.deepEqual(
    [sent.packets, sent.droppedHeaders, destinations, gzipped, body.toString()],
    [4, ['From', 'Date'], ['bob@example.org'], true, content],
  );
  assert.equal(
    headerLines.join('\n').replaceAll('\n ', ' '),
    `Subject: ${subject}\nMIME-Version: 1.0\nContent-Type: image/png\nContent-Transfer-Encoding: base64`,
  );
  await assert.rejects(
    client.send({ message, path: 'beta,delta', copies: 2 }),
    refusal('no-path', /Put a \*/),
  );
});

test('posts, dummies, and bodies that an exit would take for instructions', async () => {
  const post = await arrives({ message: 'Newsgroups: alt.test, misc.test\nSubject: Süß\n\nGrüße\n' });
  assert.deepEqual([post.destinations, post.body.toString()], [['post: alt.test,misc.test'], 'Grüße\n']);
  assert.match(
    post.headerLines.join('\n'),
    /^Subject: =\?UTF-8.*\nMIME.*\nContent-Type: text\/plain; charset=utf-8/,
  );
  const dummy = await arrives({ to: 'drop' });
  assert.deepEqual([dummy.destinations, dummy.headerLines, dummy.body.length], [['null:'], [], 0]);
  for (const body of ['##\nBcc: eve@example.org\n\n', '\x1f\x00']) {
    assert.equal(
      Buffer.from((await arrives({ to: 'a@example.org', body })).body.toString(), 'base64').toString(),
      body,
    );
  }
});

test('the queue, the preview and the list are the same, and reply blocks are refused', async () => {
  assert.equal((await client.preview({ to: 'a@example.org', body: 'text' })).network, 'mixmaster');
  await client.send({ to: 'a@example.org', body: 'text', path: 'beta,alpha', queue: true });
  assert.deepEqual(
    (await client.listQueue()).map(({ server, network }) => [server, network]),
    [['beta', 'mixmaster']],
  );
  assert.deepEqual([(await client.flush()).delivered, smtp.mails.splice(0).length], [1, 1]);
  assert.deepEqual(
    (await client.listServers()).servers.map(({ exit }) => exit),
    [true, false, true, true],
  );
  for (const request of [
    () => client.generateSurbs(),
    () => client.send({ to: 'a@b', body: '', attachSurbs: 1 }),
  ])
    await assert.rejects(request, refusal('bad-parameter', /has no reply blocks/));
  await assert.rejects(client.send({ to: 'a@b', body: randomBytes(3 << 20) }), refusal('too-large'));
});

test('a changed key and stale statistics are reported', async () => {
  const lists = { '/keys': vectorText('type2/pubring.mix'), '/statistics': vectorText('type2/mlist.txt') };
  const url = await webServer((request, response) => response.end(lists[request.url]));
  const home = homeWith(
    `[Mixmaster]\nKeyring: ${url}/keys\nStatistics: ${url}/statistics\n[DirectoryServers]\nUseHTTPProxy: no\n`,
  );
  const first = await clientOf(home, { clock: () => NOON }).updateServers();
  assert.deepEqual([first.servers, first.warnings.length], [4, 1]);
  assert.match(first.warnings[0], /keys come from one pinger/);
  lists['/keys'] = lists['/keys'].replace(/^alpha /m, 'old ').replace(/^beta /m, 'alpha ');
  const later = clientOf(home, { clock: () => NOON + 2 * DAY });
  assert.match(
    (await later.updateServers()).warnings.join('\n'),
    /^The key of alpha has changed.*\n.*statistics are stale/,
  );
  lists['/keys'] = 'an error page';
  await assert.rejects(later.updateServers(), refusal('no-directory'));
  const { servers, warnings } = await later.listServers();
  assert.deepEqual([servers.length, /alpha has changed/.test(warnings[0])], [4, true]);
});

test("Mutt's two calls, through a sendmail command", async () => {
  const [script, out] = ['sendmail', 'out'].map((name) => join(temporaryFolder(), name));
  writeFileSync(script, `#!/bin/sh\ncat > ${out}\n`, { mode: 0o700 });
  const home = homeWith(`${LISTS}SendmailCommand: ${script} -t\n`);
  assert.equal((await succeeds(['mixmaster', '--home', home, '-T'])).out, vectorText('type2/type2.list'));
  await succeeds(['mixmaster', '--home', home, '-m', '-l', '*,alpha', 'bob@example.org'], {
    input: 'To: Not Used <x@example.org>\n\nhello\n',
  });
  const hops = follow(packetIn(readFileSync(out, 'utf8')));
  assert.deepEqual([hops.length, joinPieces([hops[1]]).destinations], [2, ['bob@example.org']]);
  await assert.rejects(
    clientOf(homeWith(`${LISTS}SendmailCommand: ${script}\n[Network]\nSocksProxy: 127.0.0.1:9050\n`)).send({
      to: 'drop',
    }),
    refusal('bad-config', /bypass SocksProxy/),
  );
});

test("an exit's size limit counts before compression, from mlist2.txt or rlist.txt", async () => {
  const file = (text) => {
    const path = join(temporaryFolder(), 'list');
    writeFileSync(path, text);
    return `Statistics: ${path}\n`;
  };
  const keyring = `[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\n`;
  const rlist = (limits) =>
    `${Object.entries(limits)
      .map(
        ([name, limit]) =>
          `$remailer{"${name}"} = "<mix@${name}.example.org> cpunk mix post klen${limit}";\n`,
      )
      .join(
        '',
      )}\nLast update: Mon 21 Dec 2026 03:00:00 GMT\nremailer  email address                        history  latency  uptime\n${'-'.repeat(71)}\nalpha    mix@alpha.example.org            ************    18:00  10.00%\n`;
  const mlist = file(vectorText('type2/mlist.txt'));
  const long = {
    to: 'a@example.org',
    body: 'Seventy-eight thousand bytes of text.\n'.repeat(2053),
    path: '*,*',
  };
  const clientWith = (lists) => clientOf(homeWith(keyring + lists), { clock: () => NOON });
  const disputed = clientWith(mlist + file(rlist({ delta: 64 })) + file(rlist({ delta: 1024 })));
  assert.match((await disputed.preview(long)).warnings.join(), /disagree on the size limit of delta/);
  for (const lists of [
    file(vectorText('type2/mlist2.txt').replace('delta.example.org> mix', '$& klen64')),
    mlist + file(rlist({ alpha: 1024, delta: 64 })),
  ]) {
    const limited = clientWith(lists);
    for (let tries = 0; tries < 8; tries++)
      assert.equal((await limited.preview(long)).route.hops[1].nickname, 'alpha');
    await assert.rejects(
      limited.preview({ ...long, path: '*,delta' }),
      refusal('too-large', /delta drops mail of over 64 KiB, and this has 77/),
    );
    assert.equal((await limited.preview({ ...long, path: '*,delta', body: 'short' })).packets, 1);
    assert.equal((await limited.listServers({ names: ['delta'] })).servers[0].maxSize, 65536);
  }
  await assert.rejects(
    clientWith(mlist + file(rlist({ alpha: 64, delta: 64 }))).preview(long),
    refusal('no-path', /takes a message of 77 KiB/),
  );
  assert.match((await clientWith(mlist).preview(long)).warnings.join(), /the limit of \w+ is not known/);
});

test('no header arrives with a blank inside a word', async () => {
  const id = (length) => `<${'x'.repeat(length - 14)}@example.org>`;
  const subject = `See https://example.org/${'y'.repeat(90)}`;
  const { sent, headerLines } = await arrives({
    to: 'a@example.org',
    body: 'text',
    subject,
    inReplyTo: id(79),
    references: [20, 78, 79, 30].map(id).join(' '),
  });
  const [encoded, ...rest] = headerLines.join('\n').replaceAll('\n ', ' ').split('\n');
  assert.deepEqual(
    [decodeWords(encoded), rest],
    [`Subject: ${subject}`, [`References: ${[20, 78, 30].map(id).join(' ')}`]],
  );
  assert.match(
    sent.warnings.join('\n'),
    /too long for Mixmaster, and is left out of In-Reply-To.*\n.*left out of References/,
  );
  const { headers } = await client.preview({
    to: 'a@example.org',
    body: '',
    references: `${id(20)} ${id(79)}`,
  });
  assert.equal(headers.references, id(20));
});

test('keys of 2048 bits and more are preferred, and a path that has to use a smaller one says so', async () => {
  for (let tries = 0; tries < 8; tries++) {
    const { route, warnings } = await client.preview({ to: 'a@example.org', body: '', path: '*,*' });
    assert.deepEqual(
      [route.hops.map(({ nickname }) => nickname), /1024/.test(warnings.join())],
      [['gamma', 'delta'], false],
    );
  }
  assert.match(
    (await client.preview({ to: 'a@example.org', body: '' })).warnings.join(),
    /has to use a 1024-bit key, at (alpha|beta)/,
  );
});
