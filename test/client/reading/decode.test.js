import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { deflateSync } from 'node:zlib';
import { encode as quotedPrintable, wrap } from 'nodemailer/lib/qp';
import { armorDelivery } from '../../../dist/type3/message/delivery.js';
import {
  NOON,
  refusal,
  sha256,
  temporaryFolder,
  vector,
  vectorJson,
  vectorPath,
  vectorText,
} from '../../support/basics.js';
import { clientOf } from '../../support/network.js';

const manifest = vectorJson('type3/mail.json');
const home = temporaryFolder();
cpSync(vectorPath('type3/keyring.txt'), join(home, 'keys/keyring.txt'));
const client = clientOf(home, { clock: () => NOON });

test("the original's keyring is imported at the first unlock, and left untouched", async () => {
  await assert.rejects(client.decode({ file: vectorPath('type3/mail/reply-heron.eml') }), refusal('locked'));
  await assert.rejects(client.unlock('wrong', { create: true }), refusal('bad-passphrase'));
  await client.unlock(manifest.keyring.passphrase);
  assert.deepEqual(
    (await client.listIdentities()).map(({ name }) => name),
    ['', 'heron', 'wren'],
  );
  assert.deepEqual(readFileSync(join(home, 'keys/keyring.txt')), vector('type3/keyring.txt'));
});

for (const expected of manifest.mail) {
  test(`${expected.files[0]} decodes, the same each time`, async () => {
    const decode = async (file) =>
      (await client.decode({ file: vectorPath(`type3/${file}`), force: true })).messages[0];
    if (expected.files.length > 1) {
      const partial = await decode(expected.files[2]);
      assert.deepEqual([partial.status, partial.have, partial.need], ['partial', 1, 2]);
      assert.deepEqual(await decode(expected.files[2]), partial);
    }
    const message = await decode(expected.files[0]);
    assert.deepEqual([sha256(message.body), message.identity], [expected.bodySha256, expected.identity]);
    if (expected.subject)
      assert.deepEqual([message.subject, message.from], [expected.subject, expected.from]);
    assert.deepEqual(await decode(expected.files[0]), message);
  });
}

const HEAD = 'From: a@example.org\nSubject: Fwd\nMIME-Version: 1.0\n';
const part = (type, body) => `Content-Type: ${type}\n\n${body}`;
const multipart = (kind, ...parts) =>
  HEAD + part(`multipart/${kind}; boundary=b`, `${parts.map((one) => `--b\n${one}\n`).join('')}--b--\n`);
const eachLine = (text, change) => `${text.trimEnd().split('\n').map(change).join('\n')}\n`;
const html = (text) =>
  `<html><body>${eachLine(text, (line) => `${line.replace(/ $/, '&nbsp;')}<br>`)}</body></html>`;
const encoded = (encoding, body) =>
  `${HEAD}Content-Transfer-Encoding: ${encoding}\n${part('text/plain; charset=utf-8', body)}`;

const FORMS = {
  'the armor alone': (armor) => armor,
  'a whole mail': (armor) => `${HEAD}\nHello.\n\n${armor}\n-- \nA list footer\n`,
  'an mbox': (armor) =>
    `From a Mon Dec 21 12:00:00 2026\n${HEAD}\nNothing.\n\nFrom b Mon Dec 21 12:00:01 2026\n${HEAD}\n${armor.replace(/^From /gm, '>From ')}`,
  CRLF: (armor) => `${HEAD}\n${armor}`.replaceAll('\n', '\r\n'),
  'CR alone': (armor) => armor.replaceAll('\n', '\r'),
  'a byte order mark': (armor) => `\ufeff${armor}`,
  'UTF-16': (armor) => Buffer.from(`\ufeff${HEAD}\n${armor}`, 'utf16le'),
  'big-endian UTF-16 without a mark': (armor) => Buffer.from(armor, 'utf16le').swap16(),
  'quoted-printable': (armor) => encoded('quoted-printable', wrap(quotedPrintable(armor), 40)),
  base64: (armor) => encoded('base64', Buffer.from(armor).toString('base64').replace(/.{76}/g, '$&\n')),
  'multipart/alternative': (armor) =>
    multipart('alternative', part('text/plain', armor), part('text/html', html(armor))),
  'an attachment': (armor) =>
    multipart('mixed', part('text/plain', 'See.'), part('application/octet-stream; name=a.asc', armor)),
  'a forwarded message': (armor) =>
    multipart('mixed', part('text/plain', 'See.'), part('message/rfc822', FORMS.base64(armor))),
  'format=flowed': (armor) =>
    HEAD +
    part(
      'text/plain; format=flowed',
      eachLine(armor, (line) => line.replace(/^From /, ' $&').replace('TYPE III ', '$&\n')),
    ),
  'HTML only': (armor) => HEAD + part('text/html; charset=utf-8', html(armor)),
  'preformatted HTML': (armor) => `<pre>${armor}</pre>`.replace('<pre>', '<html><pre>'),
  'trailing blanks': (armor) => eachLine(armor, (line) => `${line} \t`),
  'no-break spaces': (armor) => eachLine(armor, (line) => `${line}\u00a0`),
  quoting: (armor) => `Bob wrote:\n${eachLine(armor, (line) => `> > ${line}`.trimEnd())}`,
  indenting: (armor) => eachLine(armor, (line) => `    ${line}`),
  'no final newline': (armor) => armor.trimEnd(),
};

