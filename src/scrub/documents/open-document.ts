import { posix } from 'node:path';
import type { Job } from '../limits.js';
import type { Members } from '../zip.js';
import { wordFor, ZippedDocument, type Vocabulary, type Words } from './document.js';

// OpenDocument, as LibreOffice writes it. An embedded chart or formula is a folder with the same files.

const DROPPED: Words = {
  properties: /(^|\/)(meta\.xml|[^/]*\.rdf)$/,
  'printer settings': /(^|\/)settings\.xml$/,
  thumbnail: /(^|\/)(Thumbnails|ObjectReplacements)\//,
  'earlier versions': /^(Versions\/|VersionList\.xml$)/,
  signatures: /^META-INF\/.*signatures/,
  'application data': /(^|\/)(Configurations2\/|layout-cache$)/,
};

const VOCABULARY: Vocabulary = {
  removed: {
    comments: /^office(ooo)?:annotation(-end)?$/,
    'tracked changes': /^(text|table):tracked-changes$|^text:change(-start|-end)?$/,
    properties: /^office:(meta|settings)$/,
  },
  marks: /^officeooo:(paragraph-)?rsid$/,
  hiddenIn: (name, attributes) => {
    if (/^text:hidden-/.test(name) || attributes['text:display'] === 'none') return 'hidden text';
    if (attributes['table:display'] === 'false') return 'hidden sheets';
    if (attributes['table:visibility'] === 'collapse') return 'hidden rows or columns';
    if (attributes['presentation:visibility'] === 'hidden') return 'hidden slides';
    if (attributes['presentation:class'] === 'notes' && attributes['presentation:placeholder'] !== 'true')
      return "speaker's notes";
    if (/[1-9]/.test(attributes['fo:clip'] ?? '')) return 'the cropped edges of pictures';
    return undefined;
  },
};

/** Keeps the content and its styles, and leaves no reference to what is gone. */
export async function cleanOpenDocument(members: Members, job: Job): Promise<ZippedDocument> {
  const document = new ZippedDocument(members, VOCABULARY, job);
  for (const name of [...members.keys()]) {
    const word = wordFor(DROPPED, name);
    if (word !== undefined) document.drop(name, word);
  }
  document.rewritten.add('mimetype');
  for (const member of [...members.keys()].filter((name) => name.endsWith('.xml')))
    await document.rewrite(member, (_name, attributes) => {
      const link = attributes['manifest:full-path'] ?? attributes['xlink:href'];
      const isInner = link !== undefined && !/^(\w+:|\.\.\/)/.test(link);
      return isInner && wordFor(DROPPED, posix.normalize(link)) !== undefined ? 'remove' : attributes;
    });
  return document;
}
