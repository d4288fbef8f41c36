import { gunzipSync } from 'node:zlib';
import { decodeLeniently, utf16Text } from '../base/encodings.js';
import { codeOf, fail, hasReason } from '../base/errors.js';
import { KIB, quote } from '../base/text.js';
import { asBuffer } from '../base/threads.js';
import { parseMime, startsWithHeaders, type MimePart } from '../mail/mime-tree.js';
import { decodeWords } from '../mail/words.js';
import { kindOf } from './kinds.js';
import { Job, type JobOptions } from './limits.js';
import { withPdf } from './pdf/pdf.js';
import { asText } from './plain-text.js';
import {
  ANY_ADDRESS,
  ANY_PATH,
  describeFound,
  findIn,
  HOME_PATH,
  type Found,
  type Telltale,
} from './telltales.js';
import { localName, readMarkup } from './xml.js';
import { readZip } from './zip.js';

// Opens every container in a file, and looks through all its text.

/** Other data has shorter words by chance. */
const LEAST_IN_BINARY = 6;
const LEGIBLE = /(?:[ -~]|[\xc3-\xd4][\x80-\xbf]){6,4096}/g;
const LEGIBLE_UTF16 = /(?:[ -~\xc0-\xff]\0){5,4096}[ -~]?/g;
const TAR_BLOCK = 512;
const CLOSED = /^(7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|MSCF\0)/;
/** Within a paragraph, a word may be split over elements. */
const PARAGRAPH = /^(p|si|is|h\d?)$/;
const BREAK = /^(br|tab|s|line-break)$/;
const SCHEMA = /^(xmlns|(Content)?Type$|uri$|typeface$)/;

export const subjectOf = (name: string): string =>
  name === '' ? 'An attachment' : `The attachment ${quote(name)}`;

export const withoutPercents = (text: string): string =>
  text.replace(/(%[\da-f]{2}){1,999}/gi, (run) =>
    decodeLeniently(Buffer.from(run.replaceAll('%', ''), 'hex')),
  );

/** The text of XML or HTML as a reader sees it, and then its attributes and comments. */
export async function textOfMarkup(source: string, job: Job): Promise<string> {
  const values = new Set<string>();
  let [text, paragraphs] = ['', 0];
  const pass = (name: string, step: number): void => {
    const local = localName(name);
    if (PARAGRAPH.test(local)) paragraphs += step;
    if (paragraphs <= 0 || PARAGRAPH.test(local) || BREAK.test(local)) text += '\n';
  };
  const pieces: string[] = [];
  await readMarkup(
    source,
    {
      open: (name, attributes) => {
        pass(name, 1);
        for (const [key, value] of Object.entries(attributes))
          if (!SCHEMA.test(key) && !/^[A-Z]{0,3}[\d.]*$/.test(value)) values.add(value);
      },
      close: (name) => pass(name, -1),
      text: (piece) => (text += piece),
      comment: (comment) => values.add(comment),
      pause: () => {
        pieces.push(text.replace(/\n+/g, '\n'));
        text = '';
      },
    },
    job,
    /^\ufeff?\s*<(\?xml|svg|xml)/.test(source) && !/<html/i.test(source.slice(0, 4 * KIB)),
  );
  return `${pieces.join('')}${text}\n${withoutPercents([...values].join('\n'))}`;
}

/** The files that stand in a text in base64: in data URLs, and as PGP keys, which have their owners' names. */
function* base64In(text: string): Generator<string> {
  const end = /[^\w+/=\s]|$/g;
  for (const { 0: lead, index } of text.matchAll(
    /;base64,|BEGIN PGP PUBLIC KEY BLOCK-----\r?\n(?:.{1,200}\r?\n){0,9}?\r?\n/g,
  )) {
    end.lastIndex = index + lead.length;
    yield text.slice(index + lead.length, end.exec(text)?.index);
  }
}

function* tarMembers(data: Buffer): Generator<Buffer> {
  for (let at = 0; data.toString('latin1', at + 257, at + 262) === 'ustar';) {
    const size = Math.abs(parseInt(data.toString('latin1', at + 124, at + 136), 8)) || 0;
    yield data.subarray(at + TAR_BLOCK, at + TAR_BLOCK + size);
    at += TAR_BLOCK * (1 + Math.ceil(size / TAR_BLOCK));
  }
}

class Search {
  readonly found: Found[] = [];
  /** Why some of the file could not be looked through. */
  readonly obstacles = new Set<string>();

  constructor(
    private readonly telltales: Telltale[],
    private readonly job: Job,
  ) {}

  /** In a file that `isPlain`, text shows all that it holds, so other people's addresses are no news. */
  async file(data: Buffer, isPlain = false): Promise<void> {
    try {
      await this.open(data, isPlain);
    } catch (error) {
      if (!hasReason(error, 'damaged', 'too-large')) throw error;
      this.obstacles.add(error.reason === 'damaged' ? error.message : 'it unpacks to too much');
      this.binary(data);
    }
  }

