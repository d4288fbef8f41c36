import { fail } from '../base/errors.js';
import { quote, wrap } from '../base/text.js';
import { sha256 } from '../crypto/hash.js';
import { NEWSGROUP } from '../type1/armor.js';
import { armorText, findArmor } from '../type3/message/armor.js';
import { armorSurb, findSurbArmor, surbsIn, type Surb } from '../type3/packet/surb.js';

/** What a letter encloses so that it can be answered: a hybrid age recipient, and reply blocks. */
export interface Enclosures {
  key: string;
  blocks: Surb[];
  /** Answers are to be posted to the newsgroup, under a subject that follows from the key. */
  byNews?: boolean;
  /** In a first message: answers may come in parts. */
  takesParts?: boolean;
}

export const VERSION = '1';
export const ANSWER_VIA = 'Answer-Via';
export const KEY_BEGIN = '-----BEGIN TYPE III CONVERSATION CARD-----';
export const KEY_END = '-----END TYPE III CONVERSATION CARD-----';

const KIND = 'CONVERSATION CARD';
export const HYBRID_RECIPIENT = /^age1pq1[02-9ac-hj-np-z]{1952}$/;

export function malformed(): never {
  return fail('damaged', 'The letter is not in the form of its version. Ask its writer to send it again.');
}

export function checkVersion(version: string | undefined): void {
  if (version === undefined) malformed();
  if (version !== VERSION)
    fail(
      'damaged',
      `The letter has the format version ${quote(version)}, and this program knows ${VERSION}. Upgrade mixminion, and decode the mail again.`,
    );
}

/** Reads a counter, which starts at `least`. */
export function counter(text: string | undefined, least: number): number {
  return /^\d{1,9}$/.test(text ?? '') && Number(text) >= least ? Number(text) : malformed();
}

/** The reply blocks, and then the card. `number` is that of a plain letter. */
export function armorEnclosures({ key, blocks, byNews, takesParts }: Enclosures, number?: number): string {
  const headers = {
    Version: VERSION,
    ...(byNews && { [ANSWER_VIA]: NEWSGROUP }),
    ...(takesParts && { Parts: 'yes' }),
    ...(number !== undefined && { Number: String(number) }),
  };
  return blocks.map(({ bytes }) => armorSurb(bytes)).join('') + armorText(KIND, headers, wrap(key, 64));
}

export function readEnclosures(text: string): Enclosures & { number?: number } {
  const card = findArmor(text, KIND).at(-1)?.checkWhole() ?? malformed();
  checkVersion(card.header('version'));
  const key = card.text().toString('latin1').replace(/\s+/g, '');
  if (!HYBRID_RECIPIENT.test(key)) malformed();
  const number = card.header('number');
  return {
    key,
    blocks: findSurbArmor(text).flatMap(surbsIn),
    ...(card.header(ANSWER_VIA.toLowerCase()) === NEWSGROUP && { byNews: true }),
    ...(card.header('parts') === 'yes' && { takesParts: true }),
    number: number === undefined ? undefined : counter(number, 1),
  };
}

export const keyDigest = (recipient: string): string => sha256(recipient).toString('hex');

/** The secret of the hashed subjects under which letters to the key with this digest are posted. */
export const subjectSecret = (digest: string): string =>
  sha256('mixminion subject\n', digest).toString('hex');
