// Makes sample files, and looks into results with programs that share no code with ours.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, deflateRawSync, deflateSync } from 'node:zlib';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { sha256, temporaryFolder } from '../support/basics.js';

/** The value of every planted field. */
export const SECRET = 'Alice-Liddell';

export const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));

function integer(method, size) {
  return (value) => {
    const buffer = Buffer.alloc(size);
    buffer[method](value, 0, size);
    return buffer;
  };
}
export const be16 = integer('writeUIntBE', 2);
export const be32 = integer('writeUIntBE', 4);
export const le16 = integer('writeUIntLE', 2);
export const le32 = integer('writeUIntLE', 4);

export const insert = (data, at, ...parts) => bytes(data.subarray(0, at), ...parts, data.subarray(at));
export const jpegSegment = (marker, body) => bytes([0xff, marker], be16(body.length + 2), body);
export const pngChunk = (type, body) => bytes(be32(body.length), type, body, be32(crc32(bytes(type, body))));
export const riffChunk = (type, body) => bytes(type, le32(body.length), body, Buffer.alloc(body.length % 2));

export function fileOf(data) {
  const path = join(temporaryFolder(), 'sample');
  writeFileSync(path, data);
  return path;
}

const output = (program, words, input) =>
  execFileSync(program, words, { input, stdio: 'pipe', maxBuffer: Infinity });

/** ImageMagick's built-in photograph, in `format`. */
export function photo(format, ...options) {
  const data = output('convert', ['rose:', ...options, `${format}:-`]);
  // It writes a still picture behind an animated WebP.
  return format === 'webp' ? data.subarray(0, 8 + data.readUInt32LE(4)) : data;
}

export const plant = (data, ...tags) => output('exiftool', [...tags, '-'], data);

/** A digest of the size and pixels of every frame, turned as a viewer would. */
export function pixelsOf(data, ...options) {
  const words = [...options, '-', '-auto-orient', '-strip', '-alpha', 'on', '-depth', '16', 'pam:-'];
  return sha256(output('convert', words, data));
}

/** All that exiftool finds, known or not, by `group:name`. */
export function tagsOf(data) {
  const words = ['-json', '-a', '-u', '-n', '-G0', '-ee', '--Composite:all', '--System:all', fileOf(data)];
  const [tags] = JSON.parse(output('exiftool', words));
  return Object.fromEntries(
    Object.entries(tags).filter(([name]) => !/SourceFile|ExifToolVersion/.test(name)),
  );
}

const STRUCTURE = new RegExp(
  '^(File:(FileType|FileTypeExtension|MIMEType|ExifByteOrder|ImageWidth|ImageHeight|EncodingProcess' +
    '|BitsPerSample|ColorComponents|YCbCrSubSampling)' +
    '|PNG:(ImageWidth|ImageHeight|BitDepth|ColorType|Compression|Filter|Interlace|Palette|Transparency|Gamma' +
    '|SRGBRendering|(WhitePoint|Red|Green|Blue)[XY]|AnimationFrames|AnimationPlays)' +
    '|RIFF:(ImageWidth|ImageHeight|WebP_Flags|VP8Version|HorizontalScale|VerticalScale|Alpha\\w+' +
    '|BackgroundColor|AnimationLoopCount|Duration))$',
);

/** The tags of an image that say more than how its pixels are stored. */
export function metadataOf(data) {
  return Object.fromEntries(Object.entries(tagsOf(data)).filter(([name]) => !STRUCTURE.test(name)));
}

/** Scrubs an image, and checks all that must hold for every one. */
export async function scrubImage(data, name = '') {
  const result = await scrubFile(name, data);
  assert.equal(result.cleaned, true);
  assert.deepEqual(result.warnings, []);
  assert.ok(!result.data.includes(SECRET));
  assert.equal(pixelsOf(result.data, '-regard-warnings'), pixelsOf(data));
  assert.deepEqual(await scrubFile(name, result.data), { ...result, removed: [] });
  return result;
}

