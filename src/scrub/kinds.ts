import { extname } from 'node:path';
import { KIB } from '../base/text.js';
import { asText } from './plain-text.js';

export interface Kind {
  /** What cleans it. Text needs nothing, and `other` is what nothing cleans without harm. */
  method: 'jpeg' | 'png' | 'webp' | 'pdf' | 'office' | 'open-document' | 'mat2' | 'text' | 'other';
  noun: 'image' | 'document' | 'audio' | 'video' | 'file';
  /** Without its dot, and empty where none is known. */
  extension: string;
}

const HEAD_SIZE = 4 * KIB;

function kind(method: Kind['method'], noun: Kind['noun'], extension: string): Kind {
  return { method, noun, extension };
}

/** Signatures that hold even where the rest looks like text. */
const FIRM_SIGNATURES: [RegExp, Kind][] = [
  [/^\xff\xd8(\xff|$)/, kind('jpeg', 'image', 'jpg')],
  [/^\x89PNG/, kind('png', 'image', 'png')],
  [/^RIFF.{4}WEBP/s, kind('webp', 'image', 'webp')],
  [/^(\xef\xbb\xbf)?\s*%PDF-\d/, kind('pdf', 'document', 'pdf')],
];

/** The first match counts. Formats that mat2 lacks are offered to it too, as a later version may have them. */
const BINARY_SIGNATURES: [RegExp, Kind][] = [
  [/^GIF8[79]a/, kind('mat2', 'image', 'gif')],
  [/^.{4}ftyp(avif|avis)/s, kind('mat2', 'image', 'avif')],
  [/^.{4}ftyp(hei[cxms]|hev[cx]|mif1|msf1)/s, kind('mat2', 'image', 'heic')],
  [/^.{4}ftypM4[AB] /s, kind('mat2', 'audio', 'm4a')],
  [/^.{4}ftypqt {2}/s, kind('mat2', 'video', 'mov')],
  [/^.{4}ftyp(iso.|mp4.|avc1|M4V.|dash|MSNV|XAVC)/s, kind('mat2', 'video', 'mp4')],
  [/^.{4}ftyp3g/s, kind('mat2', 'video', '3gp')],
  [/^RIFF.{4}AVI /s, kind('mat2', 'video', 'avi')],
  [/^\x30\x26\xb2\x75\x8e\x66\xcf\x11/, kind('mat2', 'video', 'wmv')],
  [/^\x1a\x45\xdf\xa3.{0,40}webm/s, kind('mat2', 'video', 'webm')],
  [/^\x1a\x45\xdf\xa3/, kind('mat2', 'video', 'mkv')],
  [/^OggS.{24}(\x80theora|fishead)/s, kind('mat2', 'video', 'ogv')],
  [/^OggS.{24}OpusHead/s, kind('mat2', 'audio', 'opus')],
  [/^OggS\0/, kind('mat2', 'audio', 'ogg')],
  [/^fLaC/, kind('mat2', 'audio', 'flac')],
  [/^RIFF.{4}WAVE/s, kind('mat2', 'audio', 'wav')],
  [/^FORM.{4}AIF[FC]/s, kind('mat2', 'audio', 'aiff')],
  [/^\xff[\xf0\xf1\xf8\xf9]/, kind('mat2', 'audio', 'aac')],
  [/^\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]/, kind('mat2', 'audio', 'mp3')],
];

