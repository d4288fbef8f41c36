import { MAX_FILED, type LetterPayload } from '../letter/letter.js';
import { gaps, highest, includes, rangesOf, union, upTo, type Ranges } from '../letter/ranges.js';
import type { ConversationRecord, FiledText, Outline, OwnKey, SentText, Session } from './record.js';

// Which texts have arrived, both ways. A receipt names the text, as a number can be forged or used twice.

/** How many of the latest texts each way are remembered by their ids. */
export const REMEMBERED = 400;

export function noteSent(session: Session, text: SentText): void {
  session.sent = [...session.sent.filter(({ id }) => id !== text.id), text].slice(-REMEMBERED);
}

/** Enters a text of theirs, and returns its earlier entry if it has come before. */
export function noteFiled(conversation: ConversationRecord, text: FiledText): FiledText | undefined {
  const { session } = conversation;
  const { number, isClaimed } = text;
  const earlier = session.filed.find(
    ({ id, plainId }) => id === text.id || id === text.plainId || plainId === text.id,
  );
  // A text that comes again shows that its receipt has not, so the new entry is untold.
  const others = session.filed.filter(({ id }) => id !== text.id);
  session.filed = [...others, { ...text, isErased: earlier?.isErased }].slice(-REMEMBERED);
  if (isClaimed) conversation.claimed = union(conversation.claimed, rangesOf([number]));
  else conversation.seen = union(conversation.seen, rangesOf([number]));
  conversation.theyWrote = Math.max(conversation.theyWrote, number);
  return earlier;
}

export function noteErased({ filed }: Session, ids: string[]): void {
  for (const text of filed) if (ids.includes(text.id)) text.isErased = true;
}

/** The receipts for the letter with the current serial. Each is repeated until they answer a letter that had it. */
export function tellReceipts({ filed, serial, usedSerial }: Session): string[] {
  const untold = filed.filter(({ toldAt = Infinity }) => toldAt > usedSerial).slice(0, MAX_FILED);
  for (const text of untold) text.toldAt ??= serial;
  return untold.map(({ id }) => id);
}

export function repeatReceipts({ filed }: Session): void {
  for (const text of filed.slice(-MAX_FILED)) text.toldAt = undefined;
}

/** A reader of revision 1 takes each number for a receipt, so of the first messages only the very first counts. */
export const numbersToReport = ({ seen, claimed }: Outline): Ranges => union(seen, upTo(claimed, 1));

/** Takes the receipts of a letter that came to `key`. */
export function takeReceipts(conversation: ConversationRecord, letter: LetterPayload, key: OwnKey): void {
  const { proofs, seen } = letter;
  // Whoever has the key of a later letter uses that. The key of the first messages left with all of them.
  const possible =
    (key.serial > 0 ? key.written : conversation.session.shown?.written) ?? conversation.written;
  const named = conversation.session.sent.filter(({ id }) => proofs?.filed.includes(id));
  const arrived = proofs ? rangesOf(named.map(({ number }) => number)) : upTo(seen, possible);
  conversation.confirmed = union(conversation.confirmed, arrived);
  conversation.answeredUpTo = Math.max(conversation.answeredUpTo, key.written ?? 0);
}

/** Counts the first messages that `ids` names, and returns whether any other had been filed. */
export function takeVouching(conversation: ConversationRecord, ids: string[]): boolean {
  const { session } = conversation;
  const claims = session.filed.filter(({ isClaimed }) => isClaimed);
  const vouched = claims.filter(({ id }) => ids.includes(id));
  for (const text of vouched) text.isClaimed = undefined;
  session.vouched = ids;
  conversation.seen = union(conversation.seen, rangesOf(vouched.map(({ number }) => number)));
  conversation.claimed = [];
  return vouched.length < claims.length;
}

/** The last `most` numbers of theirs that have not come. */
export const missingOf = ({ seen, claimed, theyWrote }: Outline, most: number): number[] =>
  gaps(union(seen, claimed), theyWrote, most);

/** What is known of our letter `number`. It is missing where a later one has arrived, and it has not. */
export function fateOf(
  { confirmed, answeredUpTo }: Outline,
  number: number,
): 'arrived' | 'missing' | 'unknown' {
  if (includes(confirmed, number)) return 'arrived';
  return number <= Math.max(highest(confirmed), answeredUpTo) ? 'missing' : 'unknown';
}
