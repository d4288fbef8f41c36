import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { parsePgpKeyring } from '../../dist/type1/keys.js';
import { parseKeyring } from '../../dist/type2/keys.js';
import { parseYamnKeyring } from '../../dist/yamn/keys.js';
import { DAY } from '../support/basics.js';
import { bodyOf, gateway, headerOf } from '../support/public/gateways.js';
import { yamnMails } from '../support/public/packets.js';

let serial = 0;
const question = (
  topic,
  { from = 'pinger+key.1=17=ab@example.org', to = 'yamn@alpha.example.org', more = '' } = {},
) =>
  `${more}From: ${from}\nTo: ${to}\nSubject: remailer-${topic}\nMessage-ID: <${serial++}@example.org>\n\nSecret words\n`;

test('the answers have what a pinger looks for, for all the gateways of the address asked', async () => {
  const own = await gateway(['mixmaster', 'yamn', 'cypherpunk'], 'alpha', { ownKeys: true });
  writeFileSync(own.file, readFileSync(own.file, 'utf8').replace('Address: alpha@', 'Address: mix@alpha.'));
  await own.remailer.reload(own.settings);
  const ask = async (topic, to) => bodyOf((await own.pass(question(topic, { to })))[0].text);

  const keys = await ask('key', 'Alpha <MIX@alpha.example.org>');
  assert.match(keys, /^alpha mix@alpha\.example\.org [\da-f]{32} 2:3\.1\S* CNm 2026-12-21 2027-06-19$/m);
  // Pingers take no padding in the key's base64.
  assert.match(keys, /^-----Begin Mix Key-----\n[\da-f]{32}\n1026\n([\w+/]+\n)+-----End Mix Key-----$/m);
  const found = [parseKeyring(keys), await parsePgpKeyring(keys)].flatMap((ring) => ring.keys);
  assert.deepEqual(
    found.map(({ address, bits }) => [address, bits]),
    [
      ['mix@alpha.example.org', 4096],
      ['mix@alpha.example.org', 2048],
    ],
  );
  const conf = await ask('conf', 'mix@alpha.example.org');
  assert.match(conf, /^Remailer-Type: mixminion \S+$/m);
  assert.deepEqual(conf.match(/^\$remailer.*/gm), [
    '$remailer{"alpha"} = "<mix@alpha.example.org> mix cpunk max pgp pgponly hsub latent hash cut ekx post klen100";',
  ]);

  const yamn = await ask('key');
  assert.match(yamn, /^alpha yamn@alpha\.example\.org [\da-f]{32} 4:\S+ E 2026-12-21 2027-01-03$/m);
  assert.deepEqual([parseYamnKeyring(yamn).keys.length, /PGP/.test(yamn)], [1, false]);
  assert.match(await ask('help'), /remailer-stats[^]*operator@example\.org/);
  assert.match(await ask('adminkey'), /operator@example\.org/);
});

test('an answer goes to the asker as written, quotes nothing, and counts only days that are over', async () => {
  const alpha = await gateway('yamn', 'alpha', { exit: null });
  await alpha.pass(...yamnMails(['alpha', 'delta']));
  const from = 'pinger@example.org(stats.1=17=ab)';
  const [{ to, text }] = await alpha.pass(question('stats', { from }));
  assert.deepEqual(
    [to, headerOf(text, 'To'), headerOf(text, 'Auto-Submitted'), /Secret|\d\d 1$/m.test(bodyOf(text))],
    [['pinger@example.org'], from, 'auto-replied', false],
  );
  await alpha.wait(DAY);
  assert.match((await alpha.pass(question('stats')))[0].text, /^2026-12-21 1$/m);
  assert.match((await alpha.pass(question('conf')))[0].text, /> v2 middle klen1024";/);
  // Its own answer must not be answered by another.
  assert.deepEqual(await alpha.pass(text.replace('Re: ', '').replace('From: yamn', 'From: other')), []);
});

test('bounces and automatic mail get no answer', async () => {
  const alpha = await gateway('yamn', 'alpha');
  const marks = [
    'Return-Path: <>',
    'From MAILER-DAEMON Mon Dec 21 12:00:00 2026',
    'Auto-Submitted: auto-generated',
    'Precedence: bulk',
    'List-Id: <a.b>',
    'X-Anonymous: yes',
    'Content-Type: multipart/report; boundary=b',
  ];
  const senders = [
    'MAILER-DAEMON@example.org',
    'noreply@example.org',
    'list-request@example.org',
    'yamn@alpha.example.org',
    'a@b.org, c@d.org',
    'a@[127.0.0.1]',
    '',
  ];
  assert.deepEqual(
    await alpha.pass(
      ...marks.map((mark) => question('key', { more: `${mark}\n` })),
      ...senders.map((from) => question('key', { from })),
    ),
    [],
  );
  const person =
    'From ann@example.org Mon Dec 21 12:00:00 2026\nReturn-Path: <ann@example.org>\nAuto-Submitted: no\n';
  assert.equal((await alpha.pass(question('key', { more: person }))).length, 1);
});

test('answers are limited for each domain and in all, a day at a time', async () => {
  const alpha = await gateway('yamn', 'alpha', { mail: 'MaxAnswers: 53' });
  const ask = async (domain, count) =>
    (
      await alpha.pass(
        ...Array.from({ length: count }, (_, at) => question('help', { from: `a${at}@${domain}` })),
      )
    ).length;
  assert.deepEqual(
    [await ask('example.org', 55), await ask('example.net', 5), /MaxAnswers/.test(alpha.log())],
    [50, 3, true],
  );
  await alpha.wait(DAY);
  const same = question('key');
  assert.equal((await alpha.pass(same, same)).length, 1);
});

test("a middleman's answers heed the blacklist, carry no stranger's text, and spare a pinger's neighbours", async () => {
  const alpha = await gateway('yamn', 'alpha', {
    exit: null,
    mail: '[Delivery/SMTP]\nBlacklistFile: /dev/null',
  });
  writeFileSync(`${alpha.folder}/black`, 'Deny address ann@example.org\n');
  writeFileSync(alpha.file, readFileSync(alpha.file, 'utf8').replace('/dev/null', 'black'));
  await alpha.remailer.reload(alpha.settings);
  assert.deepEqual(await alpha.pass(question('help', { from: 'ann@example.org' })), []);
  const left = await alpha.pass(
    ...Array.from({ length: 22 }, (_, at) =>
      question('help', { from: `"Buy now" <bob+${at}@example.org> (cheap)` }),
    ),
  );
  assert.deepEqual(
    [left.length, /Buy|cheap/.test(left[0].text), /one mailbox or domain/.test(alpha.log())],
    [20, false, true],
  );
  assert.equal((await alpha.pass(question('key'))).length, 1);
});
