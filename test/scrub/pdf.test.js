import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { describe, test } from 'node:test';
import { deflateSync, inflateSync } from 'node:zlib';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { nameTelltales } from '../../dist/scrub/telltales.js';
import { needs } from '../support/basics.js';
import { bytes, fileOf, pdf, pdfOf, pdfStream, photo, plant, SECRET, textPdf } from './samples.js';

const poppler = (program, data, ...words) =>
  execFileSync(program, [fileOf(data), ...words], { stdio: 'pipe' });
const textOf = (data) => String(poppler('pdftotext', data, '-')).trim();
const telltales = nameTelltales('your name', 'Alice Liddell');

/** The file with all its compressed streams unpacked. */
function opened(data) {
  const streams = [...data.toString('latin1').matchAll(/FlateDecode.*?stream\r?\n(.*?)\nendstream/gs)];
  return bytes(data, ...streams.map(([, one]) => inflateSync(bytes(one)))).toString('latin1');
}

describe('a PDF', needs('poppler-utils', 'mat2', 'libimage-exiftool-perl', 'imagemagick'), () => {
  test('keeps its text, its links and its size, and loses all that its pages do not need', async () => {
    const link = (action) => `<</Subtype/Link/Rect[0 0 9 9]/M(D:2026)/A<<${action}>>>>`;
    const dirty = plant(
      textPdf('Curiouser and curiouser', {
        catalog: `/Lang(${SECRET})/Names<</EmbeddedFiles<</Names[(a) <</EF<</F 6 0 R>>>>]>>>>`,
        page: `/PieceInfo<</App<</Private(${SECRET})>>>>/Annots[${[
          link('/S/URI/URI(https://example.org/page)'),
          link(`/S/URI/URI(file:///home/${SECRET}/a.txt)`),
          link(`/S/Launch/F(${SECRET}.doc)`),
        ].join(' ')}]`,
        more: [pdfStream('/Type/EmbeddedFile', SECRET), `(an object that nothing names, ${SECRET})`],
      }),
      `-Author=${SECRET}`,
      `-XMP:Creator=${SECRET}`,
    );
    const { data, cleaned, removed, warnings, growth } = await scrubFile('a.pdf', dirty, { telltales });
    assert.deepEqual([cleaned, growth, textOf(data)], [true, undefined, 'Curiouser and curiouser']);
    for (const word of ['XMP', 'attached files', 'paths', 'properties'])
      assert.ok(removed.includes(word), word);
    assert.match(warnings.join(), /under a black box\. Thorough/);
    assert.ok(data.length < dirty.length);
    assert.match(opened(data), /example\.org\/page/);
    assert.doesNotMatch(opened(data), new RegExp(`${SECRET}|D:2026|Producer|/ID`));
  });

  test('keeps the pixels of its pictures, without their Exif', async () => {
    const dirty = pdf(plant(photo('jpg'), `-EXIF:Artist=${SECRET}`));
    const { data, cleaned, removed } = await scrubFile('', dirty);
    assert.deepEqual([cleaned, removed, opened(data).includes(SECRET)], [true, ['Exif'], false]);
    assert.deepEqual(poppler('pdftoppm', data), poppler('pdftoppm', dirty));
  });

  test('is not clean where its text names the user, in whatever codes its font has', async () => {
    const font = '/Encoding<</Differences[49/A/l/i/c/e]>>';
    const { cleaned, warnings } = await scrubFile('a.pdf', textPdf('By 12345', { font }), { telltales });
    assert.deepEqual([cleaned, warnings.at(-1)], [false, 'The attachment "a.pdf" holds your name: Alice']);
  });

  test('becomes pictures where something is drawn over its text, and the growth is said', async () => {
    const box = `/Annots[<</Subtype/Square/Rect[0 780 595 800]/IC[0 0 0]/F 4/T(${SECRET})>>]`;
    const text = Array.from({ length: 60 }, (_, line) => `Line ${line} `.repeat(12)).join('\n');
    const { data, cleaned, warnings, growth } = await scrubFile('a.pdf', textPdf(text, { page: box }));
    assert.deepEqual([cleaned, textOf(data), opened(data).includes(SECRET)], [true, '', false]);
    assert.match(
      warnings.join(),
      /as it has comments or marks over its pages\. So it had its pages turned into pictures.*print it/,
    );
    assert.match(growth, /^Cleaning made "a\.pdf" grow from \d+ bytes to \d+ KiB\.$/);
  });

  test('loses pages that were taken out, pictures that no page draws, and the notes of programs', async () => {
    const image = (data) =>
      pdfStream('/Subtype/Image/Width 1/Height 1/ColorSpace/DeviceGray/BitsPerComponent 8', data);
    const dirty = pdfOf([
      '<</Type/Catalog/Pages 2 0 R/Dests<</old[5 0 R/Fit]>>>>',
      '<</Type/Pages/Kids[3 0 R]/Count 1>>',
      `<</Type/Page/Parent 2 0 R/MediaBox[0 0 9 9]/Contents 4 0 R/Resources<</XObject<</A#2db 7 0 R/B 8 0 R>>/Properties<</M<</Title(${SECRET})>>>>>>>>`,
      pdfStream('', '9 0 0 9 0 0 cm /A#2db Do'),
      '<</Type/Page/Parent 2 0 R/Contents 6 0 R>>',
      pdfStream('', `/B Do (${SECRET})`),
      image('\x10'),
      image(SECRET),
    ]);
    const { data, cleaned, removed } = await scrubFile('', dirty);
    assert.deepEqual(
      [cleaned, removed.includes('deleted pages'), opened(data).includes(SECRET)],
      [true, true, false],
    );
    assert.deepEqual(poppler('pdftoppm', data), poppler('pdftoppm', dirty));
  });

  test('is not read past the limit behind another encoding', async () => {
    const bomb = pdfStream(
      '/Filter[/ASCIIHexDecode/FlateDecode]/BBox[]',
      deflateSync(Buffer.alloc(270 << 20)).toString('hex'),
    );
    await assert.rejects(scrubFile('a.pdf', textPdf('x', { more: [bomb] })), { reason: 'too-large' });
  });

  test('is refused where its streams unpack to too much, also when packed twice', async () => {
    const bomb = pdfStream(
      '/Filter[/FlateDecode/FlateDecode]',
      deflateSync(deflateSync(Buffer.alloc(100 << 20))),
    );
    await assert.rejects(scrubFile('a.pdf', textPdf('x', { more: [bomb, bomb, bomb] })), {
      reason: 'too-large',
      message: /unpacks to more than 256 MiB/,
    });
  });

  test('stops being cleaned when that is cancelled', async () => {
    const controller = new AbortController();
    const scrubbing = scrubFile('', textPdf('x'), { signal: controller.signal });
    controller.abort();
    await assert.rejects(scrubbing, { name: 'AbortError' });
  });
});
