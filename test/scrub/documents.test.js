import assert from 'node:assert/strict';
import { posix } from 'node:path';
import { describe, test } from 'node:test';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { nameTelltales } from '../../dist/scrub/telltales.js';
import { needs } from '../support/basics.js';
import { bytes, photo, plant, SECRET, unzipped, zip } from './samples.js';

const XML = '<?xml version="1.0" encoding="UTF-8"?>';
const telltales = nameTelltales('your name', 'Alice Liddell');

function relations(...all) {
  const one = ([type, target], at) =>
    `<Relationship Id="rId${at + 1}" Type="http://example.org/relationships/${type}" Target="${target}"${target.includes(':') ? ' TargetMode="External"' : ''}/>`;
  return `${XML}<Relationships>${all.map(one).join('')}</Relationships>`;
}

function office(main, parts) {
  const all = {
    '_rels/.rels': relations(
      ['officeDocument', main],
      ['core-properties', 'docProps/core.xml'],
      ['thumbnail', 'docProps/thumbnail.jpeg'],
    ),
    'docProps/core.xml': `${XML}<cp:coreProperties><dc:creator>${SECRET}</dc:creator></cp:coreProperties>`,
    'docProps/thumbnail.jpeg': SECRET,
    ...parts,
  };
  const overrides = Object.keys(all).map((name) => `<Override PartName="/${name}" ContentType="a/b"/>`);
  return zip({ '[Content_Types].xml': `${XML}<Types>${overrides.join('')}</Types>`, ...all });
}

const word = (body, parts) =>
  office('word/document.xml', {
    'word/document.xml': `${XML}<w:document><w:body>${body}</w:body></w:document>`,
    ...parts,
  });
const run = (text) => `<w:r><w:t>${text}</w:t></w:r>`;

/** Cleans a document, and checks that it holds no secret and names nothing that it lacks. */
async function cleaned(name, dirty) {
  const result = await scrubFile(name, dirty, { telltales });
  const members = unzipped(result.data);
  for (const [member, content] of Object.entries(members)) {
    const text = String(content);
    const folder = posix.dirname(member);
    assert.ok(!text.includes(SECRET), member);
    for (const [, path] of text.matchAll(/(?:PartName="\/|full-path="(?!\/)|xlink:href="\.\/)([^"]+)/g))
      assert.ok(members[path], path);
    for (const [, target] of text.matchAll(/Target="([^"]+)"\/>/g))
      assert.ok(members[posix.join(folder, '..', target)], target);
    for (const [, id] of text.matchAll(/ r:\w+="(\w+)"/g))
      assert.ok(members[`${folder}/_rels/${posix.basename(member)}.rels`].includes(`"${id}"`), id);
  }
  assert.equal(result.cleaned, true, result.warnings.join());
  assert.deepEqual((await scrubFile(name, result.data)).data, result.data);
  return { ...result, members };
}

