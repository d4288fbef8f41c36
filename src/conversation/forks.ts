import { keyDigest } from '../letter/enclosures.js';
import { MAX_PREVIOUS, type LetterPayload } from '../letter/letter.js';
import { includes } from '../letter/ranges.js';
import { plainTextId, textId } from '../letter/text.js';
import { keyId } from './keys.js';
import type { ConversationRecord, Session } from './record.js';

// Each letter brings a key, and names the keys before it. Two holders of one side make two keys with one serial.

const CHAIN_LENGTH = 2 * MAX_PREVIOUS;
const MAX_ABANDONED = 4 * MAX_PREVIOUS;

/** Where a letter stands among those of its writer. One that is `abandoned` was left behind by an earlier fork. */
export type Standing = 'newest' | 'late' | 'fork' | 'abandoned';

export const idOfKey = ({ key }: { key: string }): string => keyId(keyDigest(key));

function chainOf(letter: LetterPayload): [serial: number, id: string][] {
  return [idOfKey(letter), ...(letter.proofs?.previous ?? [])].map((id, back) => [letter.serial - back, id]);
}

/** Whether a letter with an earlier serial says what none from before their newest could. */
function contradicts(
  { seen, session }: ConversationRecord,
  letter: LetterPayload,
  isOnChain: boolean,
): boolean {
  const { number, text, written, proofs } = letter;
  if (written > (session.theirs?.written ?? written)) return true;
  if (!text || number === undefined) return !isOnChain && proofs !== undefined;
  const ids = [textId(number, text), plainTextId(number, text)];
  const known = session.filed.filter((one) => one.number === number);
  const isReused = includes(seen, number) && !known.some(({ id }) => ids.includes(id));
  if (!isOnChain && proofs) return isReused;
  // After a fork, the branch that goes on uses the other's numbers by right.
  return isReused && known.length > 0 && session.theirFork === undefined;
}

export function standingOf(conversation: ConversationRecord, letter: LetterPayload): Standing {
  const { session } = conversation;
  const { theirChain, abandoned, hasProofs, theirs } = session;
  if (abandoned.includes(idOfKey(letter))) return 'abandoned';
  const comparable = chainOf(letter).filter(([serial]) => theirChain[serial] !== undefined);
  if (comparable.some(([serial, id]) => theirChain[serial] !== id)) return 'fork';
  const newest = theirs?.serial ?? 0;
  if (letter.serial <= newest)
    return contradicts(conversation, letter, comparable.length > 0) ? 'fork' : 'late';
  // The holder of an old copy cannot name the newer keys, and must not get by with naming none.
  const follows = comparable.some(([serial]) => serial === newest);
  return hasProofs && !follows ? 'fork' : 'newest';
}

/** Makes `letter` the end of their chain. */
export function followChain(session: Session, letter: LetterPayload, standing: Standing): void {
  const added = chainOf(letter);
  const isAdded = (id: string): boolean => added.some(([, other]) => other === id);
  if (standing === 'fork') {
    const lastShared = Math.max(
      -1,
      ...added.filter(([at, id]) => session.theirChain[at] === id).map(([at]) => at),
    );
    const left = Object.entries(session.theirChain).filter(([serial]) => Number(serial) > lastShared);
    const abandoned = [...session.abandoned, ...left.map(([, id]) => id)];
    session.abandoned = abandoned.filter((id) => !isAdded(id)).slice(-MAX_ABANDONED);
    session.theirFork = idOfKey(letter);
  }
  const known = Object.entries(session.theirChain).filter(([, id]) => !session.abandoned.includes(id));
  const recent = [...known, ...added].filter(([serial]) => Number(serial) > letter.serial - CHAIN_LENGTH);
  session.theirChain = Object.fromEntries(recent);
}
