import type * as Converter from 'html-to-text';
import type * as Markup from 'htmlparser2';
import { isUtf8 } from 'node:buffer';
import { onDemand } from '../base/package.js';
import { MIB } from '../base/text.js';

const converter = onDemand('html-to-text') as () => typeof Converter;
const markup = onDemand('htmlparser2') as () => typeof Markup;

/** The converter's time grows with the depth at which each character lies. */
const MAX_DEPTH = 200;
const MAX_MEAN_DEPTH = 30;
const MAX_WORK = 2_000_000;
const MAX_SIZE = 4 * MIB;
const LINK = /^<a\s.{0,500}?href=["']?([^"'\s>]{1,2000})/is;

function checkDepth(html: string): void {
  let [depth, left] = [0, Math.min(MAX_MEAN_DEPTH * html.length, MAX_WORK)];
  const ontext = ({ length }: string): void => {
    left -= depth * length;
    if (depth > MAX_DEPTH || left < 0) throw new RangeError('The page nests too deeply');
  };
  const handler = {
    ontext,
    onopentagname: (name: string): void => {
      depth++;
      ontext(name);
    },
    onclosetag: (): void => {
      depth--;
    },
  };
  new (markup().Parser)(handler).end(html);
}

/** A picture with an empty `alt` says that it is ornament. */
function labelOf({ alt, src = '' }: { alt?: string; src?: string }): string {
  const label = alt ?? (/^https?:/i.test(src) ? src.slice(0, 2000) : '');
  return label.trim() === '' ? '' : ` [image: ${label}] `;
}

function laidOut(html: string, showsLinks: boolean): string {
  checkDepth(html);
  const tight = { leadingLineBreaks: 1, trailingLineBreaks: 1 };
  return converter().convert(html, {
    wordwrap: false,
    // Text may stand outside the body too.
    baseElements: { selectors: [] },
    formatters: {
      picture: ({ attribs }, _walk, builder) =>
        builder.addInline(showsLinks ? labelOf(attribs as object) : ''),
    },
    selectors: [
      { selector: 'a', options: { ignoreHref: !showsLinks, hideLinkHrefIfSameAsText: true } },
      { selector: 'img', format: 'picture' },
      { selector: 'title', format: 'block', options: tight },
      ...[1, 2, 3, 4, 5, 6].map((level) => ({ selector: `h${level}`, options: { uppercase: false } })),
      ...(showsLinks ? ['td', 'th'] : []).map((selector) => ({
        selector,
        format: 'inlineSurround',
        options: { suffix: ' ' },
      })),
      { selector: 'p', options: tight },
      { selector: 'tr', format: 'block', options: tight },
    ],
  });
}

/** The words and the line breaks alone. It works on any input, in linear time. */
function withoutTags(html: string, showsLinks: boolean): string {
  let text = '';
  const bare = html
    .replace(/<(style|script)\b[^<]*<\/\1>/gi, '')
    .replace(/<(br|\/p|\/div|\/tr|\/li)\b[^<>]*>\n?/gi, '\n')
    .replace(/<[^<>]*>/g, (tag) => (showsLinks ? (LINK.exec(tag)?.[1]?.replace(/.+/, '[$&] ') ?? '') : ''))
    .replaceAll('<', '&lt;');
  new (markup().Parser)({ ontext: (piece) => (text += piece) }).end(bare);
  return text;
}

/** With one character a byte of UTF-8. It never fails, as the page is a stranger's. */
export function htmlToText(page: Buffer, { showsLinks = false } = {}): string {
  const html = page.toString(isUtf8(page) ? 'utf8' : 'latin1');
  let text: string;
  try {
    text = page.length > MAX_SIZE ? withoutTags(html, showsLinks) : laidOut(html, showsLinks);
  } catch {
    text = withoutTags(html, showsLinks);
  }
  return Buffer.from(text).toString('latin1');
}
