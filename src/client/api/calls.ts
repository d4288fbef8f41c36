import type { Network } from '../../config/network-names.js';
import type { WantedLogin } from './networks.js';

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
  stage:
    | 'cleaning'
    | 'compressing'
    | 'building'
    | 'delivering'
    | 'downloading'
    | 'filing'
    | 'proving'
    | 'searching';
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
  /** How many nym servers the settings name, if any. */
  nymServers?: number;
  /** The login of the user's own mail server, where the password is to come from auth-source. */
  mailLogin?: WantedLogin;
  /** The same for their IMAP server. */
  imapLogin?: WantedLogin;
  /** The settings name an IMAP server or a Maildir to collect from. */
  mailbox?: true;
}
