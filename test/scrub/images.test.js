import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { needs, refusal } from '../support/basics.js';
import {
  be16,
  be32,
  bytes,
  fileOf,
  insert,
  jpegSegment,
  le32,
  metadataOf,
  photo,
  pixelsOf,
  plant,
  pngChunk,
  riffChunk,
  SECRET,
  scrubImage,
  tagsOf,
} from './samples.js';

const TOOLS = needs('imagemagick', 'libimage-exiftool-perl');
const TRANSLUCENT = ['-alpha', 'set', '-channel', 'A', '-fx', 'i/w', '+channel'];
const LOSSLESS = ['-define', 'webp:lossless=true'];
const SECOND_FRAME = ['(', 'rose:', '-flip', ')'];
const AFTER_IHDR = 33;

const assertRemoved = (result, words) => assert.deepEqual(result.removed.toSorted(), words.toSorted());
const assertDamaged = (data, cause) => assert.rejects(scrubFile('', data), refusal('damaged', cause));

/** A profile of a monitor, with a description and no colours. */
function colourProfile() {
  const description = bytes('desc', be32(0), be32(16), SECRET.padEnd(16, '\0'), Buffer.alloc(80));
  const table = bytes(be32(1), 'desc', be32(144), be32(description.length));
  const illuminant = bytes(be32(0xf6d6), be32(0x10000), be32(0xd32d));
  const kind = bytes('none\x02\x10\0\0mntrRGB XYZ ', Buffer.alloc(12), 'acsp', Buffer.alloc(28));
  return bytes(be32(144 + description.length), kind, illuminant, Buffer.alloc(48), table, description);
}

function withMetadata(image, ...more) {
  const planted = plant(
    image,
    `-EXIF:Artist=${SECRET}`,
    '-GPSLatitude=51.75',
    `-XMP:Creator=${SECRET}`,
    `-ThumbnailImage<=${fileOf(photo('jpg', '-resize', '8x8'))}`,
    `-ICC_Profile<=${fileOf(colourProfile())}`,
    ...more,
  );
  return bytes(planted, SECRET);
}
const PLANTED = ['Exif', 'GPS position', 'XMP', 'thumbnail', 'colour profile', 'trailing bytes'];

const pngHeader = (width, height) => pngChunk('IHDR', bytes(be32(width), be32(height), [8, 0, 0, 0, 0]));
const png = (...chunks) => bytes('\x89PNG\r\n\x1a\n', ...chunks, pngChunk('IEND', ''));
const greyRow = (...greys) => deflateSync(bytes([0, ...greys]));
const frameControl = (number, width) =>
  pngChunk('fcTL', bytes(be32(number), be32(width), be32(1), Buffer.alloc(8), be16(1), be16(10), [0, 0]));
const frameData = (number, data) => pngChunk('fdAT', bytes(be32(number), data));
const animatedPng = (...secondFrame) =>
  png(
    pngHeader(2, 1),
    pngChunk('acTL', bytes(be32(2), be32(0))),
    frameControl(0, 2),
    pngChunk('IDAT', greyRow(1, 2)),
    ...secondFrame,
  );

const webp = (...chunks) => riffChunk('RIFF', bytes('WEBP', ...chunks));

