import type { NymKind } from '../../type1/nym.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { Warned } from './calls.js';
import type { CompleteMessage, Decoded } from './receiving.js';
import type { SendRequest } from './sending.js';

export interface FetchRequest {
  /** Only looks at what was downloaded earlier. This needs the keyring. */
  offline?: boolean;
}

export interface Fetched extends Warned {
  /** The new articles of the newsgroup, anyone's. */
  articles: number;
  /** The articles that wait for the keyring to be unlocked. */
  waiting: number;
  /** Ours, each filed in a conversation. */
  messages: CompleteMessage[];
  failures: Decoded['failures'];
}

export interface NymRequest extends PathOptions, Pick<SendRequest, 'network' | 'queue' | 'delay'> {
  /** Its address. */
  nym: string;
  /** The server's public key, in armor. A new nym needs it. */
  serverKey?: string | Buffer;
  /** The server's family: with reply `blocks`, which is the default, or with a shared `mailbox`. */
  kind?: NymKind;
  /** Whether the server confirms each mail that it sends; for a new nym, yes. */
  receipts?: boolean;
  /** These two are for servers with reply blocks. A switch is such as `+nobcc`. */
  fullName?: string;
  switches?: string[];
  /** Gives the server a new reply block, or a new secret for its subjects. */
  renew?: boolean;
}

export interface Nym {
  nym: string;
  kind: NymKind;
  /** `requested` until the server has answered; `unconfirmed` while it waits for `confirmNym`. */
  state: 'requested' | 'refused' | 'unconfirmed' | 'answered' | 'deleted';
  serverFingerprint: string;
  /** The day of the last signed request. */
  lastUsed: number;
  /** When a key of its reply block expires. */
  blockExpires?: number;
}