const armorOf = (name) => /-----BEGIN[^]*/.exec(vector(`type3/mail/${name}.eml`).toString())[0];
const inPlaintext = (text) => armorDelivery({ type: 'plaintext', content: Buffer.from(`Look:\n${text}`) });
const digests = manifest.surbs[1].blocks.map(({ digest }) => digest);

for (const [name, wrapped] of Object.entries(FORMS)) {
  test(`messages and reply blocks survive: ${name}`, async () => {
    for (const [file, at] of [
      ['plaintext', 0],
      ['utf8', 1],
      ['reply-heron', 5],
    ]) {
      const { messages } = await client.decode({ text: wrapped(armorOf(file)) });
      assert.deepEqual(
        messages.map(({ body }) => body.toString()),
        [manifest.mail[at].body],
      );
    }
    for (const armor of [
      vectorText('type3/surbs/heron.asc'),
      inPlaintext(vectorText('type3/surbs/heron.asc')),
    ]) {
      assert.deepEqual(
        (await client.listSurbs({ text: wrapped(armor) })).map(({ digest }) => digest),
        digests,
      );
    }
  });
}

test('a reply inside a plaintext message is opened, and other armor there stays text', async () => {
  const { messages } = await client.decode({
    text: inPlaintext(armorOf('reply-heron') + armorOf('plaintext')),
  });
  assert.deepEqual(
    messages.map(({ body }) => body.toString()),
    [`Look:\n${armorOf('reply-heron')}${armorOf('plaintext')}`, manifest.mail[5].body],
  );
});

test('a quoted reply does not keep a plaintext message from a home without a keyring', async () => {
  const { messages } = await clientOf(temporaryFolder()).decode({
    text: inPlaintext(armorOf('reply-heron')),
  });
  assert.equal(messages.length, 1);
});

test('what cannot be read gets an error that names the cause', async () => {
  const armor = armorOf('reply-heron');
  const cases = [
    ['Hello.\n', 'no-message', /no armor/],
    ['', 'no-message', /no armor/],
    [armor.slice(0, 2000), 'damaged', /cut short/],
    [armor.replace(/^[\w+/]{64}\n/m, ''), 'damaged', /cut short/],
    [armor.replace(/Decoding-handle.*\n/, ''), 'damaged', /Decoding-handle/],
    [armor.replace('Decoding-handle: Z', 'Decoding-handle: A'), 'not-for-us', /No key/],
    [armorOf('overcompressed'), 'overcompressed', /force/],
  ];
  for (const [text, reason, message] of cases)
    await assert.rejects(client.decode({ text }), refusal(reason, message));
  const mixed = await client.decode({ text: armor.slice(0, 1999) + '\n' + armorOf('utf8') });
  assert.deepEqual([mixed.messages.length, mixed.failures.map(({ reason }) => reason)], [1, ['damaged']]);
});

test('even force has a cap', async () => {
  const text = armorDelivery({ type: 'overcompressed', content: deflateSync(Buffer.alloc(50 << 20)) });
  await assert.rejects(client.decode({ text, force: true }), refusal('too-large'));
});

test('forward fragments that come together need no keyring', async () => {
  const text = [1, 3].map((number) => vectorText(`type3/mail/delivered-fragments-${number}.eml`)).join('');
  const { messages } = await clientOf(temporaryFolder()).decode({ text });
  assert.deepEqual(
    messages.map(({ body }) => sha256(body)),
    [manifest.mail[8].bodySha256],
  );
});

test('a forgotten identity is not imported again', async () => {
  await client.forgetIdentity('Wren');
  await client.unlock(manifest.keyring.passphrase);
  await assert.rejects(
    client.decode({ file: vectorPath('type3/mail/reply-wren.eml') }),
    refusal('not-for-us'),
  );
});