describe('every image', TOOLS, () => {
  const variants = [
    ['jpg', 'baseline', []],
    ['jpg', 'progressive', ['-interlace', 'Plane']],
    ['jpg', 'grey', ['-colorspace', 'Gray']],
    ['png', 'true colour', []],
    ['png', 'interlaced', ['-interlace', 'PNG', '-resize', '3x5!']],
    ['png', 'translucent, 16 bits', [...TRANSLUCENT, '-depth', '16']],
    ['png', 'indexed', ['-colors', '4', '-fuzz', '30%', '-transparent', 'red', '-type', 'PaletteAlpha']],
    ['webp', 'lossy', []],
    ['webp', 'lossless', LOSSLESS],
    ['webp', 'lossy, translucent', TRANSLUCENT],
    ['webp', 'lossless, translucent', [...TRANSLUCENT, ...LOSSLESS]],
    ['webp', 'animated', SECOND_FRAME],
  ];
  for (const [format, variant, options] of variants) {
    test(`${format}, ${variant}: loses what was planted, and keeps its pixels`, async () => {
      const original = photo(format, ...options);
      const dirty = withMetadata(original);
      assert.equal(metadataOf(dirty)['EXIF:Artist'], SECRET);
      const result = await scrubImage(dirty, `${SECRET}.gif`);
      assert.deepEqual(metadataOf(result.data), {});
      assert.equal(result.neutralName, `image.${format}`);
      const fromEncoder = await scrubFile('', original);
      assertRemoved(result, [...PLANTED, ...fromEncoder.removed]);
      assert.deepEqual(result.data, fromEncoder.data);
    });
  }

  for (const format of ['jpg', 'png', 'webp']) {
    test(`${format}: keeps its orientation alone, in the same bytes for everyone`, async () => {
      const original = photo(format);
      for (const orientation of [1, 2, 6, 8]) {
        const turn = `-EXIF:Orientation#=${orientation}`;
        const { data } = await scrubImage(withMetadata(original, turn, '-ExifByteOrder=II'));
        assert.deepEqual(metadataOf(data), orientation === 1 ? {} : { 'EXIF:Orientation': orientation });
        if (format === 'jpg') assert.equal(pixelsOf(data) === pixelsOf(original), orientation === 1);
        const other = await scrubFile('', plant(original, turn, '-ExifByteOrder=MM'));
        assert.deepEqual(other.data, data);
      }
    });

    test(`${format}: is refused wherever it is cut`, async () => {
      const whole = plant(photo(format, '-resize', '9x9'), `-EXIF:Artist=${SECRET}`);
      for (let length = 12; length < whole.length; length++)
        await assertDamaged(whole.subarray(0, length), /cut short\. Attach an intact copy/);
    });
  }

  test('a mutant is refused as damaged, or cleaned once and for all', async () => {
    const small = ['-resize', '6x6'];
    const turned = (image) => plant(image, '-EXIF:Orientation#=6', '-GPSLatitude=1');
    const files = [
      turned(photo('jpg', ...small, '-interlace', 'Plane')),
      photo('jpg', ...small, '-colorspace', 'CMYK'),
      turned(photo('png', ...small, '-colors', '4')),
      animatedPng(frameControl(1, 1), frameData(2, greyRow(3))),
      turned(photo('webp', ...small, ...TRANSLUCENT)),
      photo('webp', ...SECOND_FRAME, ...small, ...LOSSLESS),
    ];
    const mendChecksums = (data) => {
      for (let at = 8; at + 12 <= data.length; at += 12 + data.readUInt32BE(at)) {
        const body = data.subarray(at + 8, at + 8 + data.readUInt32BE(at));
        pngChunk(data.subarray(at + 4, at + 8), body).copy(data, at);
      }
    };
    const byte = fc.oneof(fc.constantFrom(0, 1, 0xff), fc.nat(255));
    const place = fc.noBias(fc.nat());
    const edit = fc.tuple(place, fc.constantFrom(1, 1, 1, 0, 4), fc.array(byte, { maxLength: 2 }));
    const outcomes = new Set();
    const property = fc.asyncProperty(
      fc.constantFrom(...files),
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      async (file, edits) => {
        let mutant = file;
        for (const [position, dropped, added] of edits) {
          const at = 12 + (position % (mutant.length - 12));
          mutant = bytes(mutant.subarray(0, at), added, mutant.subarray(at + dropped));
        }
        if (mutant.includes('IHDR')) mendChecksums(mutant);
        const result = await scrubFile('', mutant).catch((error) =>
          assert.ok(error.reason === 'damaged' || /MiB of pixels/.test(error.message), error),
        );
        outcomes.add(result?.neutralName ?? 'refused');
        if (result) assert.deepEqual(await scrubFile('', result.data), { ...result, removed: [] });
      },
    );
    const numRuns = 10 * Number(process.env.FUZZ_RUNS ?? 300);
    await fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns });
    assert.deepEqual([...outcomes].sort(), ['image.jpg', 'image.png', 'image.webp', 'refused']);
  });
});

