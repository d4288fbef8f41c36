import {
  PDFArray,
  PDFContext,
  PDFDict,
  PDFHexString,
  PDFName,
  PDFNull,
  PDFRawStream,
  PDFRef,
  PDFStreamWriter,
  PDFString,
  type PDFDocument,
  type PDFObject,
} from '@cantoo/pdf-lib';
import { fail, unlessDamaged } from '../../base/errors.js';
import { wordFor, type Words } from '../documents/document.js';
import type { CleanImage } from '../image.js';
import { cleanJpeg } from '../jpeg.js';
import type { Job } from '../limits.js';
import { isLocalPath } from '../telltales.js';
import { contentOf, loadPdf, nameAt } from './load.js';

/** The keys that a dictionary of each kind keeps. */
const KEPT: Record<string, RegExp> = {
  Catalog: /^(Type|Version|Pages|Outlines|Dests|Names|PageLabels|PageLayout|PageMode)$/,
  Names: /^Dests$/,
  Pages: /^(Type|Parent|Kids|Count|Resources|(Media|Crop)Box|Rotate)$/,
  Page: /^(Type|Parent|Resources|Contents|(Media|Crop|Bleed|Trim|Art)Box|Rotate|Group|UserUnit|Annots)$/,
  Link: /^(Type|Subtype|Rect|QuadPoints|Border|BS|C|F|H|A|Dest)$/,
  Action: /^(Type|S|D|URI|N)$/,
  // What a program has noted about a stretch of a page.
  Property: /^MCID$/,
};
/** The keys that any other dictionary loses. */
const DROPPED =
  /^(Author|Creator|Producer|(Creation|Mod)Date|Metadata|PieceInfo|PTEX\..*|LastModified|AA|AF|OPI|Alternates|Ref|SE|StructParents?)$/;

const WORDS: Words = {
  XMP: /^Metadata$/,
  'attached files': /^(EmbeddedFiles|AF)$/,
  scripts: /^(JavaScript|AA)$/,
  'tags for screen readers': /^StructTreeRoot$/,
  thumbnail: /^Thumb$/,
  'application data': /^(PieceInfo|PTEX\..*)$/,
};
const DEVICE_COLOURS: Record<string, string> = { 1: 'DeviceGray', 3: 'DeviceRGB', 4: 'DeviceCMYK' };

