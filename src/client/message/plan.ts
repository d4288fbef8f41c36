import { sum } from '../../base/collections.js';
import type { Route } from '../../paths/route.js';
import type { Surb } from '../../type3/packet/surb.js';
import type { IssuedSurb, Spender } from '../store/ledger.js';
import type { OutgoingPacket } from '../store/outbox.js';
import type { Draft } from './draft.js';

/** The packets for one destination. One path has been drawn, to show that there is one. */
export interface Parcel {
  count: number;
  /** The path as asked or set, before its random hops are drawn. */
  path?: string;
  /** Describes the path that was drawn. */
  route?(): Route;
  /** Those that leave, where the network cannot carry all of the draft's. */
  headers?: Draft['headers'];
  build(): AsyncIterable<OutgoingPacket> | Iterable<OutgoingPacket>;
  /** Entered in the ledger by the transaction that queues the packets. */
  spends?: Surb[];
  spender?: Spender;
  issues?: IssuedSurb[];
}

/** A send that has been checked and has changed nothing yet. */
export interface Plan {
  parcels: Parcel[];
  /** The body as the recipient gets it, but for attached reply blocks. */
  body: Buffer;
  surbsAvailable?: number;
  /** It goes in parts, of which this many must arrive. */
  partsNeeded?: number;
  /** It leaves through the user's own mail server. */
  isDirect?: true;
  /** Runs in the transaction that queues the packets, and returns how to take that back. */
  record?(): () => void;
}

export const packetsIn = (plan: Pick<Plan, 'parcels'>): number => sum(plan.parcels.map(({ count }) => count));
