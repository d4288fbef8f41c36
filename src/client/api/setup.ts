import type { Finding } from '../../base/findings.js';
import type { Network } from '../../config/network-names.js';
import type { Warned } from './calls.js';
import type { NetworkInfo, WantedLogin } from './networks.js';

export interface SetupRequest {
  /** By default YAMN, or with an `invitation` Type III. */
  network?: Network;
  /** The line of a Type III network's operator, or of a nym server's. */
  invitation?: string;
  /** The user's own address, where answers go. */
  address?: string;
  /** A SOCKS proxy as `address:port`. `true` insists on a local Tor, and `false` does without; by default Tor is looked for. */
  proxy?: string | boolean;
  /** Base URLs, in place of the known pingers. */
  pingers?: string[];
  /** The user's own mail server, in place of the known relays. */
  smtpServer?: string;
  smtpSecurity?: string;
  smtpCaFile?: string;
  smtpUser?: string;
  /** One of these three goes with `smtpUser`. */
  smtpPassword?: string;
  smtpPasswordCommand?: string;
  smtpAuthSource?: boolean;
  from?: string;
  mailToNews?: string;
  /** The user's own IMAP server, which is set up apart from a network. The rest are like those for SMTP. */
  imapServer?: string;
  imapSecurity?: string;
  imapCaFile?: string;
  imapUser?: string;
  imapPassword?: string;
  imapPasswordCommand?: string;
  imapAuthSource?: boolean;
  /** `xoauth2` says that the password is an OAuth 2 token. */
  imapAuth?: string;
  /** A file like `data/known-hosts.json`, to use in its place. */
  hosts?: string;
  /** Turns lines of the settings that are in the way into comments. */
  replace?: boolean;
}

export interface SetupHost {
  role: 'pinger' | 'relay' | 'mail server' | 'directory' | 'nym server' | 'mirror' | 'mailbox';
  place: string;
  /** Of a known host, the month. */
  lastSeen?: string;
}

/** What setting up would do. Nothing but this machine was contacted to find out. */
export interface SetupPlan extends Warned {
  network: Network;
  file: string;
  proxy?: string;
  /** The first relay that answers is used, and the rest are not contacted. */
  hosts: SetupHost[];
  /** The keys that the file already has, and that only `replace` replaces. */
  replaces: string[];
  login?: WantedLogin;
}

export interface SetupChoices {
  /** The most suitable for a newcomer comes first. */
  networks: (NetworkInfo & { needsInvitation: boolean })[];
  /** The proxy that the settings have, and a Tor that answers on this machine. */
  proxy?: string;
  tor?: string;
}

export interface SetupDone extends Warned {
  network: Network;
  file: string;
  /** Whether it is used where no network is named. */
  default: boolean;
  /** Where a nym server was set up, its domain. `network` is then the one that requests will take. */
  nymServer?: string;
  /** An IMAP server was set up, and no network. */
  mailbox?: true;
  steps: Finding[];
}
