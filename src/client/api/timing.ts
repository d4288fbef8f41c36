import type { Network } from '../../config/network-names.js';
import type { SendRequest, Source } from './index.js';

export interface Tick {
  /** Packets of mail that left in a slot. */
  delivered: number;
  /** Articles of the user's that an agent had downloaded, and that are now in the inbox. */
  filed: number;
  /** The seconds until the next call is wanted. */
  pause: number;
  /** Why a slot stayed empty, or lists could not be fetched. */
  problems: string[];
}

export interface SelfTestRequest extends Pick<SendRequest, 'network' | 'path' | 'hops' | 'delay'> {
  /** The user's own address; by default `SURBAddress`. */
  to?: string;
}

export interface SelfTest {
  token: string;
  network: Network;
  sent: number;
  returned?: number;
  /** It counts as lost after two days, and may still come. */
  status: 'waiting' | 'back' | 'lost';
}

/** Where to look for tests that have come back: in one mail, or a Maildir. By default that of the settings. */
export interface SelfTestQuery extends Source {
  maildir?: string;
}
