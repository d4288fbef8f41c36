import type { Network } from '../../config/network-names.js';
import type { Route } from '../../paths/route.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { Warned } from './calls.js';

/** What a caller knows of the user, besides what the settings, the keyring, git and this machine say. */
export interface PrivateWords {
  privateWords?: string[];
  ownNames?: string[];
  ownAddresses?: string[];
  ownPseudonyms?: string[];
  ownLogin?: string;
}

export interface ScrubRequest extends PrivateWords {
  name?: string;
  data: Buffer;
  /** Turns the pages of a PDF into pictures. */
  thorough?: boolean;
  /** The pseudonyms that the file will be sent under, and so may name. */
  knownAs?: string[];
  /** Only the neutral name is wanted, and no data comes back. */
  nameOnly?: boolean;
}

export interface SendRequest extends PathOptions, PrivateWords {
  to?: string | string[];
  /** Recipients besides those that `message` names. Only in a nym's mail do the others see those of `cc`. */
  cc?: string[];
  bcc?: string[];
  newsgroups?: string;
  /** Text that holds reply blocks, or several such. */
  surbs?: string | Buffer | Buffer[];
  contact?: string;
  body?: string | Buffer;
  /** What the text was saved in, or `auto` to find out. Without it, a body in a Buffer keeps its bytes. */
  charset?: string;
  /** Whether to remove metadata from attachments; by default as set. `done` says that the caller has. */
  scrub?: boolean | 'done';
  /** Cleans, and turns the pages of a PDF into pictures. */
  thorough?: boolean;
  /** Files to attach, by their paths or with their content. They are cleaned unless `scrub` says otherwise. */
  attach?: (string | { name: string; data: Buffer })[];
  /** Sends those under names such as `image.jpg`. */
  neutralNames?: boolean;
  /** The MIME entity that the caller has encrypted into the message. It is only looked through. */
  plaintext?: Buffer;
  /** Has a message that would identify the user refused as `unsafe`, and not only warned of. */
  careful?: boolean;
  /** `true` insists on an exit that delivers real MIME, and `false` asks for armor. By default one is preferred. */
  realMime?: boolean;
  /** A whole mail, which is stripped to the allowed headers. */
  message?: string | Buffer;
  subject?: string;
  from?: string;
  inReplyTo?: string;
  references?: string;
  /** `true` only queues; `never` fails instead of queueing; `rest` fails only where no packet is taken. */
  queue?: boolean | 'never' | 'rest';
  /** Holds the message on disk for a random time of up to so many seconds, or an interval such as `2 hours`. */
  delay?: number | string;
  /** On Cypherpunk, each hop holds the message for a random part of this time, given like `delay`. */
  latency?: number | string;
  /** Sends it as this nym, through its server. A conversation that is under way moves to the nym. */
  nym?: string;
  /** A nym's answer to ordinary mail goes to all who got that, or to its mailing `list`. A new mail's recipient is a `list`. */
  wide?: boolean;
  list?: boolean;
  /** From now on the letters of this conversation leave through the user's own mail server; or with false, no longer. */
  direct?: boolean;
  attachSurbs?: number;
  identity?: string;
  /** Where answers through attached reply blocks go, instead of `SURBAddress`. */
  replyAddress?: string;
  /** Leaves reassembly to the recipient. */
  deliverFragments?: boolean;
  network?: Network;
  copies?: number;
  /** `true` opens a conversation with each recipient, and an id writes the next letter of one. */
  conversation?: boolean | string;
  /** Age recipients to encrypt the first message to. This opens a conversation. */
  encryptTo?: string | string[];
  /** Where the letter must wait for reply blocks, a letter without text asks for them at once. */
  ask?: boolean;
  /** The user's consent to a send that was refused as `unsafe`. */
  anyway?: boolean;
}

export interface Delivered extends Warned {
  delivered: number;
  queued: number;
}

export interface Flushed extends Delivered {
  /** Packets that were offered and not taken. They stay in the queue. */
  failed: number;
}

export interface Retried {
  delivered: number;
  failed: number;
  /** Packets in the queue that have outlived a key on their way, and can only be discarded. */
  expired: number;
}

export interface Sent extends Delivered {
  packets: number;
  paths: string[][];
  /** What became of the attached files. */
  notes?: string[];
  droppedHeaders: string[];
  /** The conversation of the letter; and all of them, where it opened several. */
  conversation?: string;
  conversations?: string[];
  /** When a message with a delay may leave. */
  heldUntil?: number;
  /** Its packets wait for slots of the schedule. */
  scheduled?: true;
  /** A letter lacks reply blocks, and is kept until `sendWaiting`. */
  waiting?: true;
}

export interface Preview extends Warned {
  packets: number;
  network: Network;
  recipients: string[];
  /** The nym that it is sent as. */
  nym?: string;
  /** Those of the recipients that were given as copies, and as blind copies. None sees another, except in a nym's mail. */
  cc: string[];
  bcc: string[];
  /** The path before its random hops are drawn, and the same in words. */
  path?: string;
  pathText?: string;
  /** One path that a packet could take; for a reply, up to its reply block. */
  route?: Route;
  /** The seconds that the message is expected to wait here, for its delay and the schedule. */
  wait?: number;
  headers: { subject?: string; from?: string; inReplyTo?: string; references?: string };
  body: Buffer;
  mime: boolean;
  attachedSurbs: number;
  /** The usable reply blocks, where the message is a reply. */
  surbsAvailable?: number;
  droppedHeaders: string[];
  /** What becomes of the attached files. */
  notes?: string[];
  /** The texts in the message and its files that the warnings are about. */
  found?: string[];
  /** The keyring is locked, so the pseudonyms in it were not looked for. */
  locked?: true;
  /** The rest is only for letters. `wanted` is the number of blocks that the other side has asked for, which `restock` sends. */
  conversation?: true | string;
  sealed?: boolean;
  answerBy?: number;
  hearsByNews?: true;
  /** It leaves through the user's own mail server, and through no network. */
  direct?: true;
  /** It goes in parts, of which this many must arrive. */
  partsNeeded?: number;
  wanted?: number;
  waiting?: true;
}

export interface QueueEntry {
  server: string;
  network: Network;
  packets: number;
  /** The day on which the oldest was queued. */
  oldest: number;
  /** When the last of them that has a delay may leave. */
  heldUntil?: number;
  expired: number;
}