  private inner(data: Buffer): Promise<void> {
    return this.job.nested(() => this.file(data));
  }

  private text(text: string, isPlain = false): void {
    this.found.push(
      ...findIn(text, [...this.telltales, HOME_PATH, ...(isPlain ? [] : [ANY_PATH, ANY_ADDRESS])]),
    );
  }

  private binary(data: Buffer): void {
    const bytes = data.toString('latin1');
    const narrow = Buffer.from(bytes.match(LEGIBLE)?.join('\n') ?? '', 'latin1').toString();
    const wide = bytes.match(LEGIBLE_UTF16)?.join('\n').replaceAll('\0', '') ?? '';
    this.found.push(...findIn(`${narrow}\n${wide}`, [...this.telltales, HOME_PATH], LEAST_IN_BINARY));
  }

  private async open(data: Buffer, isPlain: boolean): Promise<void> {
    const head = data.toString('latin1', 0, KIB);
    if (head.includes('%PDF-') && (kindOf('', data).method === 'pdf' || data.includes('%%EOF')))
      return this.pdf(data);
    const text = asText(data);
    if (text !== undefined)
      return this.written(
        data,
        utf16Text(data) ?? (data.includes(0) ? text : decodeLeniently(data)),
        isPlain,
      );
    if (head.startsWith('PK\x03\x04')) return this.zip(data);
    if (CLOSED.test(head)) fail('damaged', 'it holds an archive of a kind that is not opened');
    this.binary(data);
    if (head.startsWith('\x1f\x8b\x08')) await this.inner(this.gunzipped(data));
    for (const member of tarMembers(data)) {
      this.job.unpack(0, 1);
      await this.inner(member);
    }
  }

  private async written(data: Buffer, text: string, isPlain: boolean): Promise<void> {
    const isMarkup = /^\ufeff?\s*<|<\/(p|div|body)>|&\w{2,8};/.test(text);
    // An office document's own markup is full of words.
    if (isPlain || !/^\ufeff?<\?xml/.test(text)) this.text(text, isPlain);
    if (isMarkup) this.text(await textOfMarkup(text, this.job), isPlain && !/^\ufeff?\s*</.test(text));
    for (const encoded of base64In(text)) {
      this.job.unpack(0, 1);
      await this.inner(Buffer.from(encoded, 'base64'));
    }
    const mail = text.startsWith('From ') ? data.subarray(data.indexOf('\n') + 1) : data;
    if (/^(Content-Type|Subject):/im.test(text) && startsWithHeaders(mail))
      await this.mail(await parseMime(mail), true);
  }

  private async mail(part: MimePart, isRoot = false): Promise<void> {
    this.text(
      part
        .headers()
        .map(([, value]) => withoutPercents(decodeWords(value)))
        .join('\n'),
      true,
    );
    for (const child of part.children) await this.mail(child);
    if (part.node.multipart || (isRoot && !/^(base64|quoted)/.test(part.node.encoding || ''))) return;
    await this.inner(part.type.startsWith('text/') ? await part.text() : await part.decoded());
  }

  private async zip(data: Buffer): Promise<void> {
    const members = await readZip(data, this.job);
    this.text([...members.keys()].join('\n'));
    for (const [at, member] of [...members.values()].entries()) {
      this.job.progress(at, members.size);
      await this.inner(member);
    }
  }

  private async pdf(data: Buffer): Promise<void> {
    const { text, files, streams } = await withPdf('read', data, this.job);
    this.text(text);
    // Earlier versions of the file's objects lie between the present ones.
    for (const stream of [data, ...streams]) this.binary(asBuffer(stream));
    for (const file of files) {
      this.job.unpack(file.length, 1);
      await this.inner(asBuffer(file));
    }
  }

  private gunzipped(data: Buffer): Buffer {
    try {
      const content = gunzipSync(data, { maxOutputLength: Math.max(this.job.room, 1) });
      this.job.unpack(content.length);
      return content;
    } catch (error) {
      if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') this.job.unpack(Infinity);
      if (codeOf(error).startsWith('Z_')) fail('damaged', 'it holds an archive that is broken');
      throw error;
    }
  }
}

/** What a file holds of `telltales`, home folders and mail addresses, with the warnings that say so. */
export async function searchFile(
  name: string,
  data: Buffer,
  telltales: Telltale[],
  options?: JobOptions,
): Promise<{ found: Found[]; warnings: string[] }> {
  const search = new Search(telltales, new Job(options));
  await search.file(data, true);
  const subject = subjectOf(name);
  const obstacles = [...search.obstacles].map(
    (cause) => `${subject} could not be wholly looked through, as ${cause}.`,
  );
  return {
    found: search.found,
    warnings: [...describeFound(`${subject} holds`, search.found), ...obstacles],
  };
}
