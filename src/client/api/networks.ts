import type { Network } from '../../config/network-names.js';
import type { Endpoint } from '../../config/values.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';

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

/** A login whose password is to come from auth-source. */
export interface WantedLogin extends Endpoint {
  user: string;
  /** The names that an entry may have in place of the port. */
  services?: string[];
}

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
