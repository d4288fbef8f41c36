import type { Finding } from '../../base/findings.js';
import type { Network } from '../../config/network-names.js';
import type { Route, RouteHop } from '../../paths/route.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { WantedLogin } from '../call/passwords.js';

export type * from './conversations.js';
export type * from './news.js';
export type * from './setup.js';
export type * from './timing.js';
export type { Finding, Network, PathOptions, Route, RouteHop, WantedLogin };

export interface SurbQuery extends Source {
  identity?: string;
  contact?: string;
  /** One page of the list. Only that is read from the ledger. */
  offset?: number;
  limit?: number;
}

export interface ClientOptions {
  /** With false, a long message is compressed on the calling thread: sooner done, if nothing else has to run. */
  threads?: boolean;
  /** One folder that holds both the state and a file `mixminionrc`. */
  home?: string;
  /** The settings file. */
  config?: string;
  /** Whether to fetch the directory: always, never, or by default once a day. */
  download?: boolean;
  /** The time in Unix seconds. */
  clock?: () => number;
}

export interface Progress {
  stage: 'compressing' | 'building' | 'delivering';
  done: number;
  total: number;
}

export interface CallOptions {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export interface Warned {
  warnings: string[];
}

/** Mail or armor, given directly or by file name. */
export interface Source {
  text?: string | Buffer;
  file?: string;
}

export interface Status {
  keyring: 'none' | 'locked' | 'unlocked';
  servers: number;
  queued: number;
  network: Network;
  /** The mean seconds between two slots, where a schedule is set. */
  interval?: number;
}

export interface Abilities {
  /** Whether answers can come back, given the settings for `replies`. */
  replies: boolean;
  /** Whether it posts to Usenet. */
  posts: boolean;
  /** The most redundant copies of a packet. */
  copies: number;
  /** The largest message, in bytes. An exit may take less. */
  maxSize: number;
  /** What stands for one random hop in a path. */
  randomHop: string;
}

/** Something that the settings can prepare a network for. */
export type Use = 'list' | 'send' | 'replies';

export interface NetworkInfo extends Abilities {
  name: Network;
  title: string;
  about: string;
  /** The login of its mail server, where the password is to come from auth-source. */
  login?: WantedLogin;
  /** Whether a request that names no network takes this one. */
  default: boolean;
  configured: boolean;
  setUpFor: Use[];
  /** What to add to the settings for the other uses. */
  missing: string[];
  /** Where answers come through the newsgroup: the login of the news server, like `login`. */
  newsLogin?: WantedLogin;
}

export interface ServerQuery {
  network?: Network;
  recommended?: boolean;
  names?: string[];
  /** `caps`, `status`, `fingerprint`, or a descriptor's `Key` or `Section:Key`. */
  features?: string[];
}

export interface PathQuery extends PathOptions {
  network?: Network;
  /** The path leads to a reply block, and needs no exit. */
  reply?: boolean;
}

export interface Probe {
  nickname: string;
  up: boolean;
  cause?: string;
  warning: string;
}

export interface SendRequest extends PathOptions {
  to?: string | string[];
  /** Recipients besides those that `message` names. */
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
  /** Sends it as this nym, through its server. */
  nym?: string;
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
  /** Age recipients to seal the opening to. This opens a conversation. */
  encryptTo?: string | string[];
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
  /** Those of the recipients that were given as copies, and as blind copies. None sees another. */
  cc: string[];
  bcc: string[];
  /** The path before its random hops are drawn. */
  path?: string;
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
  /** The rest is only for letters. `wanted` is the number of enclosed blocks that the other side asked for. */
  conversation?: true | string;
  sealed?: boolean;
  answerBy?: number;
  hearsByNews?: true;
  wanted?: number;
  waiting?: true;
}

/** `identity` is absent on forward mail, and empty for the default identity. */
export interface Origin {
  kind: 'reply' | 'forward';
  identity?: string;
}

export interface CompleteMessage extends Origin {
  status: 'complete';
  handle?: string;
  messageId?: string;
  subject?: string;
  from?: string;
  inReplyTo?: string;
  references?: string;
  body: Buffer;
  mime?: true;
  surbs: number;
  sealed?: true;
  /** Where it is filed. With `again`, it had been before. */
  conversation?: string;
  letter?: string;
  again?: true;
  /** It has no text, and only brings reply blocks and receipts. */
  restock?: true;
}

export interface DecodeRequest extends Source {
  force?: boolean;
  /** Files each message in a conversation; or with `letters`, only those that belong to one or open one. */
  keep?: boolean | 'letters';
  /** The name of an age identity file, for an opening that was sealed to it. */
  ageIdentity?: string;
}

export interface Fragments extends Origin {
  messageId: string;
  have: number;
  need: number;
}

export interface Decoded {
  messages: (CompleteMessage | ({ status: 'partial' } & Fragments))[];
  /** Blocks that could not be read, where others could. */
  failures: { reason: string; message: string }[];
  warnings?: string[];
}

export interface SurbRequest extends PathOptions {
  to?: string;
  count?: number;
  identity?: string;
  /** In days. */
  lifetime?: number;
  network?: Network;
}

export interface SurbInfo {
  digest: string;
  expires: number;
  state: 'unused' | 'used' | 'expired';
  origin: 'issued' | 'received';
  identity?: string;
  handle?: string;
  contact?: string;
  firstHop: string;
  /** For a block in a text, unless the keyring is locked: whether this keyring issued it. */
  own?: boolean;
}

export interface Contact {
  name: string;
  /** The identity that this contact knows us by. */
  identity?: string;
  /** Stands for the contact wherever a mail program wants an address. */
  address: string;
  surbs: number;
  nextExpiry?: number;
}

export interface Identity {
  name: string;
  secrets: number;
  issued: number;
  answered: number;
  /** Blocks through which an answer can still come. */
  open: number;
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

export interface ServerInfo {
  nickname: string;
  network: Network;
  recommended: boolean;
  /** Whether a path may end here. */
  exit: boolean;
  capabilities: string[];
  address: string;
  fingerprint: string;
  validUntil?: number;
  maxSize?: number;
  /** Its usual delay in seconds, and the percentage of probes that came back. */
  latency?: number;
  uptime?: number;
  /** The other remailers of its operator. */
  family: string[];
  /** The remailer's line in the form of Mixmaster's `type2.list`. */
  summary: string;
  /** For each key period, the values of the features asked for. */
  periods?: { validAfter: number; validUntil: number; values: string[] }[];
}

export interface MailEvent extends Partial<Fragments> {
  file: string;
  status: 'complete' | 'partial' | 'unreadable';
  /** It was announced before, and has not been decoded since. */
  again?: true;
  /** Where it has been filed. */
  conversation?: string;
  restock?: true;
}

export interface WatchHandlers {
  onMail(event: MailEvent): void;
  /** Mail has come that cannot be read until the keyring is unlocked. */
  onWaiting?(count: number): void;
  onError(error: Error): void;
}

export interface WatchOptions extends Pick<DecodeRequest, 'keep'> {
  /** Mail announced earlier comes once more, unless it has been decoded since. */
  unread?: boolean;
}