describe('JPEG', TOOLS, () => {
  const bare = async (...options) => (await scrubFile('', photo('jpg', ...options))).data;
  const adobe = (transform) => jpegSegment(0xee, bytes('Adobe\0\x65\x80\0\0\0', [transform], SECRET));
  const jfif = jpegSegment(0xe0, bytes('JFIF\0\x01\x02\x01', be16(300), be16(300), [5, 1], `${SECRET}..`));

  test('segments go from between the scans, and a second image from after the end', async () => {
    const clean = await bare('-interlace', 'Plane');
    const everyApplication = Array.from({ length: 16 }, (_, number) => jpegSegment(0xe0 + number, SECRET));
    const late = insert(
      clean,
      clean.lastIndexOf(bytes('\xff\xda')),
      jpegSegment(0xfe, SECRET),
      ...everyApplication,
    );
    const early = insert(late, 2, jfif, jpegSegment(0xe2, `MPF\0${SECRET}`), '\xff\xff');
    const result = await scrubImage(bytes(early, clean));
    assert.deepEqual(result.data, clean);
    const words = [
      'resolution',
      'thumbnail',
      'further images',
      'comment',
      'application data',
      'trailing bytes',
    ];
    assertRemoved(result, words);
  });

  test('a JFXX thumbnail, IPTC and a broken Exif block go', async () => {
    const clean = await bare();
    const segments = [
      jpegSegment(0xe0, bytes('JFXX\0\x10', clean)),
      jpegSegment(0xe1, 'Exif\0\0MM\0*\xff\xff'),
    ];
    const result = await scrubFile('', insert(plant(clean, `-IPTC:By-line=${SECRET}`), 2, ...segments));
    assert.deepEqual(result.data, clean);
    assertRemoved(result, ['thumbnail', 'IPTC', 'Exif']);
  });

  test('restart markers stay in their scan', async () => {
    const grey = await bare('-colorspace', 'Gray', '-resize', '8x8!');
    const frameAt = grey.indexOf(bytes('\xff\xc0'));
    const scan = grey.subarray(grey.indexOf(bytes('\xff\xda')) + 10, -2);
    const twoBlocks = insert(grey, grey.length - 2, '\xff\xd0', scan);
    twoBlocks.writeUInt16BE(16, frameAt + 7);
    const restarting = insert(twoBlocks, frameAt, jpegSegment(0xdd, be16(1)));
    assert.deepEqual((await scrubImage(restarting)).data, restarting);
  });

  test('colours mean the same under every mix of JFIF, Adobe and component names', async () => {
    const numbered = await bare();
    const lettered = Buffer.from(numbered);
    for (const [index, letter] of [...'RGB'].entries()) {
      lettered.write(letter, numbered.indexOf(bytes('\xff\xc0')) + 10 + 3 * index);
      lettered.write(letter, numbered.indexOf(bytes('\xff\xda')) + 5 + 2 * index);
    }
    assert.notEqual(pixelsOf(lettered), pixelsOf(numbered));
    for (const image of [numbered, lettered]) {
      for (const segments of [[jfif], [adobe(0)], [adobe(1)], [jfif, adobe(0)], [jfif, adobe(1)]])
        await scrubImage(insert(image, 2, ...segments));
    }
    assert.deepEqual((await scrubFile('', insert(numbered, 2, jfif, adobe(1)))).data, numbered);
  });

  test('CMYK keeps its transform', async () => {
    const { data } = await scrubImage(photo('jpg', '-colorspace', 'CMYK'));
    assert.deepEqual(metadataOf(data), {
      'APP14:DCTEncodeVersion': 100,
      'APP14:APP14Flags0': 0,
      'APP14:APP14Flags1': 0,
      'APP14:ColorTransform': 2,
    });
  });

  test('what cannot be accounted for is refused', async () => {
    const clean = await bare();
    await assertDamaged(insert(clean, 2, jpegSegment(0xf3, SECRET)), /unknown kind/);
    await assertDamaged(insert(clean, 2, jpegSegment(0xfe, ''), SECRET), /stray bytes/);
    await assertDamaged(insert(clean, 2, jpegSegment(0xdd, `\0\0${SECRET}`)), /wrong length/);
    await assertDamaged(insert(clean, 2, jpegSegment(0xdb, SECRET)), /wrong length/);
    await assertDamaged(bytes(clean.subarray(0, -20), clean), /JPEG/);
    await assertDamaged(bytes('\xff\xd8\xff\xd9'), /pixels are missing/);
  });
});

