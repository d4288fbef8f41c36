import { asLines, leadingLines } from '../../base/headers.js';
import { withoutByteOrderMark } from '../../base/text.js';
import { ANSWER_VIA, KEY_END } from '../../letter/enclosures.js';
import { envelopeKind } from '../../letter/envelope.js';
import { KEY_HEADER } from '../../letter/key-header.js';
import { readOrdinaryMail, type OrdinaryMail } from '../../letter/ordinary-mail.js';
import { splitParts } from '../../letter/two-parts.js';
import { asMessageBody, fieldOf, splitEntity } from '../../mail/entity.js';
import { findTexts } from '../../mail/find-texts.js';

const OFFER = new RegExp(`^${KEY_HEADER}:`, 'im');
const MAX_HEAD_SIZE = 1 << 18;

/** The exit of a mailed network has no armor, so a letter is the mail's own text. */
function letterIn(text: string, takesSealedOpenings: boolean): string[] {
  const plain = text.replaceAll('\r\n', '\n');
  const end = plain.lastIndexOf(`\n${KEY_END}`);
  const isFirstMessage = end >= 0 && plain.slice(Math.max(end - 4096, 0), end).includes(`\n${ANSWER_VIA}: `);
  // An exit may add a notice of its own.
  if (isFirstMessage) return [plain.slice(0, end + KEY_END.length + 2)];
  const kind = envelopeKind(Buffer.from(plain.slice(0, 300), 'latin1'));
  return kind === 'hinted' || (kind && takesSealedOpenings) ? [plain] : [];
}

interface MailedLetter {
  kind: 'forward';
  headers: { subject: string | undefined };
  body: Buffer;
}

/** The letters that came to the user's address through a mailed network. */
export async function mailedLetters(input: Buffer, takesSealedOpenings: boolean): Promise<MailedLetter[]> {
  const isInParts = (mail: Buffer): Buffer[] => {
    const entity = splitEntity(Buffer.from(asLines(mail), 'latin1'));
    const isLetter = letterIn(splitParts(entity)?.enclosures ?? '', false).length > 0;
    return isLetter
      ? [
          asMessageBody({
            headerLines: [`Content-Type: ${fieldOf(entity, 'Content-Type') ?? ''}`],
            body: entity.body,
          }),
        ]
      : [];
  };
  const inText = (text: string): Buffer[] =>
    letterIn(text, takesSealedOpenings).map((one) => Buffer.from(one, 'latin1'));
  return (await findTexts(input, inText, isInParts)).flatMap(({ items, mail }) =>
    items.map((body) => ({ kind: 'forward', headers: { subject: mail?.header('subject') }, body })),
  );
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
  const found = await findTexts(input, () => [], hasHeader);
  const mails = await Promise.all(found.flatMap(({ items }) => items).map((mail) => readOrdinaryMail(mail)));
  return mails.filter(({ offer }) => offer).map(asOpened);
}
