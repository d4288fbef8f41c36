import { isUtf8 } from 'node:buffer';
import { decodeCharset, withLineFeeds } from '../base/encodings.js';
import { fail } from '../base/errors.js';
import { withoutByteOrderMark } from '../base/text.js';
import { EntityCleaner, type Scrubbing } from './clean-entity.js';
import type { Entity } from './entity.js';
import { parseMime, startsWithHeaders } from './mime-tree.js';
import { mailboxesIn, parseRecipients } from './recipients.js';
import { decodeWords } from './words.js';

/** All that is taken from a whole mail. */
export interface StrippedMail {
  /** Reads the addresses in such headers. They are checked only where they are used. */
  recipients: (headers: RegExp) => string[];
  subject: string | undefined;
  messageId: string | undefined;
  /** Who `From` names. */
  author: { name?: string; address?: string } | undefined;
  inReplyTo: string | undefined;
  references: string | undefined;
  newsgroups: string | undefined;
  /** Mixmaster's pseudo-header. */
  chain: string | undefined;
  /** Plain text has no header lines. */
  content: Entity;
  headerNames: string[];
  warnings: string[];
}

const GUESSED_CHARSET =
  'A header is not UTF-8, and was read as Windows-1252. Name another code page with --charset (:charset).';

function normalize(input: Buffer): Buffer {
  const text = withLineFeeds(withoutByteOrderMark(input))
    .toString('latin1')
    .replace(/^From [^:\n][^\n]*\n/, '');
  return Buffer.from(/^[^\n]*\r\n/.test(text) ? text.replaceAll('\r\n', '\n') : text, 'latin1');
}

/** Headers have no label, so one that is not UTF-8 is in `charset`, or is guessed at. */
function withUtf8Headers(mail: Buffer, charset = 'auto'): { bytes: Buffer; warnings: string[] } {
  const head = mail.subarray(0, mail.includes('\n\n') ? mail.indexOf('\n\n') : undefined);
  if (isUtf8(head)) return { bytes: mail, warnings: [] };
  const text = decodeCharset(head, charset);
  if (text !== undefined)
    return { bytes: Buffer.concat([Buffer.from(text), mail.subarray(head.length)]), warnings: [] };
  return { bytes: mail, warnings: [GUESSED_CHARSET] };
}

export async function stripMail(input: Buffer, scrub?: Scrubbing, charset?: string): Promise<StrippedMail> {
  const { bytes, warnings } = withUtf8Headers(normalize(input), charset);
  if (!startsWithHeaders(bytes)) {
    fail('bad-parameter', 'The mail must start with header lines, and have an empty line before its body.');
  }
  const mail = await parseMime(bytes);
  const headers = mail.headers();
  const cleaner = new EntityCleaner(bytes, mail, scrub);
  const subject = mail.header('subject');
  return {
    recipients: (wanted) =>
      headers.filter(([name]) => wanted.test(name)).flatMap(([, value]) => parseRecipients(value)),
    subject: subject === undefined ? undefined : decodeWords(subject),
    messageId: mail.header('message-id'),
    author: mailboxesIn(mail.header('from') ?? '')[0],
    inReplyTo: mail.header('in-reply-to'),
    references: mail.header('references'),
    newsgroups: mail.header('newsgroups'),
    chain: mail.header('chain'),
    content: mail.isPlainText ? { headerLines: [], body: await mail.text() } : await cleaner.clean(mail),
    headerNames: [...new Set(headers.map(([name]) => name))],
    warnings: [...warnings, ...cleaner.warnings],
  };
}