describe('an office document', needs('unzip', 'libimage-exiftool-perl', 'imagemagick'), () => {
  test('of Word loses paths, names, comments and changes, and keeps its lists, its theme and its pictures', async () => {
    const body = [
      `<w:p w:rsidR="00AB12CD"><w:commentRangeStart w:id="0"/>${run('Kept &amp; caf\xc3\xa9')}`,
      `<w:ins w:author="${SECRET}">${run('added')}</w:ins><w:del w:author="${SECRET}">${run(SECRET)}<a:blip r:embed="rId7"/></w:del>`,
      `<pic:cNvPr id="1" descr="C:\\Users\\${SECRET}\\Pictures\\a.jpg"/><a:blip r:embed="rId1" r:link="rId2"/>`,
      `<x:never-seen-before somewhere="/Users/${SECRET}/a"/><w:attachedTemplate r:id="rId6"/></w:p>`,
      `<w:permStart w:ed="CORP\\${SECRET}"/><wp:docPr descr="${SECRET}.png"/><dbPr connection="UID=${SECRET}"/><a b="x=/Volumes/${SECRET}"/>`,
    ];
    const { members, removed, warnings } = await cleaned(
      'a.docx',
      word(body.join(''), {
        'word/_rels/document.xml.rels': relations(
          ['image', 'media/a.jpg'],
          ['image', `file:///D:%5C${SECRET}%5Ca.jpg`],
          ['comments', 'comments.xml'],
          ['numbering', 'numbering.xml'],
          ['theme', 'theme/theme1.xml'],
          ['attachedTemplate', `https://example.org/${SECRET}.dotm`],
          ['image', 'media/deleted.txt'],
        ),
        'word/media/deleted.txt': SECRET,
        'word/media/a.jpg': plant(photo('jpg'), `-EXIF:Artist=${SECRET}`),
        'word/comments.xml': `${XML}<w:comments>${SECRET}</w:comments>`,
        'word/numbering.xml': `${XML}<w:numbering/>`,
        'word/theme/theme1.xml': `${XML}<a:theme/>`,
        'left/over.txt': SECRET,
      }),
    );
    assert.deepEqual(warnings, []);
    for (const one of ['paths', 'comments', 'tracked changes', 'the metadata of embedded files'])
      assert.ok(removed.includes(one), one);
    assert.ok(
      members['word/numbering.xml'] && members['word/theme/theme1.xml'] && members['word/media/a.jpg'],
    );
    assert.ok(members['word/document.xml'].includes(`<w:p>${run('Kept &amp; café')}${run('added')}<pic:`));
  });

  test('of Excel loses the folder that it was saved in, and says what is hidden in it', async () => {
    const path = `<x15ac:absPath url="C:\\Users\\${SECRET}\\Desktop\\"/>`;
    const { members, warnings } = await cleaned(
      'a.xlsx',
      office('xl/workbook.xml', {
        'xl/workbook.xml': `${XML}<workbook><mc:AlternateContent><mc:Choice>${path}</mc:Choice></mc:AlternateContent><sheet state="hidden" r:id="rId1"/></workbook>`,
        'xl/_rels/workbook.xml.rels': relations(['worksheet', 'sheet.xml']),
        'xl/sheet.xml': `${XML}<worksheet>${'<c><v>🙂</v></c>'.repeat(60_000).replaceAll('🙂', '\xf0\x9f\x99\x82')}<pageSetup paperSize="9" r:id="rId1"/><legacyDrawing r:id="rId2"/></worksheet>`,
        'xl/_rels/sheet.xml.rels': relations(['printerSettings', 'printer.bin'], ['vmlDrawing', 'notes.vml']),
        'xl/printer.bin': SECRET,
        'xl/notes.vml': '<xml><x:ClientData ObjectType="Note"/></xml>',
      }),
    );
    assert.match(
      String(members['xl/workbook.xml']),
      /<workbook><sheet state="hidden" r:id="rId1"\/><\/workbook>$/,
    );
    assert.ok(
      String(members['xl/sheet.xml']).endsWith(
        `${'<c><v>🙂</v></c>'.repeat(60_000)}<pageSetup paperSize="9"/></worksheet>`,
      ),
    );
    assert.deepEqual(warnings, [
      'The attachment "a.xlsx" keeps content that is not seen at once: hidden sheets.',
    ]);
  });

  const odt = (paragraph) => {
    const files = {
      'content.xml': `${XML}<office:document-content><text:p>${paragraph}</text:p></office:document-content>`,
      'meta.xml': `${XML}<office:meta><dc:creator>${SECRET}</dc:creator></office:meta>`,
      'settings.xml': `${XML}<printer>${SECRET}</printer>`,
      'ObjectReplacements/Object1': SECRET,
    };
    const entries = Object.keys(files).map((name) => `<manifest:file-entry manifest:full-path="${name}"/>`);
    const manifest = `${XML}<manifest:manifest>${entries.join('')}</manifest:manifest>`;
    return zip({
      mimetype: 'application/vnd.oasis.opendocument.text',
      ...files,
      'META-INF/manifest.xml': manifest,
    });
  };

  test('of LibreOffice loses the same, and still starts with its type', async () => {
    const extras = `<office:annotation><dc:creator>${SECRET}</dc:creator></office:annotation><draw:image xlink:href="./ObjectReplacements/Object1"/>`;
    const { data, members } = await cleaned('', odt(`Curiouser${extras}`));
    assert.match(String(members['content.xml']), /<text:p>Curiouser<\/text:p>/);
    assert.match(data.toString('latin1'), /^PK.{28}mimetypeapplication\/vnd\.oasis/s);
  });

  test("says where speaker's notes stay, or where an embedded file has hidden content, and is known without a name", async () => {
    const inner = {
      'word/_rels/document.xml.rels': relations(['subDocument', 'a.docx']),
      'word/a.docx': word('<w:vanish/>'),
    };
    for (const [dirty, hidden] of [
      [odt('<draw:frame presentation:class="notes"/>'), /speaker's notes/],
      [word('', inner), /hidden text/],
    ])
      assert.match((await scrubFile('', dirty)).warnings.join(), hidden);
  });

  test('is not clean where something stays, and says what', async () => {
    const embedding = (name, content) => ({
      'word/_rels/document.xml.rels': relations(['subDocument', name]),
      [`word/${name}`]: content,
    });
    const wide = Buffer.from('C:\\Users\\dodo\\a.xls', 'utf16le');
    const cases = [
      [word(`<w:p>${run('By Ali')}${run('ce')}</w:p>`), /holds your name: Alice/],
      [word(`<w:p>${run('See /home/dodo/notes')}</w:p>`), /holds a home folder: \/home\/dodo/],
      [word('<w:p x:unknown="mailto:dodo%40example.org"/>'), /holds a mail address: dodo@example\.org/],
      [
        word('', embedding('a.bin', bytes('\xd0\xcf\x11\xe0\0', wide))),
        /\(\.bin\).*holds a home folder: C:\\Users\\dodo/,
      ],
      [word('', embedding('a.docx', word(run('Liddell')))), /holds your name: Liddell/],
      [
        word('<w:instrText>INCLUDEPICTURE "D:\\\\dodo\\\\a.png" \\\\\\\\fs01\\\\staff</w:instrText>'),
        /holds a path: D:.*dodo.*, .*fs01/,
      ],
      [odt('<text:author-name>Dodo</text:author-name>'), /authors' names/],
      [word('').subarray(0, 300), /keeps its metadata, as it is a ZIP archive that is broken/],
    ];
    for (const [dirty, warning] of cases) {
      const result = await scrubFile('a.docx', dirty, { telltales });
      assert.equal(result.cleaned, false);
      assert.match(result.warnings.join(), warning);
    }
  });
});
