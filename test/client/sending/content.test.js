// What the user wrote arrives as written.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, refusal, temporaryFolder } from '../../support/basics.js';
import { clientOf, freshAddress, sharedTestnet } from '../../support/network.js';
import { mixminion, PROGRAM, run, splitFrames, succeeds } from '../../support/program.js';

const net = await sharedTestnet();
const home = net.newHome();
const client = clientOf(home);
const to = 'bob@example.org';
const TEXT = 'Grüße – 5 €\nsecond line\n';
const WINDOWS = Buffer.from('Gr\xfc\xdfe \x96 5 \x80\nsecond line\n', 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==',
  'base64',
);
const PHOTO = Buffer.concat([PNG, Buffer.from('taken at home')]);

const mailWith = (parameter, content) =>
  `Content-Type: multipart/mixed; boundary=b\n\n--b\n\nSee it.\n--b\nContent-Type: application/octet-stream\nContent-Disposition: attachment; ${parameter}\nContent-Transfer-Encoding: base64\n\n${content.toString('base64')}\n--b--\n`;

test('text arrives as the text it is, however it was saved', async () => {
  const saved = [
    `\ufeff${TEXT}`,
    utf16(`\ufeff${TEXT}`),
    utf16(`\ufeff${TEXT}`).swap16(),
    utf16(TEXT),
    TEXT.replaceAll('\n', '\r'),
  ];
  for (const body of saved) {
    const { warnings, ...shown } = await client.preview({ to, body: Buffer.from(body), charset: 'auto' });
    assert.deepEqual([shown.body.toString(), warnings], [TEXT, []]);
  }
  const stray = await client.preview({
    to,
    body: Buffer.concat([Buffer.from(TEXT), Buffer.from([0xe9])]),
    charset: 'auto',
  });
  assert.deepEqual([stray.body.toString(), /stray bytes/.test(stray.warnings[0])], [`${TEXT}é`, true]);
  for (const body of [Buffer.concat([utf16('\ufeff\0'), randomBytes(99)]), PHOTO])
    assert.deepEqual((await client.preview({ to, body, charset: 'auto' })).body, body);
});

test('a code page is warned of or named, and bytes can be kept', async () => {
  const preview = (input, ...flags) => mixminion(['preview', '--home', home, '-t', to, ...flags], { input });
  assert.match((await preview(WINDOWS)).err, /Warning: .*--charset/);
  assert.equal((await preview(WINDOWS, '--charset', 'windows-1252')).out, `\n${TEXT}`);
  assert.equal((await preview(utf16(`\ufeff${TEXT}`))).out, `\n${TEXT}`);
  assert.deepEqual(
    (await preview(utf16(`\ufeff${TEXT}`), '--binary')).bytes.subarray(1),
    utf16(`\ufeff${TEXT}`),
  );
  for (const [charset, message] of [
    ['klingon', /unknown/],
    ['utf-8', /not in "utf-8"/],
  ])
    await assert.rejects(client.preview({ to, body: WINDOWS, charset }), refusal('bad-parameter', message));
  const input = `(preview :to "${to}" :body "\ufeffa") (preview :to "${to}" :body-base64 "77u/YQ==")`;
  const { frames } = splitFrames((await succeeds(['server', '--home', home], { input })).bytes);
  assert.deepEqual(
    frames.filter(({ preview }) => preview).map(({ body }) => body),
    ['a', '\ufeffa'],
  );
});

test('a whole mail may have CR line ends, a raw byte in a header, and an international domain', async () => {
  const message = Buffer.concat([
    Buffer.from('To: a@Bücher.example\rSubject: ☃ '),
    Buffer.from([0xe9]),
    Buffer.from('\r\rone\rtwo\r'),
  ]);
  const { recipients, headers, body } = await client.preview({ message });
  assert.deepEqual(
    [recipients, headers.subject, body.toString()],
    [['a@xn--bcher-kva.example'], '☃ é', 'one\ntwo\n'],
  );
  await assert.rejects(
    client.preview({ to: 'ü@example.org', body: '' }),
    refusal('bad-parameter', /ASCII before the @/),
  );
});

