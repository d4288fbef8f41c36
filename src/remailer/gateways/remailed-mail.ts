import { decodeLeniently } from '../../base/encodings.js';
import { fail, present } from '../../base/errors.js';
import { fieldsIn, leadingLines, valuesOf } from '../../base/headers.js';
import { isMailbox, withAsciiDomain } from '../../base/mailbox.js';
import { commaList, printable } from '../../base/text.js';
import type { ExitSettings } from '../../config/remailer/exit-settings.js';
import { asMessageBody, base64Entity, type Entity } from '../../mail/entity.js';
import { deliverableEntity } from '../../mail/real-mime.js';
import { mailboxesIn } from '../../mail/recipients.js';
import { encodeWords } from '../../mail/words.js';
import type { Remailed } from '../../paths/hop.js';
import { DEFAULT_SUBJECT } from '../../type3/message/delivery.js';
import { bareText, survives, textType, type ExitMail } from '../exit/compose.js';
import type { Item } from './items.js';

// A mailed network's message as an exit sends it. Of the sender's headers only those named here pass.

export type MailItem = Extract<Item, { kind: 'mail' }>;

const MAX_RECIPIENTS = 10;
const MAX_VALUE_SIZE = 4000;
const PASSED = ['Subject', 'In-Reply-To', 'References', 'Followup-To', 'X-No-Archive'];

/** One line of ASCII, or nothing where mail could not carry it. */
function cleaned(value: string | undefined): string | undefined {
  const text = printable(decodeLeniently(Buffer.from(value ?? '', 'latin1'))).trim();
  return text === '' || text.length > MAX_VALUE_SIZE || /\S{900}/.test(text) ? undefined : encodeWords(text);
}

const addressesIn = (written: string[]): string[] =>
  written.flatMap((text) =>
    mailboxesIn(decodeLeniently(Buffer.from(text.slice(0, MAX_VALUE_SIZE), 'latin1'))).map(({ address }) =>
      withAsciiDomain(address),
    ),
  );

/** Pingers put a token beside the address, so the writing is kept where it is plain. */
function shownAs(written: string[]): string {
  const text = written.join(', ');
  return /^[ -~]{0,900}$/.test(text) ? text : addressesIn(written).filter(isMailbox).join(', ');
}

function groupsOf(newsgroups: string): string {
  const groups = commaList(newsgroups);
  const areWellFormed = groups.every((group) => /^[\w+.-]{1,80}$/.test(group));
  if (groups.length === 0 || groups.length > MAX_RECIPIENTS || !areWellFormed)
    fail('damaged', 'The list of newsgroups is malformed, or too long.');
  return groups.join();
}

/** A mail for each recipient, and one for the mail-to-news gateway. Those in Bcc get theirs, and stand in none. */
export function deliveriesOf(
  { to, cc, bcc, newsgroups, headerLines }: Remailed,
  mailToNews: string | undefined,
): MailItem[] {
  const recipients = [...new Set(addressesIn([...to, ...cc, ...bcc]))];
  if (recipients.length > MAX_RECIPIENTS)
    fail('too-large', `The message has over ${MAX_RECIPIENTS} recipients.`);
  // Mail to a gateway of the sender's choice names its groups itself.
  const groups = newsgroups ?? valuesOf('newsgroups', headerLines)[0];
  const posted: Record<string, string> = groups === undefined ? {} : { Newsgroups: groupsOf(groups) };
  const shown = {
    To: shownAs(to) || 'undisclosed-recipients:;',
    ...(shownAs(cc) && { Cc: shownAs(cc) }),
    ...posted,
  };
  const mails = recipients.map((address): MailItem => ({ kind: 'mail', to: address, isPost: false, shown }));
  if (newsgroups === undefined)
    return mails.length > 0 ? mails : fail('damaged', 'The message names no recipient.');
  const address = present(mailToNews);
  return [...mails, { kind: 'mail', to: address, isPost: true, shown: { To: address, ...posted } }];
}

/** A body that the exit may not, or cannot, deliver as the MIME that it is goes as text, with its headers in front. */
function contentOf(exit: ExitSettings, headerLines: string[], body: Buffer): Entity {
  const given = fieldsIn(headerLines).flatMap(([name, value]) =>
    /^content-(type|transfer-encoding|disposition)$/.test(name)
      ? `${name.replace(/\b[a-z]/g, (first) => first.toUpperCase())}: ${value}`
      : [],
  );
  const isText = /^text\/plain\b/i.test(valuesOf('content-type', given)[0] ?? 'text/plain');
  const labelled = asMessageBody({ headerLines: given, body });
  const entity = exit.mime || isText ? deliverableEntity(labelled) : undefined;
  if (entity && survives(entity.body, exit.route)) return entity;
  const isBare = isText && !/^(base64|quoted)/i.test(valuesOf('content-transfer-encoding', given)[0] ?? '');
  const text = isBare ? body : labelled;
  if (!survives(text, exit.route)) return base64Entity([textType(text)], text);
  return bareText(text);
}

/** The notice is a header, as the body may be meant for another remailer or a nym server. */
export function remailedMail(exit: ExitSettings, { shown }: MailItem, message: Buffer): ExitMail {
  const { lines, rest } = leadingLines(message.toString('latin1'));
  const given = (name: string): string | undefined => valuesOf(name.toLowerCase(), lines)[0];
  const [author] = mailboxesIn(given('From')?.slice(0, 200) ?? '');
  const passed = Object.fromEntries(PASSED.map((name) => [name, cleaned(given(name))]));
  passed.Subject ??= exit.subject === DEFAULT_SUBJECT ? 'Anonymous Message' : exit.subject;
  const content = contentOf(exit, lines, Buffer.from(rest, 'latin1'));
  return { shown, name: cleaned(author?.name), passed, notice: exit.notice, content };
}
