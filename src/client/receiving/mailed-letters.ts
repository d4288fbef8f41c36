import { asLines, leadingLines } from '../../base/headers.js';
import { withoutByteOrderMark } from '../../base/text.js';
import { firstMessageInParts, letterInText, looksDamaged, refuseDamaged } from '../../letter/find-letters.js';
import { KEY_HEADER } from '../../letter/key-header.js';
import { readOrdinaryMail, type OrdinaryMail } from '../../letter/ordinary-mail.js';
import { findTexts } from '../../mail/find-texts.js';
import { bodyOfMail, parseMime, startsWithHeaders, type MimePart } from '../../mail/mime-tree.js';
import { sendersBody } from '../../mail/real-mime.js';
import { isRemailed } from '../../mail/remailed.js';
import { DEFAULT_SUBJECT } from '../../type3/message/delivery.js';
import type { MessageHeaders } from '../../type3/message/message.js';

// What came without Type III armor: as real MIME, through a mailed network, from a nym, or directly.

const OFFER = new RegExp(`^${KEY_HEADER}:`, 'im');
const MAX_HEAD_SIZE = 1 << 18;

interface MailedLetter {
  kind: 'forward';
  headers: MessageHeaders;
  body: Buffer;
  /** The mail that it came in. */
  carrier?: MimePart;
}

/** An exit moves the headers of a forward message into its mail. Those of someone who forwards that do not count. */
export function headersOf(mail: MimePart | undefined): MessageHeaders {
  const subject = mail?.header('subject');
  const isExits = mail && isRemailed(mail);
  const wasDelivered = mail?.header('received') !== undefined || mail?.header('message-id') !== undefined;
  if (!mail || !(isExits || (wasDelivered && !/^\s*(fwd?|wg|tr|re|aw):/i.test(subject ?? '')))) return {};
  const name = /^(.{0,1000})<[^<>]*>$/.exec(mail.header('from') ?? '')?.[1] ?? '';
  const pseudonym = name
    .replace(/\\(.)|"/g, '$1')
    .replace(/^\[[^\]]*\]/, '')
    .trim();
  return {
    subject: subject === DEFAULT_SUBJECT ? undefined : subject,
    from: (isExits && pseudonym) || undefined,
    inReplyTo: mail.header('in-reply-to'),
    references: mail.header('references'),
  };
}

/** The body that the sender gave, where an exit has made it the mail's own. */
export async function realMimeIn(bytes: Buffer, mail: MimePart): Promise<Buffer | undefined> {
  return (await firstMessageInParts(bytes, mail)) ?? sendersBody(bytes);
}

/** The letters that are the text of a mail, as the exit of a mailed network has no armor. */
export async function mailedLetters(input: Buffer, takesBare: boolean): Promise<MailedLetter[]> {
  const find = (text: string): string[] => [letterInText(text, takesBare) ?? []].flat();
  const found = await findTexts(input, find);
  if (found.length === 0 && (await findTexts(input, (text) => (looksDamaged(text) ? [text] : []))).length > 0)
    refuseDamaged();
  return found.flatMap(({ items, mail }) =>
    items.map((text) => ({
      kind: 'forward',
      headers: { subject: mail?.header('subject') },
      body: Buffer.from(text, 'latin1'),
      carrier: mail,
    })),
  );
}

/** A one-way message whose exit has left no other sign than its headers. */
export async function remailedText(given: Buffer): Promise<MailedLetter[]> {
  const bytes = Buffer.from(asLines(withoutByteOrderMark(given)), 'latin1');
  const mail = startsWithHeaders(bytes) ? await parseMime(bytes) : undefined;
  // Armor that has lost its first line was found by nothing else.
  if (bytes.includes('\n-----END TYPE III ANONYMOUS MESSAGE-----')) refuseDamaged();
  if (!mail || !isRemailed(mail)) return [];
  return [{ kind: 'forward', headers: headersOf(mail), body: await bodyOfMail(mail, bytes), carrier: mail }];
}

export const asOpened = (mail: OrdinaryMail): MailedLetter & { mail: OrdinaryMail } => {
  const { body, ...headers } = mail.text;
  return { kind: 'forward', headers: { subject: undefined, ...headers }, body, mail };
};

/** The mails, of one or an mbox, in which a nym offers a key. */
export async function offersIn(input: Buffer): Promise<ReturnType<typeof asOpened>[]> {
  const hasHeader = (mail: Buffer): Buffer[] =>
    OFFER.test(leadingLines(asLines(mail.subarray(0, MAX_HEAD_SIZE))).lines.join('\n')) ? [mail] : [];
  if (!OFFER.test(withoutByteOrderMark(input).toString('latin1').replaceAll('\r', '\n'))) return [];
  const offers: ReturnType<typeof asOpened>[] = [];
  for (const { items, mail: carrier } of await findTexts(input, () => [], hasHeader))
    for (const mail of await Promise.all(items.map((bytes) => readOrdinaryMail(bytes))))
      if (mail.offer) offers.push({ ...asOpened(mail), carrier });
  return offers;
}
