// What leaves from the shell gives nothing away, and arrives as written.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateHybridIdentity, generateX25519Identity, identityToRecipient } from 'age-encryption';
import { parseMime } from '../../dist/mail/mime-tree.js';
import { bytes, textPdf, zip } from '../scrub/samples.js';
import { needs, temporaryFolder } from '../support/basics.js';
import { freshAddress, sharedTestnet } from '../support/network.js';
import { mixminion, PASSPHRASE, succeeds } from '../support/program.js';

const net = await sharedTestnet();
const client = await net.newClient('[Security]\nPrivateWords: Project Kestrel, Elm Street\n');
const user = temporaryFolder();
const to = 'bob@example.org';
const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==',
  'base64',
);
const DIFF = 'Fix it\n---\ndiff --git a/f b/f\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-old\n+new\n';

function saved(name, content) {
  writeFileSync(join(user, name), content);
  return join(user, name);
}

saved(
  '.gitconfig',
  '[user]\n\tname = "Zelda Quintus" # me\n[includeIf "gitdir:~/work/"]\n\tpath = ~/work.inc\n',
);
saved('work.inc', '[user]\nemail = zq@work.example\n');

const options = (input, more) => ({ input, env: { HOME: user, TZ: 'Europe/Berlin' }, cwd: user, ...more });
const shell = (words, input, more) => succeeds([...words, '--home', client.folder], options(input, more));
const warningsOf = async (...given) => (await shell(...given)).err.match(/(?<=^Warning: ).*/gm) ?? [];

async function partsOf(mail) {
  const leaves = (part) => (part.node.multipart ? part.children.flatMap(leaves) : [part]);
  const files = leaves(await parseMime(Buffer.from(mail))).filter(({ node }) => node.filename);
  return Promise.all(files.map(async (part) => [part.node.filename, part.type, await part.decoded()]));
}

test('each way of sending warns of the same things, and still succeeds', async () => {
  const text = `Signed-off-by: Zelda Quintus <zq+git@work.example>\nproject\nkestrel, 9:00 CEST, alice (at) example.org\n`;
  const expected = [
    'The message shows your address: alice (at) example.org, zq+git@work.example',
    'The message shows a private word: project kestrel',
    'The message shows your name: Zelda Quintus',
    'The message shows your time zone: CEST',
  ];
  for (const command of ['preview', 'queue', 'send'])
    assert.deepEqual(await warningsOf([command, '-t', to], text), expected);
  assert.deepEqual(await warningsOf(['sendmail', '-t'], `To: ${to}\n\n${text}`), expected);
  assert.deepEqual(await warningsOf(['preview', '-t', to], 'Nothing of the kind, at 9:00.\n'), []);
});

test("a mailer's From, a stranger's sign-off, a signature and a word of the command line are warned of", async () => {
  const mail = `From: Ann Realname <ann@home.example>\nTo: ${to}\n\nann@home.example, Realname, Tern\nSigned-off-by: Dodo <d@x.example>\n-- \nA\n`;
  assert.match(
    (await warningsOf(['sendmail', '-t', '--private-word', 'tern'], mail)).join('\n'),
    /your address: ann@home.example\n.*word: Tern\n.*your name: Realname\n.*Signed-off-by: Dodo <d@x.example>\n.*a signature/,
  );
});

test('other pseudonyms and their addresses are known where the keyring is open, and the one in use is no secret', async () => {
  const { armor } = await client.generateSurbs({ identity: 'heron' });
  await client.generateSurbs({ identity: 'wren' });
  await client.modifyIdentity('wren', { replyAddress: 'nest@birds.example' });
  const words = ['preview', '-t', to, '--from', 'Wren'];
  const text = `Wren here, once Heron. Write to nest@birds.example.\n${armor}`;
  assert.deepEqual(await warningsOf(words, text, { passphrase: PASSPHRASE }), [
    'The message shows your address for answers: nest@birds.example',
    'The message shows another pseudonym of yours: Heron',
    'A reply block in the text belongs to another identity, and links it to this one.',
  ]);
  assert.match(
    (await shell(words, text, { passphrase: 'wrong' })).err,
    /keyring is locked, so your other pseudonyms/,
  );
});

