import { asLines } from '../../base/headers.js';
import { ANSWER_VIA, KEY_END } from '../../letter/enclosures.js';
import { envelopeKind } from '../../letter/envelope.js';
import { splitParts } from '../../letter/two-parts.js';
import { asMessageBody, fieldOf, splitEntity } from '../../mail/entity.js';
import { findTexts } from '../../mail/find-texts.js';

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
