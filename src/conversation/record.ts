import { randomBytes } from 'node:crypto';
import type { Network } from '../config/network-names.js';
import type { Ranges } from '../letter/ranges.js';

/** What lists show of a conversation. It is sealed apart from `Session`, so that a list opens little. */
export interface Outline {
  id: string;
  /** Counts changes, so that a send can tell that another process came between. */
  revision: number;
  network?: Network;
  /** Absent where we are reached at our address. */
  identity?: string;
  /** These four are how the routes are stored. Read them through `routeOf` and `returnRouteOf`. */
  address?: string;
  hearsByNews?: true;
  writesByNews?: true;
  isNym?: true;
  subject?: string;
  name?: string;
  pseudonym?: string;
  theirPseudonym?: string;
  secondTo?: string;
  date: number;
  /** The place of the last letter in the thread. */
  position: number;
  /** Our last number, and those of ours that they have seen; then the same of theirs. */
  written: number;
  confirmed: Ranges;
  theyWrote: number;
  seen: Ranges;
  /** The digests of both first keys. */
  firstKey?: string;
  theirFirstKey?: string;
  /** When we last sent a letter with text. */
  lastWritten: number;
  /** While it is kept open: when fresh blocks are next sent. */
  restockAt?: number;
}

export interface OwnKey {
  /** That of the letter it first travelled in. The key of the opening has 0. */
  serial: number;
  identity: string;
  /** The digest of its recipient. That of the opening also has the recipient, which later openings repeat. */
  digest: string;
  recipient?: string;
  /** When the blocks that travelled with it have expired. */
  until: number;
  /** When a letter first came to a newer key. */
  supersededAt?: number;
}

export interface GivenBlock {
  id: string;
  handle: string;
  expires: number;
  /** The serial of the first letter that carried it. Its bytes stay until they are known to have it. */
  serial: number;
  bytes?: string;
}

export interface HeldBlock {
  id: string;
  expires: number;
  bytes: string;
  /** It came without a seal, so others may have it too. */
  isClear?: boolean;
}

/** The keys and reply blocks. None is ever shared with another conversation. */
export interface Session {
  replyAddress?: string;
  encryptTo?: string[];
  secret?: string;
  serial: number;
  keys: OwnKey[];
  /** The newest key of theirs, with the serial and the wish of the letter that brought it. */
  theirs?: { key: string; serial: number; wants: number; isClear?: true };
  given: GivenBlock[];
  held: HeldBlock[];
  spent: { id: string; expires: number }[];
  /** The conversations that second answers to our opening have started. */
  seconds: string[];
}

export type ConversationRecord = Outline & { session: Session };

export const newId = (): string => randomBytes(8).toString('hex');

export function newConversation(
  now: number,
  known: Partial<Outline>,
  session?: Partial<Session>,
): ConversationRecord {
  return {
    id: newId(),
    revision: 0,
    date: Math.floor(now),
    position: 0,
    written: 0,
    confirmed: [],
    theyWrote: 0,
    seen: [],
    lastWritten: 0,
    ...known,
    session: { serial: 0, keys: [], given: [], held: [], spent: [], seconds: [], ...session },
  };
}

export const canSeal = ({ theirs, encryptTo }: Session): boolean => (theirs ?? encryptTo) !== undefined;