/** Formats that are written as text, and have fields for an author, a program or a path. */
const MARKUP_WITH_METADATA = [
  /^\{\\rtf/,
  /^%!PS/,
  /^[^<]{0,3}\s*(<[?!].*)?<(svg|office:document|x:xmpmeta|gpx)[\s>]/s,
];

/** What other markup can hold without showing it: comments, scripts, fields, and any `meta` but those of layout. */
const UNSEEN =
  /<!--|<\?mso-|<(script|link|o:DocumentProperties)[\s>]|<meta\s(?![^<>]{0,200}(charset|viewport))|<(\w{1,20}:)?(creator|author)[\s>]|["'\s:]author["'=]/i;

const ZIPPED_DOCUMENTS = new Map([
  ['epub+zip', 'epub'],
  ['vnd.oasis.opendocument.text', 'odt'],
  ['vnd.oasis.opendocument.spreadsheet', 'ods'],
  ['vnd.oasis.opendocument.presentation', 'odp'],
  ['vnd.oasis.opendocument.graphics', 'odg'],
  ['vnd.oasis.opendocument.chart', 'odc'],
  ['vnd.oasis.opendocument.formula', 'odf'],
  ['vnd.oasis.opendocument.image', 'odi'],
]);
const OFFICE_EXTENSIONS = ['docx', 'xlsx', 'pptx'];

/** What follows the last dot may be a surname or a date, so only what looks like an extension is kept. */
function plainExtension(name: string): string {
  const extension = extname(name).slice(1).toLowerCase();
  return /^([a-z][a-z0-9]{0,3}|\d[a-z]{1,2}|patch|xhtml)$/.test(extension) ? extension : '';
}

function matching(signatures: [RegExp, Kind][], head: string): Kind | undefined {
  return signatures.find(([signature]) => signature.test(head))?.[1];
}

function officeFormatOf(zip: Buffer): string {
  const mains = Object.entries({
    docx: 'word/document.xml',
    xlsx: 'xl/workbook.xml',
    pptx: 'ppt/presentation.xml',
  });
  return mains.find(([, main]) => zip.includes(main))?.[0] ?? '';
}

/** OpenDocument and EPUB state their type in the first member. Other office files look like any archive. */
function kindOfZip(data: Buffer, head: string, extension: string): Kind {
  const stated = /^.{30}mimetypeapplication\/([a-z.+-]+)/s.exec(head)?.[1] ?? '';
  const format = ZIPPED_DOCUMENTS.get(stated) ?? (extension || officeFormatOf(data));
  if (OFFICE_EXTENSIONS.includes(format)) return kind('office', 'document', format);
  if (![...ZIPPED_DOCUMENTS.values()].includes(format)) return kind('other', 'file', extension);
  return kind(format === 'epub' ? 'mat2' : 'open-document', 'document', format);
}

/** An ID3 tag may precede FLAC and AAC as well as MP3. */
function kindAfterId3(data: Buffer): Kind {
  const tagEnd = 10 + data.subarray(6, 10).reduce((size, sevenBits) => size * 128 + sevenBits, 0);
  const tagged = matching(BINARY_SIGNATURES, data.toString('latin1', tagEnd, tagEnd + HEAD_SIZE));
  return tagged?.noun === 'audio' ? tagged : kind('mat2', 'audio', 'mp3');
}

function hasMetadataFields(text: string): boolean {
  const head = text.slice(0, HEAD_SIZE);
  const isPdfWithPreamble = head.includes('%PDF-') && text.trimEnd().endsWith('%%EOF');
  const isMarkup = /^[^<]{0,3}\s*<|<(html|head|meta)[\s>]/i.test(head);
  return (
    isPdfWithPreamble ||
    (isMarkup && UNSEEN.test(text)) ||
    MARKUP_WITH_METADATA.some((markup) => markup.test(head))
  );
}

/** Judges by content. The name only tells zipped documents apart, and lends its extension to unknown kinds. */
export function kindOf(name: string, data: Buffer): Kind {
  const head = data.toString('latin1', 0, HEAD_SIZE);
  const firm = matching(FIRM_SIGNATURES, head);
  if (firm) return firm;
  const extension = plainExtension(name);
  const text = asText(data);
  if (text !== undefined) return kind(hasMetadataFields(text) ? 'other' : 'text', 'file', extension);
  if (head.startsWith('PK\x03\x04')) return kindOfZip(data, head, extension);
  if (/^ID3[\x02-\x04]/.test(head)) return kindAfterId3(data);
  return matching(BINARY_SIGNATURES, head) ?? kind('other', 'file', extension);
}

export function neutralName({ noun, extension }: Kind): string {
  return extension === '' ? noun : `${noun}.${extension}`;
}
