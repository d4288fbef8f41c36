import { isUtf8 } from 'node:buffer';
import { decodeCharset, decodeLeniently, looksLikeText, utf16Text } from '../base/encodings.js';
import { hasReason } from '../base/errors.js';
import { printable } from '../base/text.js';
import { isMimeBody } from './entity.js';
import { safeFileName } from './file-names.js';
import { htmlToText } from './html.js';
import { parseMime, sourceOf, startsWithHeaders, type MimePart } from './mime-tree.js';
import { decodeWords } from './words.js';

// What a reader is shown of a stranger's message. Nothing is fetched, decrypted or run.

export interface Attachment {
  /** Counts from 1. */
  index: number;
  /** Safe to save under. */
  name: string;
  type: string;
  size: number;
}

/** A piece of a message, in the order of reading. */
export type Section =
  /** A `remark` is this program's, and a `text` the writer's. */
  | { kind: 'text' | 'remark'; text: string }
  | { kind: 'attachment'; index: number }
  /** What claims to be PGP. `sections` stand for it until it has been opened. */
  | { kind: 'pgp-encrypted'; armorBase64: string; sections: Section[] }
  | { kind: 'pgp-signed'; armorBase64: string; signedBase64: string; sections: Section[] }
  | { kind: 'pgp-inline'; armorBase64: string; charset?: string; sections: Section[] };

export interface Parts {
  text: string;
  attachments: Attachment[];
  sections: Section[];
  /** The texts of other alternatives, and of attached text files. */
  unshown?: string[];
}

export interface Readable extends Required<Parts> {
  /** The bytes of each attachment. */
  contents: Buffer[];
}

const MAX_FORWARDS = 8;
const MAX_LINKS = 50;
const MAX_INLINE_PGP = 100;
/** The first part of PGP/MIME only names its version. */
const MAX_CONTROL_SIZE = 32;
/** An alternative with so many words of its own is no mere copy. */
const MANY_WORDS = 5;
const PGP_START = /^-----BEGIN PGP (SIGNED )?MESSAGE-----/gm;
const PGP_END = /^-----END PGP (MESSAGE|SIGNATURE)-----.*\r?\n?/gm;
const FORWARDED_HEADERS = ['From', 'To', 'Cc', 'Bcc', 'Date', 'Subject'];

const isBinary = (bytes: Buffer): boolean => bytes.includes(0) || (!isUtf8(bytes) && !looksLikeText(bytes));
const asText = (text: string): Section => ({
  kind: 'text',
  text: text.replaceAll('\r\n', '\n').replaceAll('\ufffc', ''),
});
const remark = (text: string): Section => ({ kind: 'remark', text: printable(text) });

/** Ends the line that `text` has begun. */
const ended = (text: string): string => (text === '' || text.endsWith('\n') ? text : `${text}\n`);

/** The sections that hold no others. */
export const leavesOf = (sections: Section[]): Section[] =>
  sections.flatMap((section) => ('sections' in section ? leavesOf(section.sections) : section));

function textOf(sections: Section[]): string {
  const texts = leavesOf(sections).flatMap((one) =>
    one.kind === 'text' ? one.text : one.kind === 'remark' ? `[${one.text}]\n` : [],
  );
  return texts.map((text, at) => (at < texts.length - 1 ? ended(text) : text)).join('');
}

/** A text with its inline PGP set apart. A signature covers the bytes, whatever their charset. */
function withInlinePgp(bytes: Buffer, charset: string | undefined): Section[] {
  const isNamed = charset !== undefined && !/^(utf-?8|(us-)?ascii)$/i.test(charset);
  const read = (piece: Buffer): Section =>
    asText((isNamed ? decodeCharset(piece, charset) : undefined) ?? decodeLeniently(piece));
  const [raw, sections]: [string, Section[]] = [bytes.toString('latin1'), []];
  for (let from = 0; from < bytes.length; from = PGP_END.lastIndex) {
    PGP_START.lastIndex = from;
    const start = PGP_START.exec(raw)?.index ?? bytes.length;
    PGP_END.lastIndex = start;
    if (!PGP_END.test(raw) || sections.length > 2 * MAX_INLINE_PGP)
      return [...sections, read(bytes.subarray(from))];
    if (start > from) sections.push(read(bytes.subarray(from, start)));
    const armor = bytes.subarray(start, PGP_END.lastIndex);
    sections.push({
      kind: 'pgp-inline',
      armorBase64: armor.toString('base64'),
      charset,
      sections: [read(armor)],
    });
  }
  return sections;
}

