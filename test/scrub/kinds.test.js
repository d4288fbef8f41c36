import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { kindOf, neutralName } from '../../dist/scrub/kinds.js';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { seededRandom } from '../support/basics.js';
import { be32, bytes, MP3_FRAMES, riffChunk, SECRET, taggedMp3, zip } from './samples.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');

test('plain text comes back byte for byte, with no warning', async () => {
  const texts = [
    bytes(''),
    Buffer.from('\ufeffGrüße\r\n\f\x1b[1m'),
    bytes('\xcf\xf0\xe8\xe2\xe5\xf2 \x93quoted\x94\x1a'),
    utf16('\ufeff你好'),
    utf16('\ufeffGrüße 🙂\r\n').swap16(),
    utf16('Привет, мир\n'),
    utf16('no mark').swap16(),
    bytes('ID3 tags, GIF89a and %PDF-1.4 are signatures.\n'),
    bytes('GIF89a is the later version.\n'),
    bytes('<!doctype html><p>Hello'),
  ];
  for (const text of texts) {
    const expected = {
      data: Buffer.from(text),
      cleaned: true,
      removed: [],
      warnings: [],
      neutralName: 'file.txt',
    };
    assert.deepEqual(await scrubFile('Notes.TXT', text), expected);
  }
});

test('other kinds come back unchanged, with a warning', async () => {
  const files = [
    seededRandom('binary').bytes(500),
    bytes('\xff\xfe', seededRandom('like UTF-16').bytes(500)),
    bytes('II*\0\x08\0\0\0'),
    bytes('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0'),
    zip({ 'a.pdf': '%PDF-1.4' }),
    bytes('{\\rtf1{\\info{\\author Alice}}}'),
    bytes('<?xml version="1.0"?>\n<!-- Inkscape -->\n<svg docname="a"/>'),
    utf16('\ufeff<svg xmlns="http://www.w3.org/2000/svg"/>'),
    bytes('<html><head><meta name="Author" content="Alice">'),
    bytes('<html><head><meta content="Alice" name="dc.creator"></head>'),
    bytes(`<html>${'<p>long</p>'.repeat(1000)}<!-- by Alice -->`),
    bytes('A preamble\n%PDF-1.4\n%%EOF\n'),
  ];
  for (const data of files) {
    const { warnings, ...rest } = await scrubFile('a\x1b.txt', data);
    assert.deepEqual(rest, { data, cleaned: false, removed: [], neutralName: 'file.txt' });
    assert.match(warnings.join(), /^The attachment "a \.txt" is of a kind that is not cleaned/);
  }
});

test('a neutral name keeps only what looks like an extension', async () => {
  const names = {
    '/home/alice/Diary.MD': 'file.md',
    'backup.2024.tar.gz': 'file.gz',
    'a.7z': 'file.7z',
    'fix.patch': 'file.patch',
    'alice.liddell': 'file',
    'diary.2024': 'file',
    'a.t\nt': 'file',
    'a.txé': 'file',
    'alice.d/notes': 'file',
    '.plan': 'file',
    '': 'file',
  };
  for (const [name, neutral] of Object.entries(names))
    assert.equal((await scrubFile(name, bytes('text'))).neutralName, neutral, name);
});

test('content decides the kind, and the name only among zipped documents', () => {
  const boxes = (brand) => bytes(be32(16), 'ftyp', brand, be32(0));
  const cases = [
    ['a.txt', bytes('%PDF-1.7\n'), 'document.pdf'],
    ['a.docx', zip({ mimetype: 'application/vnd.oasis.opendocument.text' }), 'document.odt'],
    ['', zip({ mimetype: 'application/epub+zip' }), 'document.epub'],
    ['a.XLSX', zip({ a: SECRET }), 'document.xlsx'],
    ['a.docm', zip({ a: SECRET }), 'file.docm'],
    ['a.docx', bytes('text'), 'file.docx'],
    ['a.wav', taggedMp3(), 'audio.mp3'],
    ['', MP3_FRAMES, 'audio.mp3'],
    ['a.mp3', bytes('ID3\x04\0\0', be32(0x0101), Buffer.alloc(129), 'fLaC\0'), 'audio.flac'],
    ['', riffChunk('RIFF', 'AVI '), 'video.avi'],
    ['a.jpg', boxes('mp42'), 'video.mp4'],
    ['a.mp4', boxes('qt  '), 'video.mov'],
    ['', boxes('M4A '), 'audio.m4a'],
    ['a.jpg', boxes('heic'), 'image.heic'],
    ['a.cr3', boxes('crx '), 'file.cr3'],
  ];
  for (const [name, data, neutral] of cases) assert.equal(neutralName(kindOf(name, data)), neutral);
});

test('any name and any bytes have a kind with a plain name', () => {
  const start = fc.constantFrom('', 'ID3\x03', 'PK\x03\x04', '\xff\xfe', '<?xml ');
  const property = fc.property(fc.string({ unit: 'binary' }), start, fc.uint8Array(), (name, head, rest) => {
    const kind = kindOf(`a.${name}`, bytes(head, rest));
    assert.match(neutralName(kind), /^(file|image|audio|video|document)(\.[a-z0-9]{1,5})?$/);
  });
  fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: 1000 });
});

test('a cancelled request does nothing', async () => {
  await assert.rejects(scrubFile('', bytes('text'), { signal: AbortSignal.abort() }), { name: 'AbortError' });
});