describe('PNG', TOOLS, () => {
  const pixels = pngChunk('IDAT', greyRow(1, 2));
  const clean = png(pngHeader(2, 1), pixels);

  test('only chunks on the list stay, each once and in its proper size', async () => {
    const wanted = [pngChunk('gAMA', be32(45455)), pngChunk('sRGB', '\0'), pngChunk('tRNS', be16(1))];
    const unwanted = [
      pngChunk('gAMA', 'Lidd'),
      pngChunk('cICP', SECRET),
      pngChunk('cHRM', SECRET.padEnd(32)),
      pngChunk('tIME', '\x07\xe8\x01\x01\0\0\0'),
      pngChunk('pHYs', bytes(be32(3780), be32(3780), [1])),
      pngChunk('prIv', SECRET),
    ];
    const late = [pngChunk('tEXt', `Author\0${SECRET}`), frameControl(0, 1), frameData(1, greyRow(3))];
    const result = await scrubFile('', png(pngHeader(2, 1), ...wanted, ...unwanted, pixels, ...late));
    assert.deepEqual(result.data, png(pngHeader(2, 1), ...wanted, pixels));
    assertRemoved(result, [
      'application data',
      'colour profile',
      'time',
      'resolution',
      'text',
      'further images',
    ]);
  });

  test('bytes go from behind the pixels and from inside IEND', async () => {
    const behindPixels = png(pngHeader(2, 1), pixels, pngChunk('IDAT', SECRET));
    const insideEnd = bytes(clean.subarray(0, -12), pngChunk('IEND', SECRET));
    for (const dirty of [behindPixels, insideEnd]) {
      const result = await scrubFile('', dirty);
      assert.deepEqual(result.data, clean);
      assertRemoved(result, ['trailing bytes']);
    }
  });

  test('an animation keeps its frames, numbered without a gap', async () => {
    const row = greyRow(3);
    const halves = [frameData(2, row.subarray(0, 4)), frameData(3, bytes(row.subarray(4), SECRET))];
    const { data } = await scrubImage(
      animatedPng(pngChunk('tEXt', `a\0${SECRET}`), frameControl(1, 1), ...halves),
    );
    assert.deepEqual(data, animatedPng(frameControl(1, 1), frameData(2, row)));
    assert.equal(tagsOf(data)['PNG:AnimationFrames'], 2);
  });

  test('what cannot be accounted for is refused', async () => {
    await assertDamaged(insert(clean, AFTER_IHDR, pngChunk('PRIV', SECRET)), /unknown kind/);
    await assertDamaged(insert(clean, AFTER_IHDR, be32(0), 'tEXt', be32(0)), /checksum/);
    await assertDamaged(
      png(pngHeader(2, 1), pngChunk('IDAT', greyRow(1, 2).subarray(0, -5))),
      /garbled or cut/,
    );
    await assertDamaged(png(pngHeader(2, 1), pngChunk('IDAT', greyRow(1, 2, 3))), /do not match/);
    await assertDamaged(png(pngHeader(2, 2), pixels), /do not match/);
    await assertDamaged(png(pngHeader(2, 1)), /pixels are missing/);
    await assertDamaged(animatedPng(), /number of frames/);
  });

  test('the check of the pixels can be cancelled', async () => {
    const controller = new AbortController();
    const scrubbing = scrubFile('', clean, { signal: controller.signal });
    controller.abort();
    await assert.rejects(scrubbing, { name: 'AbortError' });
  });
});

describe('WebP', TOOLS, () => {
  test('unknown chunks go from inside frames too, and the flags and sizes are right', async () => {
    const clean = photo('webp', ...SECOND_FRAME);
    const frameAt = clean.lastIndexOf('ANMF');
    const frame = riffChunk('ANMF', bytes(clean.subarray(frameAt + 8), riffChunk('priv', SECRET)));
    const dirty = webp(clean.subarray(12, frameAt), frame, riffChunk('XMP ', SECRET));
    dirty[20] |= 0x04;
    const result = await scrubImage(dirty);
    assert.deepEqual(result.data, clean);
    assertRemoved(result, ['application data', 'XMP']);
  });

  test('the flags announce the orientation and the transparency, and nothing else', async () => {
    const { data } = await scrubImage(withMetadata(photo('webp', ...TRANSLUCENT), '-EXIF:Orientation#=3'));
    assert.equal(tagsOf(data)['RIFF:WebP_Flags'], 0x18);
    assert.equal(data.readUInt32LE(4), data.length - 8);
  });

  test('a simple file loses the chunks that no header announces', async () => {
    const clean = photo('webp');
    const result = await scrubImage(webp(clean.subarray(12), riffChunk('EXIF', SECRET), clean.subarray(12)));
    assert.deepEqual(result.data, clean);
    assertRemoved(result, ['Exif', 'further images']);
  });

  test('what cannot be accounted for is refused', async () => {
    const pixels = photo('webp').subarray(12);
    await assertDamaged(webp(pixels.subarray(0, -10)), /cut short/);
    await assertDamaged(webp(riffChunk('VP8 ', SECRET)), /garbled/);
    await assertDamaged(webp(riffChunk('VP8X', Buffer.alloc(10)), pixels), /do not match/);
    await assertDamaged(webp(riffChunk('VP8X', bytes(le32(2), Buffer.alloc(6))), pixels), /animation/);
    await assertDamaged(webp(), /pixels are missing/);
  });
});