test('--careful refuses instead, until --anyway', async () => {
  const address = freshAddress();
  const words = ['send', '-t', address, '--careful'];
  const { code, err } = await mixminion([...words, '--home', client.folder], options('From Elm Street\n'));
  assert.notEqual(code, 0);
  assert.match(err, /a private word: Elm Street\. Nothing was sent/);
  await shell([...words, '--anyway'], 'From Elm Street, again\n');
  assert.match((await net.receive(address)).join(), /^(?!.*Street\n).*Street, again/s);
});

test('--careful also refuses a file that could not be cleaned, in a whole mail too', async () => {
  const rtf = '{\\rtf1{\\info{\\author Dodo}}}';
  const requests = [
    { body: '', attach: [saved('a.rtf', rtf)] },
    { message: `Content-Type: application/rtf; name=a.rtf\n\n${rtf}\n` },
  ];
  for (const request of requests) {
    await assert.rejects(client.send({ to, careful: true, ...request }), {
      reason: 'unsafe',
      message: /keeps any metadata/,
    });
    assert.match(
      (await client.preview({ to, careful: true, ...request })).warnings.join(),
      /keeps any metadata/,
    );
  }
});

test('signed parts, keys, HTML, encoded words and short or common private words are looked through', async () => {
  const signed = (part) =>
    `Content-Type: multipart/signed; boundary=b\n\n--b\n${part}\n--b\nContent-Type: application/pgp-signature\n\nx\n--b--\n`;
  const cases = [
    [{ message: signed('From: Jürgen <j@x.example>\n\ntext') }, /message shows your name: Jürgen/],
    [{ message: 'Content-Type: application/pgp-keys; name=a.asc\n\nJurgen\n' }, /"a.asc" holds your name/],
    [
      { message: 'Content-Type: text/html\n\nHello J&uuml;rgen, and <b>bob@example.org</b>\n' },
      /^The message shows your name: Jürgen$/,
    ],
    [{ body: 'From: =?UTF-8?q?J=C3=BCrgen?=\n' }, /your name: Jürgen/],
    [{ body: 'At Ubuntu, in HR.\n', privateWords: ['hr', 'ubuntu'] }, /private word: HR, Ubuntu/],
    [{ body: 'Signed-off-by: Alan Turing\n', from: 'Al' }, /Signed-off-by: Alan/],
  ];
  for (const [request, warning] of cases)
    assert.match(
      (await client.preview({ to, ownNames: ['Jürgen'], ...request })).warnings.join('\n'),
      warning,
    );
});

test('attached files arrive cleaned, and otherwise byte for byte', async () => {
  const address = freshAddress();
  const csv = bytes('a,b\r\ncaf\xe9');
  const mail = 'Subject: Sums\r\n\r\nThey are wrong.\r\n';
  const files = [
    saved('ZeldaAtHome.png', bytes(PNG, 'taken at home')),
    saved('é "a".csv', csv),
    saved('saved.eml', `From x Mon Dec 21 2026\r\n${mail}`),
    saved('long.eml', mail + 'x'.repeat(2000)),
    saved('a.zip', zip({ 'notes.txt': 'Elm Street' })),
  ];
  const attach = files.flatMap((file) => ['--attach', file]);
  const { err: warnings } = await shell(['send', '-t', address, ...attach], 'See these.\n');
  for (const warning of [
    /^Removed from "ZeldaAtHome.png": trailing bytes/m,
    /file name shows your name: Zelda/,
    /"a.zip" holds a private word/,
  ])
    assert.match(warnings, warning);
  const [arrived] = await net.receive(address);
  assert.match(arrived, /See these\./);
  assert.deepEqual(await partsOf(arrived), [
    ['ZeldaAtHome.png', 'image/png', PNG],
    ['é "a".csv', 'text/csv', csv],
    ['saved.eml', 'message/rfc822', bytes(mail.replaceAll('\r', ''))],
    ['long.eml', 'application/octet-stream', readFileSync(files[3])],
    ['a.zip', 'application/zip', readFileSync(files[4])],
  ]);

  const twice = ['--attach', files[0], '--attach', files[0], '--neutral-names', '--no-scrub'];
  const { out, err } = await shell(['preview', '-t', to, ...twice], '');
  const raw = readFileSync(files[0]);
  assert.deepEqual(await partsOf(out.trimStart()), [
    ['image.png', 'image/png', raw],
    ['image-2.png', 'image/png', raw],
  ]);
  assert.match(err, /keeps any metadata/);
  const missing = await mixminion(['send', '-t', to, '--home', client.folder, '--attach', 'nowhere.pdf']);
  assert.match(missing.err, /Cannot read nowhere\.pdf/);
});

