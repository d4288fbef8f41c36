import { sameBytes } from '../crypto/hash.js';
import { keyDigest, type Enclosures } from '../letter/enclosures.js';
import type { LetterPayload } from '../letter/letter.js';
import { plainTextId, textId, type Text } from '../letter/text.js';
import type { Surb } from '../type3/packet/surb.js';
import { dropUsedBlocks, holdBlocks } from './blocks.js';
import { hear } from './hear.js';
import { keyId } from './keys.js';
import { raise } from './notices.js';
import { noteFiled } from './receipts.js';
import {
  canSeal,
  isHeard,
  newConversation,
  type ConversationRecord,
  type FiledText,
  type OwnKey,
} from './record.js';

// Which conversation a mail belongs to, and what it changes there. Nothing that arrives makes anything leave.

/** A first message of theirs. It has a `secret` where it was encrypted to the user's own age key, and an `address` if it is a nym's. */
export type TheirFirstMessage = Enclosures & {
  number?: number;
  text?: Text;
  secret?: string;
  address?: string;
};

export type Mail =
  /** It came to `key`, which is the addressee's. */
  | { kind: 'letter'; letter: LetterPayload; key: OwnKey }
  | { kind: 'first-message'; message: TheirFirstMessage }
  /** From a program that knows nothing of conversations. */
  | { kind: 'plain'; blocks: Surb[] };

/** The conversations that a mail can concern. */
export interface Surroundings {
  /** The one whose block or key the mail came to, and those that other answers to its first message started. */
  addressee?: ConversationRecord;
  seconds: ConversationRecord[];
  /** For a first message: those that its key has started. */
  openedBefore: ConversationRecord[];
  /** An empty one with the way that the mail came, in case it starts one. */
  blank: ConversationRecord;
  /** That of the reply block which the mail came through. */
  handle?: string;
}

export interface Reception {
  conversation: ConversationRecord;
  /** All that are to be stored, `conversation` among them. */
  changed: ConversationRecord[];
  /** The entry of its text, where that had been filed before. */
  earlier?: FiledText;
}

type Placed = Omit<Reception, 'changed'>;

const hasSecret = ({ session }: ConversationRecord, secret: string | undefined): boolean =>
  session.secret === undefined || secret === undefined
    ? session.secret === secret
    : sameBytes(Buffer.from(session.secret), Buffer.from(secret));

/** Several may hold the secret of an encrypted first message, and then their first keys tell them apart. */
const isWith = (conversation: ConversationRecord, { secret, firstKey }: LetterPayload): boolean =>
  hasSecret(conversation, secret) && (conversation.theirFirstKey ?? firstKey) === firstKey;

const familyOf = ({ addressee, seconds }: Surroundings): ConversationRecord[] =>
  addressee ? [addressee, ...seconds] : [];

/** Plain answers cannot be told apart, and count as one person's. */
function countAnswerers(family: ConversationRecord[]): number {
  const hasPlainAnswer = family.some(({ session }) => session.hasPlainAnswer);
  return family.filter(({ session }) => isHeard(session)).length + Number(hasPlainAnswer);
}

/** Whoever answers second knows the first messages, and so starts with what those have shown and no more. */
function startSecond(around: Surroundings, first: ConversationRecord, key?: OwnKey): ConversationRecord {
  const { network, identity, address, hearsByNews, lastWritten } = first;
  // A nym that the conversation has moved to was named only in encrypted letters.
  const nym = first.beganAtNym && identity;
  const { shown, replyAddress, encryptTo } = first.session;
  const way = { network, identity, address, hearsByNews, nym, beganAtNym: first.beganAtNym };
  const known = { subject: shown?.subject, pseudonym: shown?.from, written: shown?.written ?? 0 };
  const second = newConversation(
    around.blank.id,
    around.blank.date,
    { ...way, ...known, lastWritten, secondTo: first.id, firstKey: key?.digest },
    { replyAddress, encryptTo, shown: structuredClone(shown), ownChain: key ? [keyId(key.digest)] : [] },
  );
  first.session.seconds.push(second.id);
  around.seconds.push(second);
  return second;
}

function conversationOfLetter(
  around: Surroundings,
  letter: LetterPayload,
  key: OwnKey,
): ConversationRecord | undefined {
  const first = around.addressee;
  if (!first || letter.serial === 0) return undefined;
  if (key.serial > 0) return isWith(first, letter) ? first : undefined;
  const known = familyOf(around).find((one) => one.firstKey === key.digest && isWith(one, letter));
  if (known) return known;
  if (first.session.secret === undefined && key.serial === 0) return first;
  // Whoever opened an encrypted first message has its secret, and any other is a forgery.
  if (first.session.encryptTo && key.serial === 0 && !hasSecret(first, letter.secret)) return undefined;
  return startSecond(around, first, key);
}