export function zip(members) {
  let body = bytes();
  let directory = bytes();
  for (const [name, text] of Object.entries(members)) {
    const isStored = name === 'mimetype';
    const content = bytes(text);
    const packed = isStored ? content : deflateRawSync(content);
    const versionAndMethod = bytes(le16(20), le16(0), le16(isStored ? 0 : 8));
    const sizes = bytes(le32(packed.length), le32(content.length), le16(name.length), le16(0));
    const fields = bytes(versionAndMethod, le16(0x6000), le16(0x5821), le32(crc32(content)), sizes);
    directory = bytes(directory, 'PK\x01\x02', le16(20), fields, Buffer.alloc(10), le32(body.length), name);
    body = bytes(body, 'PK\x03\x04', fields, name, packed);
  }
  const count = le16(Object.keys(members).length);
  const end = bytes('PK\x05\x06', le32(0), count, count, le32(directory.length), le32(body.length), le16(0));
  return bytes(body, directory, end);
}

export const pdfStream = (fields, data) =>
  bytes(`<<${fields}/Length ${data.length}>>\nstream\n`, data, '\nendstream');

/** A PDF of these objects, which are numbered from 1. The first is its catalogue. */
export function pdfOf(objects) {
  let file = bytes('%PDF-1.4\n');
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [index, object] of objects.entries()) {
    table += `${String(file.length).padStart(10, '0')} 00000 n \n`;
    file = bytes(file, `${index + 1} 0 obj\n`, object, '\nendobj\n');
  }
  return bytes(
    file,
    table,
    `trailer\n<</Size ${objects.length + 1}/Root 1 0 R>>\nstartxref\n${file.length}\n%%EOF\n`,
  );
}

/** One page that shows the 70 by 46 `jpeg`. */
export const pdf = (jpeg) =>
  pdfOf([
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 70 46]/Contents 4 0 R/Resources<</XObject<</I 5 0 R>>>>>>',
    pdfStream('', '70 0 0 46 0 0 cm /I Do'),
    pdfStream(
      '/Subtype/Image/Width 70/Height 46/ColorSpace/DeviceRGB/BitsPerComponent 8/Filter/DCTDecode',
      jpeg,
    ),
  ]);

/** One page of `text`. The other fields go into the catalogue and the page, and `more` objects start at 6. */
export const textPdf = (text, { catalog = '', page = '', font = '', more = [] } = {}) =>
  pdfOf([
    `<</Type/Catalog/Pages 2 0 R${catalog}>>`,
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    `<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R/Resources<</Font<</F 5 0 R>>>>${page}>>`,
    pdfStream(
      '/Filter/FlateDecode',
      deflateSync(
        `BT /F 10 Tf 12 TL 30 800 Td ${text
          .split('\n')
          .map((line) => `(${line})'`)
          .join(' ')} ET`,
      ),
    ),
    `<</Type/Font/Subtype/Type1/BaseFont/Helvetica${font}>>`,
    ...more,
  ]);

/** The members of an archive, as Info-ZIP reads them. */
export function unzipped(data) {
  const file = fileOf(data);
  const names = String(output('unzip', ['-Z1', file]))
    .trim()
    .split('\n');
  return Object.fromEntries(
    names.map((name) => [name, output('unzip', ['-p', file, name.replace(/[[\]]/g, '\\$&')])]),
  );
}

/** Twenty frames of silence. */
export const MP3_FRAMES = bytes(...Array(20).fill(bytes('\xff\xfb\x90\x00', Buffer.alloc(413))));

export function taggedMp3() {
  const artist = bytes('TPE1', be32(SECRET.length + 1), '\0\0\0', SECRET);
  const oldTag = bytes('TAG', SECRET.padEnd(125, '\0'));
  return bytes('ID3\x03\0\0', be32(artist.length), artist, MP3_FRAMES, oldTag);
}