test("a mailer's attached mail in base64 leaves as valid message/rfc822", async () => {
  const inner = Buffer.from('Subject: Sums\r\n\r\nWrong.\r\n').toString('base64');
  const message = `To: ${to}\nContent-Type: message/rfc822\nContent-Transfer-Encoding: base64\n\n${inner}\n`;
  assert.match(
    String((await client.preview({ message })).body),
    /rfc822\nContent-Transfer-Encoding: 8bit\n\nSubject: Sums\n\nWrong\.\n$/,
  );
});

test('a refusal for size names the cleaning that caused it', needs('mat2'), async () => {
  const text = Array.from({ length: 60 }, (_, line) => `Line ${line} `.repeat(12)).join('\n');
  const request = {
    surbs: (await client.generateSurbs()).armor,
    body: 'See it.\n',
    attach: [saved('a.pdf', textPdf(text))],
  };
  assert.equal((await client.preview(request)).packets, 1);
  await assert.rejects(client.preview({ ...request, thorough: true }), {
    reason: 'no-surbs',
    message: /needs \d+ reply blocks.* Cleaning made "a.pdf" grow from/,
  });
});

test(
  'a patch is warned of where its exit escapes dashes, and the way round works',
  needs('git'),
  async () => {
    const words = ['send', '--subject', '[PATCH] f', '-t'];
    assert.match((await warningsOf([...words, to], DIFF)).join(), /holds a patch.*--real-mime/);
    const address = freshAddress();
    assert.deepEqual(await warningsOf([...words, address, '--real-mime'], DIFF), []);
    const repository = temporaryFolder();
    const git = (input, ...given) =>
      execFileSync('git', ['-c', 'user.name=B', '-c', 'user.email=b@example.org', ...given], {
        cwd: repository,
        input,
        stdio: 'pipe',
      });
    writeFileSync(join(repository, 'f'), 'old\n');
    for (const step of ['init', 'add f', 'commit -m first']) git('', ...step.split(' '));
    git((await net.receive(address))[0], 'am');
    assert.equal(readFileSync(join(repository, 'f'), 'utf8'), 'new\n');
  },
);

test('a post-quantum key goes beside a classic one only with consent', async () => {
  const [hybrid, another, classic] = await Promise.all(
    [generateHybridIdentity, generateHybridIdentity, generateX25519Identity].map(async (make) =>
      identityToRecipient(await make()),
    ),
  );
  const request = { to, body: 'hello\n', queue: true, encryptTo: [hybrid, classic] };
  await assert.rejects(client.send(request), { reason: 'unsafe', message: /post-quantum/ });
  assert.deepEqual(await client.listConversations(), []);
  assert.match((await client.send({ ...request, anyway: true })).warnings.join(), /post-quantum/);
  assert.doesNotMatch(
    (await client.send({ ...request, encryptTo: [hybrid, another] })).warnings.join(),
    /quantum/,
  );
});
