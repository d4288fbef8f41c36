import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { basename, dirname } from 'node:path';
import { test } from 'node:test';
import { deflateSync, gzipSync } from 'node:zlib';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { searchFile } from '../../dist/scrub/search.js';
import { addressTelltale, findIn, nameTelltales } from '../../dist/scrub/telltales.js';
import { seededRandom } from '../support/basics.js';
import { be32, bytes, fileOf, jpegSegment, pdfStream, pngChunk, riffChunk, textPdf, zip } from './samples.js';

const telltales = [
  ...addressTelltale('your address', 'ann.k@real.example'),
  ...nameTelltales('your name', 'Zoë von Müller'),
];
const foundIn = (text) => findIn(text, telltales).map((found) => found.text);

test('an address is found with a tag, and however it is spelt around', () => {
  const spellings = [
    'Ann.K@Real.Example',
    'ann.k+news@real.example',
    'annk@real.example',
    'ann.k at real dot example',
    'ann dot k [at] real [dot] example',
    'ann.k(AT)real.example',
    'ann.k @ real . example',
    'ann.k%40real.example',
    'ann.k=real.example',
    'ann_k_real_example',
  ];
  for (const spelling of spellings) assert.deepEqual(foundIn(`bounce-${spelling}, she said`), [spelling]);
  assert.deepEqual(foundIn('joann.k@real.example ann.k@real.examples ann.k@unreal.example'), []);
});

test('a name is found as a word, with or without its accents', () => {
  for (const name of ['ZOË VON MÜLLER', 'Zoe', 'Mueller', 'muller', 'zoevonmuller'])
    assert.deepEqual(foundIn(`by_${name}99`), [name]);
  assert.deepEqual(foundIn('Mu\u0308ller'), ['Müller']);
  assert.deepEqual(foundIn(`von Neumann, zoetrope, ${'Ab1'.repeat(12)}/zoe/${'Ab1'.repeat(12)}`), []);
});

test('every kind of container is opened, within every other', async () => {
  const tar = (data) => {
    const file = fileOf(data);
    return execFileSync('tar', ['-cf', '-', '-C', dirname(file), basename(file)]);
  };
  const base64 = (data) => data.toString('base64').replace(/.{76}/g, '$&\n');
  const containers = {
    zip: (data) => zip({ inner: data }),
    gzip: gzipSync,
    tar,
    mail: (data) =>
      bytes(
        `Subject: a\nContent-Type: application/x\nContent-Transfer-Encoding: base64\n\n${base64(data)}\n`,
      ),
    page: (data) => bytes(`<html><img src="data:a/b;base64,${data.toString('base64')}">`),
  };
  const pdf = (data) =>
    textPdf('x', { more: [pdfStream('/Type/EmbeddedFile/Filter/FlateDecode', deflateSync(data))] });
  const text = Buffer.from('\ufeffBy Zoë\r\n', 'utf16le');
  const files = Object.values(containers).flatMap((outer) =>
    Object.values(containers).map((inner) => outer(inner(text))),
  );
  for (const file of [...files, containers.zip(pdf(text))])
    assert.deepEqual((await searchFile('a', file, telltales)).warnings, [
      'The attachment "a" holds your name: Zoë',
    ]);
});

test('a large picture in a page, entities in a fragment, and the owner of a PGP key are looked through', async () => {
  const encoded = (size) => bytes(Buffer.alloc(size), 'Mueller').toString('base64');
  const key = `-----BEGIN PGP PUBLIC KEY BLOCK-----\n\n${encoded(99)}\n-----END PGP PUBLIC KEY BLOCK-----\n`;
  for (const text of [`<img src="data:a/b;base64,${encoded(6 << 20)}">`, 'Hello M&uuml;ller', key])
    assert.match((await searchFile('', bytes(text), telltales)).warnings.join(), /holds your name: M/);
});

test('random bytes hold nothing, and what cannot be opened is said', async () => {
  assert.deepEqual((await searchFile('', seededRandom('noise').bytes(4 << 20), telltales)).warnings, []);
  let nested = bytes('Zoe');
  for (let depth = 0; depth < 8; depth++) nested = gzipSync(nested);
  for (const file of [bytes("7z\xbc\xaf'\x1c\0"), bytes('PK\x03\x04\0\0'), nested])
    assert.match(
      (await searchFile('', file, telltales)).warnings.join(),
      /could not be wholly looked through/,
    );
});

test('a file past a limit is refused, and the limit is named', async () => {
  const png = (side, ...chunks) =>
    bytes(
      '\x89PNG\r\n\x1a\n',
      pngChunk('IHDR', bytes(be32(side), be32(side), [8, 6, 0, 0, 0])),
      ...chunks,
      pngChunk('IDAT', 'x'),
      pngChunk('IEND', ''),
    );
  const many = (piece, count) => Buffer.alloc(piece.length * count, piece);
  const swollen = zip({ '[Content_Types].xml': 'x' });
  swollen.writeUInt32LE(300 << 20, swollen.indexOf('PK\x01\x02') + 24);
  const cases = [
    [bytes('\xff\xd8', many(jpegSegment(0xfe, ''), 6_000_000)), /more than 10000 segments/],
    [png(70_000), /more than 1024 MiB of pixels/],
    [png(1, many(pngChunk('tEXt', ''), 2_000_000)), /more than 100000 chunks/],
    [riffChunk('RIFF', bytes('WEBP', many(riffChunk('JUNK', ''), 3_000_000))), /more than 100000 chunks/],
    [swollen, /unpacks to more than 256 MiB/],
  ];
  for (const [file, message] of cases)
    await assert.rejects(scrubFile('a.docx', file), { reason: 'too-large', message });
});
