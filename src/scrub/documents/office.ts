import { posix } from 'node:path';
import { fail } from '../../base/errors.js';
import type { Job } from '../limits.js';
import { elementsIn, type Attributes, type Verdict } from '../xml.js';
import type { Members } from '../zip.js';
import { wordFor, ZippedDocument, type Vocabulary, type Words } from './document.js';

// Office Open XML: Word, Excel and PowerPoint. Its parts name each other through relationships.

const CONTENT_TYPES = '[Content_Types].xml';

/** The parts that go, by the type of the relationship that leads to them. */
const DROPPED: Words = {
  properties: /(-?properties|classificationlabels)$/i,
  thumbnail: /\/thumbnail$/,
  comments: /\/(\w*comments?\w*|people|person|authors)$/i,
  'tracked changes': /\/(revision\w+|usernames|changesInfo)$/i,
  'printer settings': /\/printerSettings$/,
  signatures: /\/digital-signature\//,
  'application data':
    /\/(customXml|customProperty|tags|attachedTemplate|mailMerge\w+|recipientData|webextension\w*|intelligence\w*|keyMapCustomizations|documenttasks)$/i,
};

const VOCABULARY: Vocabulary = {
  removed: {
    paths: /:absPath$|^w:mailMerge$/,
    names: /^w:perm(Start|End)$/,
    comments: /^w:(commentRangeStart|commentRangeEnd|commentReference)$/,
    'tracked changes': /^w:(del|moveFrom|move(From|To)Range(Start|End)|cell(Ins|Del|Merge)|\w+Change)$/,
    'editing marks':
      /^w:(rsids?|nsid|tmpl|docVars|proofState|activeWritingStyle)$|:(docId|creationId|modId|revisionPtr)$|(^|:)(fileVersion|fileSharing|customWorkbookViews|customSheetViews)$/,
  },
  unwrapped: /^w:(ins|moveTo)$/,
  marks: /^w:rsid|^w14:(paraId|textId)$|^xr\d*:uid$|^refreshedDate|^calcId$/,
  sources: /^(connection|command|odcFile|sourceFile)$/,
  hiddenIn: (name, attributes) => {
    if (name === 'w:vanish') return 'hidden text';
    if (name === 'sheet' && /hidden/i.test(attributes.state ?? '')) return 'hidden sheets';
    if ((name === 'row' || name === 'col') && /1|true/.test(attributes.hidden ?? ''))
      return 'hidden rows or columns';
    if (name === 'p:sld' && attributes.show === '0') return 'hidden slides';
    if (name === 'p:notes') return "speaker's notes";
    if (name === 'externalBook' || name === 'pivotCacheRecords') return 'copies of the data that it draws on';
    if (name === 'a:srcRect' && Object.keys(attributes).length > 0) return 'the cropped edges of pictures';
    return undefined;
  },
};

const relationsOf = (part: string): string =>
  posix.join(posix.dirname(part), '_rels', `${posix.basename(part)}.rels`);

/** The shapes that Excel draws for comments, which mean nothing without those. */
function holdsOnlyNotes(drawing: Buffer | undefined): boolean {
  const kinds = [...(drawing?.toString('latin1') ?? '').matchAll(/ObjectType=["'](\w+)/g)];
  return kinds.length > 0 && kinds.every(([, kind]) => kind === 'Note');
}

/** What a part has only where its text names it. Tracked changes leave such things behind when they go. */
const NAMED_IN_TEXT =
  /\/(image|oleObject|package|chart|hyperlink|video|audio|media|diagram(Data|Layout|Colors|QuickStyle))$/;

/** Cleans a part and its relationships, and returns the parts that it still leads to. The root has the empty name. */
async function cleanPart(
  document: ZippedDocument,
  part: string,
  find: (path: string) => string | undefined,
): Promise<string[]> {
  const { members, job } = document;
  const cut = new Set<string>();
  const relations = (await elementsIn(members.get(relationsOf(part)), 'Relationship', job)).map(
    ({ Id: id = '', Type: type = '', Target = '', TargetMode }) => {
      const isInner = TargetMode !== 'External' && !Target.startsWith('#');
      const target = isInner
        ? find(posix.resolve('/', posix.dirname(part), Target.replaceAll('\\', '/')))
        : undefined;
      const isNotes = target?.endsWith('.vml') && holdsOnlyNotes(members.get(target));
      const word = isNotes ? 'comments' : wordFor(DROPPED, type);
      if (word !== undefined) document.removed.add(word);
      if (word !== undefined || (isInner && target === undefined)) cut.add(id);
      return { id, type, target };
    },
  );
  if (/\.(xml|vml)$/i.test(part))
    await document.rewrite(part, (_name, attributes) => withoutReferences(attributes, cut));
  for (const { id, type } of document.rewritten.has(part) ? relations : [])
    if (NAMED_IN_TEXT.test(type) && !members.get(part)?.includes(`"${id}"`)) cut.add(id);
  await document.rewrite(relationsOf(part), (_name, attributes) =>
    cut.has(attributes.Id ?? '') ? 'remove' : attributes,
  );
  return relations.flatMap(({ id, target }) => (cut.has(id) ? [] : (target ?? [])));
}

/** An element loses its reference to a part that is gone. One that was nothing but the reference goes. */
function withoutReferences(attributes: Attributes, cut: Set<string>): Verdict {
  if (cut.size === 0) return attributes;
  const pairs = Object.entries(attributes);
  const kept = pairs.filter(([key, value]) => !(/^r:|:relid$/.test(key) && cut.has(value)));
  const isEmptied = kept.length < pairs.length && kept.every(([key]) => /^(xmlns|name$)/.test(key));
  return isEmptied ? 'remove' : Object.fromEntries(kept);
}

/** Keeps the parts that the content needs, and leaves no reference to any other. */
export async function cleanOffice(members: Members, job: Job): Promise<ZippedDocument> {
  const document = new ZippedDocument(members, VOCABULARY, job);
  const byPath = new Map([...members.keys()].map((name) => [`/${name.toLowerCase()}`, name]));
  const find = (path: string): string | undefined =>
    byPath.get(path.toLowerCase()) ?? byPath.get(path.toLowerCase().replaceAll('%20', ' '));
  const kept = new Set(['']);
  for (const part of kept) for (const next of await cleanPart(document, part, find)) kept.add(next);
  if (!members.has(CONTENT_TYPES) || kept.size === 1)
    fail('damaged', 'it is no office document that can be read');
  const needed = new Set([CONTENT_TYPES, ...[...kept].flatMap((part) => [part, relationsOf(part)])]);
  for (const name of [...members.keys()]) if (!needed.has(name)) document.drop(name, 'properties');
  const present = new Set([...members.keys()].map((name) => `/${name.toLowerCase()}`));
  await document.rewrite(CONTENT_TYPES, (_name, attributes) => {
    const part = attributes.PartName?.toLowerCase();
    return part === undefined || present.has(part) ? attributes : 'remove';
  });
  return document;
}