test('an ordinary mail reader gets the attachment, under its name', needs('maildir-utils'), async () => {
  const names = {
    'José 報告.bin': 'filename="José 報告.bin"',
    'отчёт.bin': `filename="=?utf-8?B?${Buffer.from('отчёт.bin').toString('base64')}?="`,
    'é.bin': "filename*=iso-8859-1''%E9.bin",
  };
  for (const [name, parameter] of Object.entries(names)) {
    const [address, folder, content] = [freshAddress(), temporaryFolder(), randomBytes(3000)];
    await client.send({ to: address, message: mailWith(parameter, content) });
    const file = join(temporaryFolder(), 'mail');
    writeFileSync(file, (await net.receive(address))[0]);
    await run('mu', ['extract', '--save-attachments', `--target-dir=${folder}`, file], {
      env: { LC_ALL: 'C.UTF-8' },
    });
    const saved = readdirSync(folder).find((one) => one.replace('-', ' ') === name);
    assert.ok(saved, readdirSync(folder).join());
    assert.deepEqual(readFileSync(join(folder, saved)), content);
  }
});

test('reply blocks are found under the transfer encoding of armored MIME', async () => {
  const [alice, address] = [await net.newClient(), freshAddress()];
  const message = mailWith('filename=blocks.asc', Buffer.from((await alice.generateSurbs()).armor));
  const sent = await alice.send({ to: address, message, realMime: false });
  assert.match(sent.warnings.join(), /needs "mixminion decode"/);
  const [text] = await net.receive(address);
  assert.deepEqual(
    (await alice.listSurbs({ text })).map(({ own }) => own),
    [true],
  );
});

test('files are cleaned by request, by flag and by setting', async () => {
  const [frame] = splitFrames(
    (
      await succeeds([
        'server',
        '--home',
        home,
        '--eval',
        `(scrub :name "me.png" :data-base64 "${PHOTO.toString('base64')}")`,
      ])
    ).bytes,
  ).frames;
  assert.deepEqual(
    [frame['data-base64'], frame.removed, frame['neutral-name']],
    [PNG.toString('base64'), ['trailing bytes'], 'image.png'],
  );
  const scrubbing = net.newHome('ScrubAttachments: yes\n');
  for (const [words, expected] of [
    [[home, '--scrub'], PNG],
    [[scrubbing], PNG],
    [[scrubbing, '--no-scrub'], PHOTO],
    [[home], PHOTO],
  ])
    assert.deepEqual(
      (await succeeds(['preview', '-t', to, '--home', ...words], { input: PHOTO })).bytes.subarray(1),
      expected,
    );
  const address = freshAddress();
  await succeeds(['sendmail', '--home', home, '--scrub', address], {
    input: mailWith('filename=a.png', PHOTO),
  });
  const [, encoded] = /base64\n\n([^-]*)/.exec((await net.receive(address))[0]);
  assert.deepEqual(Buffer.from(encoded, 'base64'), PNG);
});

test('a named code page holds for the headers, and files inside text are warned of', async () => {
  const message = Buffer.from('To: a@b\nSubject: \xe4\xe0\n\n\xed\xe5\xf2\n', 'latin1');
  const shown = await client.preview({ message, charset: 'windows-1251' });
  assert.deepEqual([shown.headers.subject, shown.body.toString()], ['да', 'нет\n']);
  assert.match((await client.preview({ message })).warnings.join(), /header is not UTF-8/);
  for (const text of [
    mailWith('filename=a.png', PHOTO),
    `<img src="data:image/png;base64,${PHOTO.toString('base64')}">`,
  ]) {
    const { cleaned, warnings } = await client.scrub({ name: 'a.txt', data: Buffer.from(text) });
    assert.deepEqual([cleaned, warnings.length], [false, 1]);
  }
});

test('a dummy takes no file, and says that it carries no text', async () => {
  const { code, err } = await mixminion([
    'queue',
    '--home',
    home,
    '-t',
    'drop',
    '-i',
    join(home, 'mixminionrc'),
  ]);
  assert.deepEqual([code, /would reach nobody/.test(err), await client.listQueue()], [64, true, []]);
  const piped = await run('sh', [
    '-c',
    'echo text | "$@"',
    'sh',
    process.execPath,
    PROGRAM,
    'preview',
    '--home',
    home,
    '-t',
    'drop',
  ]);
  assert.match(piped.err, /standard input is not read/);
  assert.match((await client.preview({ to: 'drop', body: 'text' })).warnings.join(), /reaches nobody/);
});