/** A plain alternative often lacks the addresses that the HTML links to. */
function linksBeyond(shown: string, other: string): Section[] {
  const links = [...other.matchAll(/\[([a-z]{2,10}:[^\s\]]{1,2000})\]/gi)].flatMap(([, link]) => link ?? []);
  const lacking = [...new Set(links)].slice(0, MAX_LINKS).filter((link) => !shown.includes(link));
  return lacking.map((link) => remark(`Link: ${link}`));
}

function saysMore(other: string, shown: string): boolean {
  const wordsOf = (text: string): string[] =>
    text
      .replace(/\[[a-z]{2,10}:[^\s\]]{1,2000}\]/gi, '')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? [];
  const [known, words] = [new Set(wordsOf(shown)), wordsOf(other)];
  return words.filter((word) => !known.has(word)).length >= Math.max(MANY_WORDS, words.length / 2);
}

/** In UTF-8, where its charset is known. A page may name that only in itself. */
async function pageOf(part: MimePart): Promise<Buffer> {
  const page = await part.text();
  const charset = isUtf8(page)
    ? undefined
    : /<meta\b[^<>]{0,200}charset=["']?([\w-]+)/i.exec(page.toString('latin1', 0, 4096))?.[1];
  const text = charset && decodeCharset(page, charset);
  return text ? Buffer.from(text) : page;
}

class Reader {
  readonly attachments: Attachment[] = [];
  readonly contents: Buffer[] = [];
  readonly unshown: string[] = [];

  /** With `showsSource`, no alternative is left out and no HTML is laid out. */
  constructor(private readonly showsSource: boolean) {}

  bare(bytes: Buffer): Section[] {
    if (isBinary(bytes)) return [this.attach('', 'application/octet-stream', bytes)];
    return this.showsSource ? [asText(decodeLeniently(bytes))] : withInlinePgp(bytes, undefined);
  }

  /** One that cannot be taken apart is shown as it is. `forwards` counts the entities around it. */
  async entity(bytes: Buffer, forwards: number, showsHeaders = false): Promise<Section[]> {
    const hasHead = startsWithHeaders(bytes) || /^\r?\n/.test(bytes.toString('latin1', 0, 2));
    const root = hasHead && forwards <= MAX_FORWARDS ? await parseMime(bytes).catch(ifDamaged) : undefined;
    if (!root) return this.bare(bytes);
    const names = this.showsSource ? root.headers().map(([name]) => name) : FORWARDED_HEADERS;
    const head = root
      .headers()
      .filter(([name]) => showsHeaders && names.some((one) => one.toLowerCase() === name.toLowerCase()))
      .map(([name, value]) => `${name}: ${printable(decodeWords(value))}\n`);
    return [
      ...(head.length > 0 ? [asText(`${head.join('')}\n`)] : []),
      ...(await this.part(root, bytes, forwards)),
    ];
  }

  private attach(name: string, type: string, content: Buffer): Section {
    const index = this.contents.push(content);
    const label = /^[\w.+-]{1,60}\/[\w.+-]{1,100}$/.test(type) ? type : 'application/octet-stream';
    this.attachments.push({
      index,
      name: safeFileName(name, label, `attachment-${index}`),
      type: label,
      size: content.length,
    });
    return { kind: 'attachment', index };
  }

  private async part(part: MimePart, mail: Buffer, forwards: number): Promise<Section[]> {
    const { type, children } = part;
    if (children.length === 0) return this.leaf(part, mail, forwards);
    if (type === 'multipart/signed' && children[1]?.type === 'application/pgp-signature')
      return this.signed(part, mail, forwards);
    const all: Section[][] = [];
    for (const [at, child] of children.entries()) {
      // Exchange makes PGP/MIME a multipart/mixed, and leaves these two parts side by side.
      const isControl = (one: MimePart | undefined): boolean => one?.type === 'application/pgp-encrypted';
      const isArmor = isControl(children[at - 1]) || (type === 'multipart/encrypted' && at === 1);
      if (isArmor && child.children.length === 0) all.push([await this.encrypted(child)]);
      else if (!isControl(child) || child.encoded().length > MAX_CONTROL_SIZE || at === children.length - 1)
        all.push(await this.part(child, mail, forwards));
    }
    return type === 'multipart/alternative' && !this.showsSource ? this.choose(all) : all.flat();
  }

  /** The first alternative that has any text, and the attachments of all. */
  private choose(alternatives: Section[][]): Section[] {
    const chosen = alternatives.find((sections) => textOf(sections).trim() !== '') ?? [];
    const others = alternatives.filter((sections) => sections !== chosen);
    const unshown = others.map(textOf);
    this.unshown.push(...unshown);
    const own = unshown.filter((text) => saysMore(text, textOf(chosen)));
    return [
      ...chosen,
      ...linksBeyond(textOf(chosen), unshown.join('\n')),
      ...own.flatMap((text) => [remark('Another form of this mail says something else:'), asText(text)]),
      ...others
        .flat()
        .flatMap((one) =>
          one.kind === 'pgp-encrypted' ? one : leavesOf([one]).filter(({ kind }) => kind === 'attachment'),
        ),
    ];
  }

  private async encrypted(part: MimePart): Promise<Section> {
    const armor = await part.decoded();
    const sections = [this.attach(part.node.filename || 'encrypted.asc', part.type, armor)];
    return { kind: 'pgp-encrypted', armorBase64: armor.toString('base64'), sections };
  }

  /** What is shown is read from the very bytes that the signature is checked against. */
  private async signed(parent: MimePart, mail: Buffer, forwards: number): Promise<Section[]> {
    const [content, signature, ...more] = parent.children as [MimePart, MimePart, ...MimePart[]];
    const [source, armor] = [sourceOf(content, parent, mail), await signature.decoded()];
    const isSignature = /^\s*-----BEGIN PGP [A-Z]+-----[^]*-----END PGP [A-Z]+-----\s*$/.test(
      armor.toString('latin1'),
    );
    const sections: Section[] = [
      {
        kind: 'pgp-signed',
        armorBase64: armor.toString('base64'),
        signedBase64: source.toString('base64'),
        sections: await this.entity(source, forwards + 1),
      },
    ];
    const rest: Section[][] = [];
    for (const part of isSignature ? more : [signature, ...more])
      rest.push(await this.part(part, mail, forwards));
    return [sections, ...rest].flat();
  }

  private async leaf(part: MimePart, mail: Buffer, forwards: number): Promise<Section[]> {
    const { type, node } = part;
    if (node.multipart) {
      // Its own boundary stands nowhere.
      const end = node.parentNode
        ? mail.indexOf(`\n--${String(node.parentNode._boundary)}`, part.offset - 1)
        : -1;
      return this.bare(mail.subarray(part.offset, end < 0 ? undefined : end));
    }
    const [name, content] = [node.filename || '', await part.decoded()];
    if (/^message\/(rfc822|global)$/.test(type) || (/\.eml$/i.test(name) && startsWithHeaders(content)))
      return [
        this.attach(name || 'forwarded.eml', type, content),
        remark('A forwarded mail'),
        ...(await this.entity(content, forwards + 1, true)),
        remark('End of the forwarded mail'),
      ];
    const isText = /^text\/|^message\/delivery-status$/.test(type) && !isBinary(await part.text());
    const isShown = isText && node.disposition !== 'attachment';
    const isListed = !isShown || name !== '' || !/^text\/(plain|html)$/.test(type);
    const texts = isText ? await this.text(part, content) : [];
    if (!isShown && isText) this.unshown.push(textOf(texts));
    // Windows saves text in UTF-16, and calls a CSV a workbook.
    else if (!isText && /\.(txt|[ct]sv|md|log|json)$/i.test(name))
      this.unshown.push(utf16Text(content) ?? decodeLeniently(content));
    return [...(isListed ? [this.attach(name, type, content)] : []), ...(isShown ? texts : [])];
  }

  private async text(part: MimePart, content: Buffer): Promise<Section[]> {
    if (this.showsSource) return [asText(decodeLeniently(await part.text()))];
    if (part.type === 'text/html')
      return withInlinePgp(
        Buffer.from(ended(htmlToText(await pageOf(part), { showsLinks: true })), 'latin1'),
        undefined,
      );
    return content.includes('-----BEGIN PGP ')
      ? withInlinePgp(content, part.node.charset || undefined)
      : [asText(decodeLeniently(await part.text()))];
  }
}

function ifDamaged(error: unknown): undefined {
  if (!hasReason(error, 'damaged')) throw error;
  return undefined;
}

/** The text and the attachments of a message's body. `isEntity` says that it starts with headers. */
export async function readBody(
  body: Buffer,
  { isEntity = isMimeBody(body), showsSource = false } = {},
): Promise<Readable> {
  const reader = new Reader(showsSource);
  const sections = isEntity ? await reader.entity(body, 0) : reader.bare(body);
  const { attachments, contents, unshown } = reader;
  return { text: textOf(sections), attachments, sections, contents, unshown };
}
