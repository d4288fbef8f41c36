import { plainTextId, textId, type Text } from '../letter/text.js';
import { idOfKey } from './forks.js';
import { keyId } from './keys.js';
import { raise } from './notices.js';
import { REMEMBERED } from './receipts.js';
import {
  canSeal,
  isHeard,
  newConversation,
  type ConversationRecord,
  type SentText,
  type Session,
} from './record.js';

// A record that was stored with letters of revision 1 gets what revision 2 keeps, from its history.

export interface PastLetter {
  direction: 'in' | 'out';
  number?: number;
  sealed?: true;
  subject?: string;
  from?: string;
  text(): Text;
}

export const needsUpgrade = ({ session }: { session: Partial<Session> }): boolean =>
  session.sent === undefined;

function idsOf(letters: PastLetter[]): SentText[] {
  return letters.slice(-REMEMBERED).flatMap((letter) => {
    const { number, sealed } = letter;
    return number === undefined ? [] : { number, id: (sealed ? textId : plainTextId)(number, letter.text()) };
  });
}

/** The ids of our keys from the newest back, as far as none is erased. */
function ownChainOf({ keys, serial }: Session): string[] {
  const chain: string[] = [];
  for (const key of keys.toReversed())
    if (key.serial === serial - chain.length) chain.push(keyId(key.digest));
  return chain;
}

/** Which encrypted letters were first messages is not recorded, so then we vouch for none. */
function shownBy({ session, written }: ConversationRecord, ours: PastLetter[]): Session['shown'] {
  const plain = ours.filter(({ sealed, number }) => !sealed && number !== undefined);
  const isWhole = !session.encryptTo && ours.filter(({ number }) => number !== undefined).length === written;
  return {
    subject: plain[0]?.subject,
    from: plain.at(-1)?.from,
    written: plain.at(-1)?.number ?? 1,
    ids: isWhole ? idsOf(plain).map(({ id }) => id) : undefined,
  };
}

/** A plain second answer used to inherit a subject, a name and a count that had only travelled encrypted. */
function forgetInherited(conversation: ConversationRecord, letters: PastLetter[], ours: PastLetter[]): void {
  conversation.subject = letters.find(({ subject }) => subject !== undefined)?.subject;
  conversation.pseudonym = ours.at(-1)?.from;
  if (conversation.session.keys.length === 0) conversation.written = 1;
}

export function upgrade(
  old: ConversationRecord,
  isAnswerer: boolean,
  letters: PastLetter[],
): ConversationRecord {
  const conversation = newConversation(old.id, old.date, structuredClone(old), structuredClone(old.session));
  const { session, secondTo } = conversation;
  const { theirs, keys, given, held } = session;
  const ours = letters.filter(({ direction }) => direction === 'out');
  const received = letters.filter(({ direction }) => direction === 'in');
  const inUse = keys.find(({ supersededAt, serial }) => supersededAt === undefined && serial >= 0);
  const isSettled = isHeard(session);
  session.usedSerial = isSettled && keys.some(({ supersededAt }) => supersededAt) ? (inUse?.serial ?? 0) : 0;
  session.ownChain = ownChainOf(session);
  session.theirChain = theirs ? { [theirs.serial]: idOfKey(theirs) } : {};
  session.sent = idsOf(ours);
  session.filed = idsOf(received);
  session.givenUntil = Math.max(0, ...given.map(({ expires }) => expires));
  for (const block of held.slice(-1)) block.isReserved = block.isClear;
  if (isAnswerer) conversation.isAnswerer = true;
  if (isAnswerer && !isSettled) {
    for (const text of session.filed) text.isClaimed = true;
    [conversation.claimed, conversation.seen] = [conversation.seen, []];
  }
  if (!isAnswerer && secondTo !== undefined && !canSeal(session))
    forgetInherited(conversation, letters, ours);
  if (!isAnswerer) session.shown = shownBy(conversation, ours);
  if (!isSettled && received.some(({ number }) => number === undefined)) session.hasPlainAnswer = true;
  // Plain mail could turn the route to the newsgroup, against the blocks that encrypted letters brought.
  if (held.some(({ isClear }) => !isClear)) conversation.writesByNews = undefined;
  if (!isAnswerer && (secondTo !== undefined || session.seconds.length > 0))
    raise(conversation, 'other-answer', { isUnsafe: canSeal(session) });
  if (conversation.firstKey && conversation.theirFirstKey) raise(conversation, 'code-changed');
  return conversation;
}
