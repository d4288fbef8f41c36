import type { Network } from '../config/network-names.js';
import type { MailFacts } from '../letter/ordinary-mail.js';
import type { Ranges } from '../letter/ranges.js';

// The state of one side of a conversation. This folder changes it, with time and randomness given as arguments.

/** What an event has left for the user to know. `notices.ts` has their words. */
export type Incident =
  | 'other-answer'
  | 'answer-without-text'
  | 'forked'
  | 'copied'
  | 'unopened'
  | 'unvouched'
  | 'repeated-first-message'
  | 'no-receipt'
  | 'moved'
  | 'code-changed';

/** What lists show of a conversation. It is stored apart from `Session`, so that a list opens little. */
export interface Outline {
  id: string;
  /** Counts changes, so that a send can tell that another process came between. */
  revision: number;
  network?: Network;
  /** Absent where we are reached at our address. */
  identity?: string;
  /** These are how the routes are stored. Read them through `routeOf` and `returnRouteOf`. */
  address?: string;
  hearsByNews?: true;
  writesByNews?: true;
  /** The identity is a nym at a PGP nym server. */
  isNym?: true;
  /** Our nym at a server with bundles, where they write to us; and the nym that they have asked to be written to. */
  nym?: string;
  theirNym?: string;
  /** Our letters leave through the user's own mail server. */
  isDirect?: true;
  /** It has not moved to `nym`, but began there: with `ordinary` mail, or with `anonymous` mail that has no sender. */
  beganAtNym?: 'ordinary' | 'anonymous';
  /** The mailing list that ordinary mail in it has come through, or gone to. */
  list?: string;
  /** The first message was theirs. */
  isAnswerer?: true;
  subject?: string;
  name?: string;
  pseudonym?: string;
  theirPseudonym?: string;
  secondTo?: string;
  date: number;
  /** The place of the last letter in the thread. */
  position: number;
  /** Our last number, and those of ours that have a receipt; then the same of theirs. */
  written: number;
  confirmed: Ranges;
  theyWrote: number;
  seen: Ranges;
  /** The numbers of their first messages that no encrypted letter has vouched for. */
  claimed: Ranges;
  /** They have answered a letter that left after those up to this number. */
  answeredUpTo: number;
  /** The digests of both first keys. */
  firstKey?: string;
  theirFirstKey?: string;
  /** When we last sent a letter with text. */
  lastWritten: number;
  /** While it is renewed automatically: when fresh blocks are next sent. */
  restockAt?: number;
  /** Sending needs the user's consent while one is `unsafe`. It is `accepted` once they have written in spite of it. */
  incidents: Partial<Record<Incident, 'new' | 'unsafe' | 'accepted'>>;
  /** The user has compared the safety code as it is now. */
  isVerified?: true;
  tags?: string[];
}

export interface OwnKey {
  /** That of the letter it first travelled in. The key of the first message has 0, or -1 where it is inherited. */
  serial: number;
  identity: string;
  /** The digest of its recipient. That of the first message also has the recipient, which later ones repeat. */
  digest: string;
  recipient?: string;
  /** Our last number when it left. */
  written?: number;
  /** When the blocks that travelled with it have expired. */
  until: number;
  /** When a letter was first known to have come to a newer key. */
  supersededAt?: number;
}

/** A reply block of ours through which no mail has come. */
export interface GivenBlock {
  id: string;
  handle: string;
  expires: number;
  /** The serial of the first letter that carried it. */
  serial: number;
  /** Kept so that it can be enclosed again, until they say that they have spent it. */
  bytes?: string;
  isSpent?: true;
}

export interface HeldBlock {
  id: string;
  expires: number;
  bytes: string;
  /** It came in a first message or in plain mail, so others may have it too. */
  isClear?: boolean;
  /** It was the last of its first message, which a plain answer takes first. */
  isReserved?: boolean;
}

export interface SentText {
  number: number;
  id: string;
}

export interface FiledText extends SentText {
  /** The id that the same text has as a plain first message, where it may have been one. */
  plainId?: string;
  /** The serial of our first letter that carried its receipt. */
  toldAt?: number;
  /** It came in a first message, and no encrypted letter has vouched for it. */
  isClaimed?: true;
  /** The user has erased it, so another copy is not filed. */
  isErased?: true;
}

/** The keys and reply blocks. None is ever shared with another conversation. */
export interface Session {
  replyAddress?: string;
  encryptTo?: string[];
  secret?: string;
  serial: number;
  keys: OwnKey[];
  /** The serial of the newest key of ours that they have written to. */
  usedSerial: number;
  /** The ids of our latest keys, the newest first. */
  ownChain: string[];
  /** The newest key of theirs, with what the letter that brought it said. */
  theirs?: {
    key: string;
    serial: number;
    wants: number;
    written?: number;
    isClear?: true;
    takesParts?: true;
  };
  /** The ids of their latest keys by serial, and those of keys that a fork has left behind. */
  theirChain: Record<number, string>;
  abandoned: string[];
  /** The ids of the keys at which our side and theirs last forked. */
  ownFork?: string;
  theirFork?: string;
  /** Their newest letter was of revision 2 or later. */
  hasProofs?: true;
  sent: SentText[];
  filed: FiledText[];
  /** All that our first messages have shown. `ids` is absent where some text is no longer known. */
  shown?: { subject?: string; from?: string; written: number; ids?: string[] };
  /** The ids of their first messages, as an encrypted letter gave them. */
  vouched?: string[];
  given: GivenBlock[];
  /** When the last of all that we ever gave expires. */
  givenUntil?: number;
  held: HeldBlock[];
  spent: { id: string; expires: number }[];
  /** The conversations that other answers to our first message have started. */
  seconds: string[];
  hasPlainAnswer?: true;
  /** Their last ordinary mail, where no history is kept to answer it from. */
  lastMail?: MailFacts & { references?: string };
  /** Packets of ours that may still be in the queue, and the letter in the history that they carry. */
  queued: { letter?: string; packets: number[] }[];
}

export type ConversationRecord = Outline & { session: Session };

export function newConversation(
  id: string,
  now: number,
  known: Partial<Outline>,
  session?: Partial<Session>,
): ConversationRecord {
  const numbers = { written: 0, confirmed: [], theyWrote: 0, seen: [], claimed: [], answeredUpTo: 0 };
  const keys = { serial: 0, keys: [], usedSerial: 0, ownChain: [], theirChain: {}, abandoned: [] };
  const lists = { sent: [], filed: [], given: [], held: [], spent: [], seconds: [], queued: [] };
  return {
    id,
    revision: 0,
    date: Math.floor(now),
    position: 0,
    lastWritten: 0,
    incidents: {},
    ...numbers,
    ...known,
    session: { ...keys, ...lists, ...session },
  };
}

export const canSeal = ({ theirs, encryptTo }: Session): boolean => (theirs ?? encryptTo) !== undefined;

/** Whether a letter has come to a key of ours. From then on, first messages and plain mail settle nothing. */
export const isHeard = ({ theirs }: Session): boolean => (theirs?.serial ?? 0) > 0;

/** Whether a letter may go to them in parts. Nothing is known of whoever holds the key of an encrypted first message. */
export const takesParts = ({ theirs, hasProofs }: Session): boolean =>
  !theirs || (hasProofs ?? theirs.takesParts) === true;
