import assert from 'node:assert/strict';
import { test } from 'node:test';
import { domainToASCII } from 'node:url';
import { peel } from '../../dist/type1/pgp.js';
import { DAY, needs } from '../support/basics.js';
import { bodyOf, gateway, headerOf } from '../support/public/gateways.js';
import { gnupg } from '../support/public/gnupg.js';
import { asMail, encrypted } from '../support/public/packets.js';

const TO_BOB = '::\nAnon-To: bob@example.org\n';
const request = async (text, appended = '') => asMail((await encrypted('beta', text)) + appended);
const summary = (mails) => mails.map(({ to, text }) => [to[0], bodyOf(text)]);

test('only encrypted requests are taken, and nothing outside the encryption is obeyed', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  assert.deepEqual(await beta.pass(asMail(`${TO_BOB}\nclear\n`), 'Anon-To: bob@example.org\n\nclear\n'), []);
  const outside = 'Anon-To: eve@example.org\nTest-To: eve@example.org\n';
  const beside = outside + (await request(`${TO_BOB}\ntext\n`)).replace('Encrypted: PGP\n', `$&${outside}`);
  assert.deepEqual(summary(await beta.pass(beside)), [['bob@example.org', 'text\n']]);
  for (const [open, appended] of [
    [TO_BOB, `${outside}\n`],
    [`${TO_BOB}\n`, '##\nSubject: Mine\n\n'],
    [`${TO_BOB}\n##\n`, 'Subject: Mine\n\n'],
  ]) {
    const left = await beta.pass(await request(open, appended));
    assert.deepEqual(
      [summary(left), headerOf(left[0].text, 'Subject')],
      [[['bob@example.org', appended]], 'Anonymous Message'],
    );
  }
});

test('a directive that is lacking or malformed discards the request, and the log says so', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  for (const line of [
    'Encrypt-Subject: key',
    'Test-To: a@b',
    'Encrypt-3DES secret',
    ' Encrypt-3DES: secret',
    'Latent-Time: soon',
    'Max-Date: never',
    'Encrypt-3DES:',
    'Cutmarks:',
  ])
    assert.deepEqual(await beta.pass(await request(`${TO_BOB}${line}\n\ntext\n`)), [], line);
  assert.deepEqual([beta.totals().invalid, /directive that this remailer lacks/.test(beta.log())], [8, true]);
});

test('Cutmarks drops what follows, which is neither a request nor makes a copy new', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  const mail = await request(`${TO_BOB}Cutmarks: --\n\n-- not yet\n--\n::\nAnon-To: eve@example.org\n\nx\n`);
  assert.deepEqual(summary(await beta.pass(`${mail}A footer\n`, `${mail}Another\n`)), [
    ['bob@example.org', '-- not yet\n'],
  ]);
  const block = await request(`${TO_BOB}Cutmarks: --\n\n`, 'answer\n--\nsignature\n');
  assert.deepEqual(summary(await beta.pass(block)), [['bob@example.org', 'answer\n']]);
});

test('Latent-Time holds a message, also over a restart', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  assert.deepEqual(
    await beta.pass(await request('::\nRemail-To: bob@example.org\nLatent-Time: +30:00\n\nlate\n')),
    [],
  );
  await beta.remailer.stop();
  await beta.start();
  await beta.wait(29 * 3600);
  assert.deepEqual(await beta.drain(), []);
  await beta.wait(3600);
  assert.deepEqual(summary(await beta.drain()), [['bob@example.org', 'late\n']]);
});

test('a block serves many answers, within its Max-Count, Max-Size and Max-Date', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  const block = await request(
    `${TO_BOB}Encrypt-CAST: secret\nMax-Count: 1\nMax-Size: 1\nMax-Date: Thu, 24 Dec 2026 00:00:00 +0000\n\n**\n`,
  );
  const answered = async (...texts) =>
    (
      await Promise.all(
        (await beta.pass(...texts.map((text) => block + text))).map(async ({ text }) =>
          String(await peel(text, ['secret'])),
        ),
      )
    ).sort();
  assert.deepEqual(await answered('Grüße\n', 'Grüße\n', 'two\n', 'three\n'), ['Grüße\n', 'two\n']);
  await beta.wait(DAY);
  assert.deepEqual(await answered('x\n'.repeat(600), 'four\n'), ['four\n']);
  await beta.wait(2 * DAY);
  assert.deepEqual(
    [await answered('five\n'), /Max-Count[^]*Max-Size[^]*Max-Date/.test(beta.log())],
    [[], true],
  );
});

test(
  'GnuPG takes our key, and we open what it encrypts to that, with or without an integrity check',
  needs('gnupg'),
  async () => {
    const [own, gpg] = [await gateway('cypherpunk', 'own', { ownKeys: true }), gnupg()];
    const atNoon = ['--faked-system-time', '20261221T120000'];
    gpg([...atNoon, '--import'], own.keyText('cypherpunk'));
    assert.match(
      gpg([...atNoon, '--with-colons', '--list-keys']).toString(),
      /^pub:.:2048:17:[^]*<own@example\.org>[^]*^sub:.:2048:16:/m,
    );
    for (const words of [[], ['--rfc2440', '--cipher-algo', '3DES', '--textmode']]) {
      const armor = gpg(
        [...atNoon, ...words, '--armor', '--encrypt', '-r', 'own@example.org'],
        `${TO_BOB}\ntext\n`,
      );
      assert.deepEqual(summary(await own.pass(asMail(`::\nEncrypted: PGP\n\n${armor}`))), [
        ['bob@example.org', 'text\n'],
      ]);
    }
  },
);

test('a request is found behind a banner, one that is cut is counted, and a hold does not date its arrival', async () => {
  const beta = await gateway('cypherpunk', 'beta');
  const mail = await request('::\nAnon-To: bob@bücher.example\nLatent-Time: +0\n\ntext\n');
  assert.deepEqual(
    summary(await beta.pass(mail.replace('::', 'EXTERNAL MAIL\n\ufeff::'), mail.slice(0, -40))).map(
      ([to, text]) => [domainToASCII(to.slice(4)), text],
    ),
    [['xn--bcher-kva.example', 'text\n']],
  );
  assert.equal(beta.totals().invalid, 1);
  beta.now += 17.345;
  await beta.take(await request(`${TO_BOB}Latent-Time: +2:03\n\nlate\n`));
  assert.equal(beta.remailer.state.store.count('SELECT held_until AS n FROM queue') % 900, 0);
});
