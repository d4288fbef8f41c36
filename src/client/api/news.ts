import type { Wish } from '../../nym/request.js';
import type { NymKind } from '../../type1/nym.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { Warned } from './calls.js';
import type { CompleteMessage, Decoded } from './receiving.js';
import type { SendRequest } from './sending.js';

export interface FetchRequest {
  /** Only looks at what was downloaded earlier. This needs the keyring. */
  offline?: boolean;
  /** Goes on with a nym server that has been caught signing two histories. */
  anyway?: boolean;
  /** Gets the messages before the call ends. Where no history is kept, a text is erased only once this has returned. */
  show?: (messages: CompleteMessage[]) => void | Promise<void>;
}

export interface Fetched extends Warned {
  /** The new mails in the user's mailbox, ordinary ones too, where one is set. */
  mails?: number;
  /** The new articles of the newsgroup, anyone's. */
  articles: number;
  /** The new bundles of nym servers, where one is set. */
  bundles?: number;
  /** The mails, articles and bundles that wait for the keyring to be unlocked. */
  waiting: number;
  /** Earlier filing has something to tell, which also needs the keyring. */
  untold?: true;
  /** Ours, each filed in a conversation. */
  messages: CompleteMessage[];
  failures: Decoded['failures'];
}

export interface NymRequest extends PathOptions, Pick<SendRequest, 'network' | 'queue' | 'delay' | 'anyway'> {
  /** Its address. */
  nym: string;
  /** The public key of a PGP nym server, in armor. A new nym there needs it. */
  serverKey?: string | Buffer;
  /** The family of a PGP nym server: with reply `blocks`, which is the default, or with a shared `mailbox`. */
  kind?: NymKind;
  /** Whether the server confirms each mail that it sends; for a new nym, yes. */
  receipts?: boolean;
  /** A name to show beside the address. */
  fullName?: string;
  /** For a server with reply blocks, such as `+nobcc`. */
  switches?: string[];
  /** Asks for all mail that may have been missed. A PGP nym server gets a new reply block, or a new secret for its subjects. */
  renew?: boolean;
  /** The rest is for servers with bundles. `code` is an invitation code of the operator's. */
  code?: string;
  /** Addresses or domains whose mail the server is to refuse, or to take again. */
  block?: string[];
  unblock?: string[];
  /** Replaces the nym's keys, which shuts out whoever has a copy of the old ones. */
  rekey?: boolean;
}

export interface Nym {
  nym: string;
  kind: NymKind | 'bundles';
  /** `requested` until the server has answered; `unconfirmed` while it waits for `confirmNym`. */
  state: 'requested' | 'refused' | 'unconfirmed' | 'answered' | 'deleted';
  serverFingerprint: string;
  /** The day of the last signed request. */
  lastUsed: number;
  /** When a key of its reply block expires. */
  blockExpires?: number;
  /** The rest is for servers with bundles. `why` is the server's reason for refusing or closing it. */
  why?: string;
  fullName?: string;
  /** The requests that the server has not confirmed. */
  pending?: PendingRequest[];
  /** Bundles have expired unread, so mail may have been missed until `renew` asks for it. */
  missed?: true;
  /** How many mails and notices are known to be still on their way. */
  remaining?: number;
  blocked?: string[];
}

export interface PendingRequest {
  kind: Wish['kind'];
  /** The day on which it left. */
  date: number;
  /** Three days have passed. */
  overdue?: true;
  /** Of a mail: where its letter stands. */
  conversation?: string;
  number?: number;
}

export interface NymServerInfo {
  domain: string;
  /** It gives a nym only for an invitation code. */
  needsCode: boolean;
}
