import { looksLikeText, withLineFeeds } from '../base/encodings.js';
import { withoutByteOrderMark } from '../base/text.js';
import { htmlToText } from './html.js';
import { parseMime, startsWithHeaders, type MimePart } from './mime-tree.js';

const MAX_FORWARDS = 8;

/** Picks what is wanted out of a text, which has one character a byte. */
export type Finder<Item> = (text: string) => Item[];

/** The same for a mail as a whole. */
export type WholeFinder<Item> = (bytes: Buffer, mail: MimePart) => Item[] | Promise<Item[]>;

/** What was found in one text of a mail, with the mail that most closely encloses it. */
export interface Found<Item> {
  items: Item[];
  mail: MimePart | undefined;
}

/** Mail programs turn blanks into no-break spaces, also in the edge of an armor. */
const withPlainEdges = (text: string): string =>
  text.includes('\xc2\xa0')
    ? text.replace(/-----(BEGIN|END)[A-Z \xc2\xa0]{1,60}-----/g, (edge) => edge.replaceAll('\xc2\xa0', ' '))
    : text;

/** The mails of an mbox, or else the input itself. */
function splitMbox(input: Buffer): Buffer[] {
  if (!/^From [^\n]{0,300}\n[!-9;-~]+:/.test(input.toString('latin1', 0, 400))) return [input];
  const mails = input
    .toString('latin1')
    .split(/\n(?=From [^\n]{0,200}\d\d:\d\d[^\n]{0,40}\n[!-9;-~]{1,80}:)/);
  return mails.map((mail) =>
    Buffer.from(mail.slice(mail.indexOf('\n') + 1).replace(/\n>(>{0,80}From )/g, '\n$1'), 'latin1'),
  );
}

/** Searches the texts of an input, through whatever mail programs have wrapped around it. */
class TextSearch<Item> {
  constructor(
    private readonly find: Finder<Item>,
    private readonly findInWhole?: WholeFinder<Item>,
  ) {}

  async inInput(input: Buffer, enclosing: MimePart | undefined, forwards: number): Promise<Found<Item>[]> {
    const found: Found<Item>[][] = [];
    const plain = withoutByteOrderMark(input);
    for (const item of splitMbox(looksLikeText(plain.subarray(0, 4096)) ? withLineFeeds(plain) : plain)) {
      const mail = forwards <= MAX_FORWARDS && startsWithHeaders(item) ? await parseMime(item) : undefined;
      const whole = mail && (await this.findInWhole?.(item, mail));
      if (whole?.length) {
        found.push([{ items: whole, mail }]);
        continue;
      }
      const inMail = mail ? await this.inPart(mail, mail, forwards) : [];
      found.push(inMail.length > 0 ? inMail : this.inText(item, enclosing));
    }
    return found.flat();
  }

  private inText(bytes: Buffer, mail: MimePart | undefined, isHtml = false): Found<Item>[] {
    const text = bytes.toString('latin1');
    const isPage = isHtml || /^\s{0,20}<(!doctype|html)/i.test(text);
    const plain = isPage ? [] : this.find(withPlainEdges(text));
    if (plain.length > 0) return [{ items: plain, mail }];
    if (!text.includes('-----') || !(isPage || /<(br|div|p|pre)\b/i.test(text))) return [];
    const items = this.find(withPlainEdges(htmlToText(bytes)));
    return items.length > 0 ? [{ items, mail }] : [];
  }

  private async inPart(part: MimePart, mail: MimePart, forwards: number): Promise<Found<Item>[]> {
    const found: Found<Item>[] = [];
    for (const child of part.children) {
      found.push(...(await this.inPart(child, mail, forwards)));
      if (part.type === 'multipart/alternative' && found.length > 0) break;
    }
    if (part.node.multipart) return found;
    const body = await part.text();
    const isAttached = part.type.startsWith('message/') || part.node.filename !== false;
    if (isAttached && part.type !== 'text/html') return this.inInput(body, mail, forwards + 1);
    return this.inText(withoutByteOrderMark(body), mail, part.type === 'text/html');
  }
}

/** Where `findInWhole` finds something in a mail as a whole, its parts are not searched. */
export function findTexts<Item>(
  input: Buffer,
  find: Finder<Item>,
  findInWhole?: WholeFinder<Item>,
): Promise<Found<Item>[]> {
  return new TextSearch(find, findInWhole).inInput(input, undefined, 0);
}
