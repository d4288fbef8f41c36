import { markedLines, valuesOf } from '../base/headers.js';
import { MIB } from '../base/text.js';

export const NEWSGROUP = 'alt.anonymous.messages';

/** A larger article is not fetched. */
export const MAX_ARTICLE_SIZE = 2 * MIB;

/** What a mail to a remailer starts with. */
export const ENCRYPTED = '::\nEncrypted: PGP\n\n';

/** The armors of a kind, such as `MESSAGE`, that start their lines. */
export function pgpArmors(text: string, kind: string): string[] {
  const end = `\n-----END PGP ${kind}-----`;
  const begin = `-----BEGIN PGP ${kind}-----`;
  return `\n${text.replace(/\r\n?/g, '\n')}`
    .split(`\n${begin}`)
    .slice(1)
    .flatMap((rest) => (rest.includes(end) ? `${begin}${rest.slice(0, rest.indexOf(end))}${end}\n` : []));
}

/** Whether `text` starts as an answer does that has come through a reply block. */
export const isAnswer = (text: string): boolean =>
  /(^|\n)\*\*\r?\n\s{0,20}-----BEGIN PGP MESSAGE-----/.test(text.slice(0, 4096));

/** The armor of the encrypted request that `text` starts with, and the text after it. Directives beside it are passed over. */
export function encryptedRequestIn(text: string): { armor: string; appended: string } | undefined {
  const { lines, rest } = markedLines('::', text.trimStart());
  if (!valuesOf('encrypted', lines).some((value) => /^PGP\s*$/i.test(value))) return undefined;
  const content = rest.trimStart();
  const end = /^-----END PGP MESSAGE-----[ \t]*(\n|$)/m.exec(content);
  if (!end || !content.startsWith('-----BEGIN PGP MESSAGE-----')) return undefined;
  const length = end.index + end[0].length;
  return { armor: content.slice(0, length), appended: content.slice(length) };
}
