import { MAX_FILED, type LetterPayload } from '../letter/letter.js';
import { intersection, upTo } from '../letter/ranges.js';
import { plainTextId, textId } from '../letter/text.js';
import { holdBlocks, noteCalledSpent } from './blocks.js';
import { followChain, standingOf, type Standing } from './forks.js';
import { dismiss, raise } from './notices.js';
import { noteFiled, repeatReceipts, takeReceipts, takeVouching } from './receipts.js';
import { isHeard, type ConversationRecord, type FiledText, type OwnKey } from './record.js';

// What a letter does that came to a key of ours, from the other side of this conversation.

const hasText = ({ text }: LetterPayload): boolean =>
  text !== undefined && /\S/.test(text.body.toString('latin1', 0, 4096) + (text.subject ?? ''));

/** The first such letter overrules all that first messages and plain mail have claimed. */
function settle(conversation: ConversationRecord, letter: LetterPayload): void {
  const { session, isAnswerer, address } = conversation;
  const vouched = letter.proofs?.firstMessages;
  session.secret = letter.secret;
  session.held = [];
  conversation.theirFirstKey ??= letter.firstKey;
  conversation.theyWrote = letter.written;
  conversation.claimed = upTo(conversation.claimed, letter.written);
  conversation.writesByNews = (address === undefined && letter.byNews) || undefined;
  if (isAnswerer && vouched && takeVouching(conversation, vouched)) raise(conversation, 'unvouched');
  // Only the holder of its key can answer an encrypted first message.
  if (!isAnswerer && !hasText(letter) && !session.encryptTo)
    raise(conversation, 'answer-without-text', { isUnsafe: true });
  dismiss(conversation, 'no-receipt');
}

/** The branch that wrote last may lack all that the other was sent. */
function adoptFork(conversation: ConversationRecord, letter: LetterPayload, key: OwnKey): void {
  const { session } = conversation;
  session.held = [];
  session.usedSerial = Math.max(key.serial, 0);
  conversation.confirmed = intersection(conversation.confirmed, letter.seen);
  // One fork is what any restore causes. A second shows two who write, and a verified user has relied on the keys.
  raise(conversation, 'forked', {
    isUnsafe: conversation.isVerified === true || session.theirFork !== undefined,
  });
  conversation.isVerified = undefined;
  repeatReceipts(session);
}

function noteOwnFork(conversation: ConversationRecord, forked: string | undefined): void {
  const { session } = conversation;
  if (forked === session.ownFork) return;
  session.ownFork = forked;
  conversation.isVerified = undefined;
  repeatReceipts(session);
  if (forked !== undefined) raise(conversation, 'copied');
}

function takeNewest(conversation: ConversationRecord, letter: LetterPayload, standing: Standing): void {
  const { session } = conversation;
  const { key, serial, wants, written, proofs, byNews, address } = letter;
  followChain(session, letter, standing);
  session.theirs = { key, serial, wants, written };
  session.hasProofs = proofs && true;
  // A later letter may end the way through the newsgroup, and none can start it.
  if (!byNews && address === undefined) conversation.writesByNews = undefined;
  const known = conversation.theirNym ?? conversation.address;
  if (address !== undefined && address !== known?.toLowerCase()) raise(conversation, 'moved');
  conversation.theirNym = address;
  noteOwnFork(conversation, proofs?.forked);
}

/** Returns the earlier entry of its text, where that had been filed before. */
export function hear(
  conversation: ConversationRecord,
  letter: LetterPayload,
  key: OwnKey,
): FiledText | undefined {
  const { session } = conversation;
  const { number, text } = letter;
  const standing = standingOf(conversation, letter);
  if (!isHeard(session)) settle(conversation, letter);
  if (standing === 'fork') adoptFork(conversation, letter, key);
  if (standing === 'fork' || standing === 'newest') takeNewest(conversation, letter, standing);
  if (standing !== 'abandoned') {
    session.usedSerial = Math.max(session.usedSerial, key.serial);
    takeReceipts(conversation, letter, key);
    holdBlocks(conversation, letter.blocks, false);
  }
  noteCalledSpent(session, letter.spent);
  conversation.theyWrote = Math.max(conversation.theyWrote, letter.written);
  if (hasText(letter)) dismiss(conversation, 'answer-without-text');
  if (!text || number === undefined) return undefined;
  const mayRepeatFirstMessage = conversation.isAnswerer && number <= MAX_FILED;
  const plainId = mayRepeatFirstMessage ? plainTextId(number, text) : undefined;
  return noteFiled(conversation, { number, id: textId(number, text), plainId });
}
