import type { Reason } from '../../base/errors.js';
import type { Network } from '../../config/network-names.js';
import type { Source } from './calls.js';
import type { SendRequest } from './sending.js';

export interface Tick {
  /** Packets of mail that left in a slot. */
  delivered: number;
  /** Mail of the user's that was downloaded in the background, and that are now in the inbox. */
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

/** @internal What a process does unasked, besides sending cover traffic. */
export interface Duties {
  /** Fetches the lists of remailers and the newsgroup. With cover traffic, every process does. */
  fetchesLists?: boolean;
  retries?: boolean;
  /** Sends fresh reply blocks in the conversations that are renewed automatically. */
  renews?: boolean;
}

/** @internal What such work has to report, as the protocol spells it. */
export type JobEvent =
  | { event: 'retried'; delivered: number }
  | { event: 'expired' | 'news'; count: number }
  | { event: 'restocked'; conversation: string }
  | { event: 'not-restocked'; reason: Reason; message: string }
  | { event: 'schedule-problem'; message: string };

/** @internal */
export interface JobReport {
  events: JobEvent[];
  /** The seconds until the scheduler wants its next look. */
  pause: number;
}