function placeLetter(around: Surroundings, letter: LetterPayload, key: OwnKey): Placed | undefined {
  const conversation = conversationOfLetter(around, letter, key);
  return conversation && { conversation, earlier: hear(conversation, letter, key) };
}

function placePlain(around: Surroundings, blocks: Surb[]): Placed {
  const { addressee, blank } = around;
  const unencrypted = familyOf(around).find((one) => hasSecret(one, undefined) && !one.session.theirs);
  const conversation = unencrypted ?? (addressee ? startSecond(around, addressee) : blank);
  if (addressee) conversation.session.hasPlainAnswer = true;
  holdBlocks(conversation, blocks, true);
  return { conversation };
}

function startAnswering(
  around: Surroundings,
  { key, secret, byNews, takesParts, address }: TheirFirstMessage,
): ConversationRecord {
  const { blank, addressee, openedBefore } = around;
  const repeated = openedBefore.find(({ secondTo }) => secondTo === undefined) ?? openedBefore[0];
  const { session } = blank;
  blank.isAnswerer = true;
  blank.secondTo = (repeated ?? addressee)?.id;
  blank.theirFirstKey = keyDigest(key);
  blank.writesByNews = byNews || undefined;
  blank.address = address;
  session.secret = secret;
  session.theirs = { key, serial: 0, wants: 0, isClear: secret === undefined || undefined };
  if (takesParts) session.theirs.takesParts = true;
  session.theirChain = { 0: keyId(blank.theirFirstKey) };
  if (repeated) raise(blank, 'repeated-first-message');
  if (addressee) addressee.session.hasPlainAnswer = true;
  return blank;
}

/** Later first messages repeat the key, and may cross our answer. They join until a letter has come to our key. */
function placeFirstMessage(around: Surroundings, message: TheirFirstMessage): Placed {
  const { number, text, secret } = message;
  const idOf = secret === undefined ? plainTextId : textId;
  const entry = text && number !== undefined ? { number, id: idOf(number, text) } : undefined;
  const settled = around.openedBefore.filter(({ session }) => isHeard(session));
  const isVouchedFor = ({ session }: ConversationRecord): boolean =>
    entry === undefined || session.vouched?.includes(entry.id) === true;
  const voucher = settled.find(isVouchedFor);
  if (voucher) return { conversation: voucher, earlier: entry && noteFiled(voucher, entry) };
  const isOpenTo = (one: ConversationRecord): boolean =>
    !isHeard(one.session) && (one.session.theirs?.isClear ? secret === undefined : hasSecret(one, secret));
  const conversation = around.openedBefore.find(isOpenTo) ?? startAnswering(around, message);
  holdBlocks(conversation, message.blocks, true);
  return { conversation, earlier: entry && noteFiled(conversation, { ...entry, isClaimed: true }) };
}

function place(around: Surroundings, mail: Mail): Placed | undefined {
  switch (mail.kind) {
    case 'letter':
      return placeLetter(around, mail.letter, mail.key);
    case 'first-message':
      return placeFirstMessage(around, mail.message);
    case 'plain':
      return placePlain(around, mail.blocks);
  }
}

/** Undefined where the mail is to be refused as junk is. */
export function receive(before: Surroundings, mail: Mail): Reception | undefined {
  const around = structuredClone(before);
  const answerersBefore = countAnswerers(familyOf(around));
  const placed = place(around, mail);
  if (!placed) return undefined;
  const family = familyOf(around);
  // One conversation can be the addressee and have been opened by this key too. The placed copy counts.
  const changed = [...new Map([...family, placed.conversation].map((one) => [one.id, one])).values()];
  for (const { session } of changed) dropUsedBlocks(session, (handle) => handle === around.handle);
  const answerers = countAnswerers(family);
  const isNewcomer =
    answerers > answerersBefore ||
    placed.conversation === around.blank ||
    family.length > familyOf(before).length;
  // The danger is to trust encryption to the wrong person. Nobody takes a plain letter for private.
  if (isNewcomer && answerers > 1)
    for (const one of changed)
      raise(one, 'other-answer', { isUnsafe: canSeal(one.session) && !one.isVerified });
  return { ...placed, changed };
}
