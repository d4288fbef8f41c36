import assert from 'node:assert/strict';
import { test } from 'node:test';
import { safeFileName } from '../../dist/mail/file-names.js';
import { readBody } from '../../dist/mail/readable.js';
import { file, mime, multipart, part } from './letters.js';

const read = (entity, terms) => readBody(Buffer.from(mime(entity), 'latin1'), terms);
const plain = (text) => part('text/plain', text);
const html = (text) => part('text/html', text);
const ARMOR = '-----BEGIN PGP MESSAGE-----\n\nabcd\n-----END PGP MESSAGE-----\n';
const PGP = [part('application/pgp-encrypted', 'Version: 1\n'), part('application/octet-stream', ARMOR)];
const forwarded = (entity) =>
  part(
    'message/rfc822',
    `From: =?utf-8?q?Zo=C3=AB?= <z@example.org>\nReceived: x\nSubject: Plans\n${entity}`,
  );

const SHAPES = {
  'a file in the HTML alternative': [
    multipart(
      'alternative',
      plain('See it.'),
      multipart('mixed', html('<p>See it.</p>'), file('scan.bin', 'x')),
    ),
    /^See it\.$/,
    ['scan.bin'],
  ],
  'a picture beside the HTML': [
    multipart(
      'alternative',
      plain('Hi'),
      multipart('related', html('<img src="cid:a">'), part('image/png', 'x')),
    ),
    /^Hi$/,
    ['attachment-1.png'],
  ],
  'an empty plain alternative': [
    multipart('alternative', plain(' \n'), html('<p>At nine.</p>')),
    /^At nine\.\n$/,
    [],
  ],
  'an invitation as the last alternative': [
    multipart('alternative', html('Lunch'), part('text/calendar', 'BEGIN:VCALENDAR')),
    /^Lunch\n$/,
    ['attachment-1.ics'],
  ],
  'a link': [
    html(
      '<style>p{color:red}</style><h1>Files</h1><a href="https://drop.example/k7">here</a><img src="https://t.example/p" alt="">',
    ),
    /^Files\s+here \[https:\/\/drop.example\/k7\]\n$/,
    [],
  ],
  'a link that the plain alternative lacks': [
    multipart('alternative', plain('Click here'), html('<a href="https://drop.example/k7">here</a>')),
    /^Click here\n\[Link: https:\/\/drop.example\/k7\]\n$/,
    [],
  ],
  'a link in a page that nests too deeply': [
    html(`${'<div>'.repeat(500)}<a href='https://drop.example/k7'>here</a>`),
    /drop.example\/k7.*here/,
    [],
  ],
  'text outside the body': [html('Before<body>In</body>After'), /Before.*In.*After/s, []],
  'a plain alternative that says nothing': [
    multipart(
      'alternative',
      plain('Use HTML.'),
      html('Meet me at the old mill at nine, and bring both ledgers.'),
    ),
    /^Use HTML\.\n\[Another form.*\nMeet me/,
    [],
  ],
  'words in the parts of PGP': [
    multipart(
      'mixed',
      multipart('signed', plain('a'), part('application/pgp-signature', 'words')),
      part('application/pgp-encrypted', 'words '.repeat(9)),
      plain(''),
    ),
    /^a$/,
    ['attachment-1.pgp', 'attachment-2.asc', 'encrypted.asc'],
  ],
  'a charset that only the page names': [
    html('<meta charset="windows-1251">\xcc\xe5\xf2\xe0'),
    /^Мета\n$/,
    [],
  ],
  'pictures that are not fetched': [
    html('<img src="https://a.example/e.png"><img alt="scan" src="cid:a">after'),
    /^\[image: https:\/\/a.example\/e.png\] \[image: scan\] after/,
    [],
  ],
  'a mail that is attached as a file': [
    multipart('mixed', plain('a'), file('orig.eml', 'Bcc: b@example.org\n\nInner')),
    /Bcc: b@example.org\n\nInner/,
    ['orig.eml'],
  ],
  'a table': [html('<table><tr><td>1</td><td>2</td></tr></table>'), /^1 2/, []],
  'a forwarded mail in a forwarded mail': [
    multipart(
      'mixed',
      plain('Look.'),
      forwarded(multipart('mixed', forwarded(plain('Inner.')), file('plan.bin', 'x'))),
    ),
    /^Look\.\n\[A forwarded mail\]\nFrom: Zoë <z@example.org>\nSubject: Plans\n\n[^]*Inner\./,
    ['forwarded.eml', 'forwarded.eml', 'plan.bin'],
  ],
  'another charset, quoted-printable and flowed': [
    part(
      'text/plain; charset=iso-8859-2; format=flowed',
      '=A3=F3d=BC=20\ni\n',
      'Content-Transfer-Encoding: quoted-printable\n',
    ),
    /^Łódź i\n$/,
    [],
  ],
  'a charset that is a lie': [part('text/plain; charset=utf-8', 'caf\xe9'), /^café$/, []],
  'bytes that call themselves text': [plain('a\0b'), /^$/, ['attachment-1.txt']],
  'a boundary that stands nowhere': [
    part('multipart/mixed; boundary=gone', 'Still here.\n'),
    /Still here/,
    [],
  ],
  'the same inside another part': [
    multipart('mixed', plain('One'), part('multipart/mixed; boundary=gone', 'Still here.\n')),
    /Still here/,
    [],
  ],
  'parts that nest too deeply': [
    Array.from({ length: 40 }).reduce((inner) => multipart('mixed', inner), plain('Deep.')),
    /Deep\./,
    [],
  ],
};

for (const [shape, [entity, text, names]] of Object.entries(SHAPES))
  test(`the text and the attachments of ${shape}`, async () => {
    for (const ends of [entity, entity.replaceAll('\n', '\r\n')]) {
      const parts = await read(ends);
      assert.match(parts.text, text);
      assert.deepEqual(
        parts.attachments.map(({ name }) => name),
        names,
      );
      assert.deepEqual(
        parts.attachments.map(({ index, size }) => [index, size]),
        parts.contents.map(({ length }, at) => [at + 1, length]),
      );
    }
  });

test('a plain body is its own text, and a binary one an attachment', async () => {
  const text = `Content-Type: text/html\n\n<b>\x1b[2J\n${ARMOR}after\n`;
  const { sections, ...parts } = await readBody(Buffer.from(text));
  assert.deepEqual([parts.text, sections.map(({ kind }) => kind)], [text, ['text', 'pgp-inline', 'text']]);
  assert.deepEqual((await readBody(Buffer.from([1, 0, 255]))).contents, [Buffer.from([1, 0, 255])]);
});

test('PGP/MIME is found as it was written, and as Exchange leaves it', async () => {
  for (const entity of [
    multipart('encrypted', ...PGP),
    multipart('mixed', plain(''), ...PGP, plain('A footer.')),
  ]) {
    const found = (await read(entity)).sections.filter(({ kind }) => kind === 'pgp-encrypted');
    assert.deepEqual(
      found.map(({ armorBase64 }) => atob(armorBase64)),
      [ARMOR],
    );
  }
});

test('what is shown as signed is what the signature covers, whatever the boundaries', async () => {
  const signed = part(
    'multipart/mixed; boundary=ab',
    `--ab\n${plain('One')}\n--ab\n${plain('Two')}\n--ab--\n`,
  );
  const parts = [signed, part('application/pgp-signature', ARMOR), plain('Added')];
  const { sections } = await read(
    part('multipart/signed; boundary=a', `${parts.map((one) => `--a\n${one}\n`).join('')}--a--\n`),
  );
  assert.deepEqual(
    [atob(sections[0].signedBase64), sections[0].sections.map(({ text }) => text), sections[1].text],
    [signed, ['One', 'Two'], 'Added'],
  );
});

test('a hostile letter gives few sections, and no more text than it has', async () => {
  const flood = multipart(
    'signed',
    plain('a'),
    part('application/pgp-signature', ARMOR),
    plain(`${ARMOR}x\n`.repeat(70_000)),
  );
  assert.ok((await read(flood)).sections.length < 300);
  const page = `${'<blockquote>'.repeat(190)}<pre>${'x\n'.repeat(30_000)}`;
  assert.ok((await read(html(page))).text.length < page.length);
});

test('the source hides no alternative and no markup', async () => {
  const { text } = await read(multipart('alternative', plain('Shown'), html('<!-- Zelda -->')), {
    showsSource: true,
  });
  assert.equal(text, 'Shown\n<!-- Zelda -->');
});

test("a stranger's file name leaves no folder, and hides nothing", () => {
  const names = {
    '../../.ssh/authorized_keys': 'authorized_keys',
    'C:\\Users\\x\\a.txt': 'a.txt',
    '.dir-locals.el': 'dir-locals.el',
    '--help': 'help',
    '~root': 'root',
    '..': 'file.pdf',
    'a\u202efdp.exe': 'a_fdp.exe',
    'a\n\x1b[2J$HOME.txt': 'a _[2J_HOME.txt',
    'José, «final» 報告.csv': 'José, «final» 報告.csv',
    [`${'語'.repeat(300)}.txt`]: `${'語'.repeat(73)}.txt`,
  };
  assert.deepEqual(
    Object.keys(names).map((name) => safeFileName(name, 'application/pdf', 'file')),
    Object.values(names),
  );
});