/** The library reads only those escapes in a name whose digits are capitals, and would spoil the others. */
const key = (name: string): PDFName =>
  PDFName.of(name.replace(/#[\da-f]{2}/g, (escape) => escape.toUpperCase()));
const wordAt = (dict: PDFDict, name: string): string => dict.lookup(key(name))?.toString().slice(1) ?? '';

/** The text cannot be kept, as taking this out could uncover something, and leaving it could name the user. */
function refuse(cause: string): never {
  return fail('damaged', cause);
}

/** Copies what the pages need into a new file. Earlier versions, and all that nothing refers to, stay behind. */
class Copier {
  readonly removed = new Set<string>();
  readonly target = PDFContext.create();
  private readonly refs = new Map<PDFRef, PDFRef>();
  private readonly waiting: [from: PDFRef, to: PDFRef, kind: string | undefined][] = [];

  /** `pages` are those that a reader sees, and `drawn` the names of the pictures and forms that stand on them. */
  constructor(
    private readonly source: PDFContext,
    private readonly pages: Set<PDFObject>,
    private readonly drawn: Set<string>,
  ) {}

  copyAll(root: PDFObject): void {
    this.target.trailerInfo.Root = this.copy(root, 'Catalog');
    for (const [from, to, kind] of this.waiting)
      this.target.assign(to, this.copy(this.source.lookup(from) ?? PDFNull, kind));
  }

  private copy(object: PDFObject, kind?: string): PDFObject {
    if (this.isStrayPage(object)) return PDFNull;
    if (object instanceof PDFRef) return this.refTo(object, kind);
    if (object instanceof PDFRawStream) return PDFRawStream.of(this.dict(object.dict), this.content(object));
    if (object instanceof PDFDict) return this.dict(object, kind);
    if (object instanceof PDFArray)
      return (
        this.deviceColours(object) ?? this.target.obj(object.asArray().map((one) => this.copy(one, kind)))
      );
    const isText = object instanceof PDFString || object instanceof PDFHexString;
    if (!isText || !isLocalPath(object.decodeText())) return object;
    this.removed.add('paths');
    return PDFString.of('');
  }

  /** A link or a bookmark can still lead to a page that was taken out of the document. */
  private isStrayPage(object: PDFObject): boolean {
    const found = this.source.lookup(object);
    const isStray = found instanceof PDFDict && wordAt(found, 'Type') === 'Page' && !this.pages.has(found);
    if (isStray) this.removed.add('deleted pages');
    return isStray;
  }

  private refTo(from: PDFRef, kind: string | undefined): PDFRef {
    const known = this.refs.get(from);
    if (known) return known;
    const to = this.target.nextRef();
    this.refs.set(from, to);
    this.waiting.push([from, to, kind]);
    return to;
  }

  private dict(dict: PDFDict, kind = wordAt(dict, 'Type')): PDFDict {
    const copy = PDFDict.withContext(this.target);
    if (kind === 'Link' && wordAt(dict, 'Subtype') !== 'Link')
      refuse(
        wordAt(dict, 'Subtype') === 'Widget'
          ? 'it has form fields'
          : 'it has comments or marks over its pages',
      );
    if (/^OC(G|MD)$/.test(wordAt(dict, 'Type'))) refuse('it has layers');
    if (kind === 'Action' && !/^(GoTo|URI|Named)$/.test(wordAt(dict, 'S'))) {
      this.removed.add('links to files and scripts');
      return this.target.obj({ S: 'URI', URI: PDFString.of('') });
    }
    for (const [given, value] of dict.entries()) {
      const field = key(given.decodeText());
      const name = field.decodeText();
      if (kind === 'XObjects' && !this.drawn.has(name)) continue;
      if (KEPT[kind]?.test(name) ?? !DROPPED.test(name))
        copy.set(field, this.copy(value, kindAt(dict, kind, name)));
      else this.removed.add(wordFor(WORDS, name) ?? 'properties');
    }
    return copy;
  }

  /** A colour profile may have been measured from one monitor. */
  private deviceColours(array: PDFArray): PDFName | undefined {
    const profile = array.get(0) === key('ICCBased') ? array.lookup(1) : undefined;
    const name = profile instanceof PDFRawStream ? DEVICE_COLOURS[nameAt(profile, 'N')] : undefined;
    if (name !== undefined) this.removed.add('colour profile');
    return name === undefined ? undefined : key(name);
  }

  private content(stream: PDFRawStream): Uint8Array {
    const filters: string[] = nameAt(stream, 'Filter').match(/\w+/g) ?? [];
    if (filters.includes('JPXDecode')) refuse('it has JPEG 2000 pictures, which keep their metadata');
    if (!filters.includes('DCTDecode')) return stream.contents;
    const picture =
      filters.length === 1 ? unlessDamaged(() => cleanJpeg(Buffer.from(stream.contents))) : undefined;
    const { data, removed } = picture ?? refuse('it has a picture that cannot be cleaned');
    for (const word of removed) if (word !== 'resolution') this.removed.add(word);
    return data;
  }
}

/** The kind of what stands under `name`, where its place says so. A dictionary need not state its own. */
function kindAt(dict: PDFDict, kind: string, name: string): string | undefined {
  if (name === 'Annots') return 'Link';
  if (kind === 'Properties') return 'Property';
  if (kind === 'XObjects') return undefined;
  if (name === 'Properties' || name === 'XObject') return name === 'XObject' ? 'XObjects' : name;
  if (name === 'A' && (kind === 'Link' || dict.has(key('Title')))) return 'Action';
  return kind === 'Catalog' && name === 'Names' ? 'Names' : undefined;
}

/** The names that the pages draw, or that any form or pattern does. Pages often share one list of all pictures. */
function namesDrawn(document: PDFDocument, job: Job): Set<string> {
  const { context } = document;
  const ofPages = document.getPages().map(({ node }) => {
    const contents = node.lookup(key('Contents'));
    return contents instanceof PDFArray ? contents.asArray().map((one) => context.lookup(one)) : [contents];
  });
  const objects = context.enumerateIndirectObjects().map(([, object]) => object);
  const glyphs = objects.flatMap((one) => {
    const procedures = one instanceof PDFDict ? one.lookup(key('CharProcs')) : undefined;
    return procedures instanceof PDFDict ? [procedures.values().map((ref) => context.lookup(ref))] : [];
  });
  const forms = objects.flatMap((one) =>
    one instanceof PDFRawStream && nameAt(one, 'BBox') !== '' ? [[one]] : [],
  );
  const names = new Set<string>();
  for (const streams of [...ofPages, ...glyphs, ...forms]) {
    const text = streams
      .map((one) => (one instanceof PDFRawStream ? contentOf(one, job).toString('latin1') : ''))
      .join('\n');
    for (const [, name = ''] of text.matchAll(/\/([^\s/]{1,127})\s{1,99}Do/g))
      names.add(key(name).decodeText());
  }
  return names;
}

/** Cleans a PDF and keeps its text. Fails as `damaged`, with the cause, where that cannot be made safe. */
export async function cleanPdf(data: Buffer, job: Job): Promise<CleanImage> {
  const document = await loadPdf(data);
  const { Root, Info, ID } = document.context.trailerInfo;
  if (!Root || document.getPageCount() === 0) refuse('it has no pages');
  const form = document.catalog.lookup(key('AcroForm'));
  if (form instanceof PDFDict && form.has(key('XFA'))) refuse('it is a form');
  const pages = new Set(document.getPages().map(({ node }) => node));
  const copier = new Copier(document.context, pages, namesDrawn(document, job));
  if (Info ?? ID) copier.removed.add('properties');
  copier.copyAll(Root);
  const written = await PDFStreamWriter.forContext(copier.target, Infinity).serializeToBuffer();
  return { data: Buffer.from(written), removed: copier.removed };
}
