import { verifyingKeyOf } from '../crypto/ed25519.js';
import type { Random } from '../crypto/random.js';
import { difference, intersection, sizeOf, spanOf, union, upTo, type Ranges } from '../letter/ranges.js';
import type { Head } from './bundle.js';
import { MAX_RUNS } from './fields.js';
import type { PublicKeys, Wish } from './request.js';
import { seedAt, type Holdings, type Seed } from './sealed.js';

// The holder's side of a nym, as pure state. Days are counted since 1970.

/** The secret of the cells, and the seeds of the two signing keys. */
export interface SecretKeys {
  secret: string;
  signingSeed: string;
  recoverySeed: string;
}

/** A request that the server has not confirmed. */
export interface Pending {
  id: string;
  kind: Wish['kind'];
  day: number;
  /** Of a mail: its letter. */
  conversation?: string;
  number?: number;
  senders?: string[];
}

/** How far the bundles have been looked through for one nym. */
export interface Reading {
  number: number;
  era: number;
  /** No bundle has been left out since the start of this day. */
  wholeFrom: number;
  /** The whole days whose bundles have been filed. */
  filed: Ranges;
  /** The days whose bundles held something for the nym. */
  withMail: Ranges;
}

export interface Holder {
  state: 'requested' | 'refused' | 'answered' | 'deleted';
  why?: string;
  /** The fingerprint of its server. */
  server: string;
  fullName?: string;
  keys: SecretKeys;
  /** Those of a rekey that the server has not confirmed. */
  nextKeys?: SecretKeys;
  /** The oldest sealing key that is kept of each chain. A rekey starts a chain, and the last one is in use. */
  seeds: Seed[];
  /** The server said on this `day` that it needs no key `below` that number. */
  unused?: { below: number; day: number };
  /** Makes Message-IDs. It never leaves. */
  idSecret: string;
  epoch: number;
  counter: number;
  lastRequest: number;
  pending: Pending[];
  /** The renewal that lies ready for the agent, and the state that it was made from. */
  renewal?: { id: string; counter: number; after: number; filed: string };
  blocked: string[];
  reading: Reading;
  /** The numbers that have been filed, and the highest that is known of. */
  seen: Ranges;
  highest: number;
  missed?: true;
}

const OVERDUE_AFTER = 3;
const PENDING_FOR = 90;
/** A server that is restored from a backup up to this old seals to a key that is still there. */
const KEY_GRACE = 14;

const freshHex = (random: Random): string => random.bytes(32).toString('hex');

export const newSecretKeys = (random: Random): SecretKeys => ({
  secret: freshHex(random),
  signingSeed: freshHex(random),
  recoverySeed: freshHex(random),
});

export const newChain = (number: number, random: Random): Seed => ({ number, seed: freshHex(random) });

export function publicKeysOf({ secret, signingSeed, recoverySeed }: SecretKeys): PublicKeys {
  const publicHalf = (seed: string): string => verifyingKeyOf(Buffer.from(seed, 'hex')).toString('hex');
  return { secret, signingKey: publicHalf(signingSeed), recoveryKey: publicHalf(recoverySeed) };
}

/** `last` is the last bundle in hand. No earlier one can hold anything for a nym that is asked for only now. */
export function newHolder(
  server: string,
  last: Pick<Head, 'number' | 'era'>,
  today: number,
  random: Random,
): Holder {
  return {
    state: 'requested',
    server,
    keys: newSecretKeys(random),
    seeds: [newChain(1, random)],
    idSecret: freshHex(random),
    epoch: today,
    counter: 0,
    lastRequest: today,
    pending: [],
    blocked: [],
    reading: { number: last.number, era: last.era, wholeFrom: today - 1, filed: [], withMail: [] },
    seen: [],
    highest: 0,
  };
}

/** Where the reading stands once the bundle `head` has been filed, and whether bundles were left out before it. */
export function readOn(before: Reading, head: Head): { reading: Reading; hasGap: boolean } {
  const isSameEra = head.era === before.era;
  const goesOn = isSameEra && head.number === before.number + 1;
  const wholeFrom = goesOn ? before.wholeFrom : head.day + Number(head.number !== head.dayStart);
  const run: Ranges = wholeFrom < head.day ? [[wholeFrom, head.day - 1]] : [];
  const filed = union(isSameEra ? before.filed : [], run).slice(-MAX_RUNS);
  // After a break the server publishes all again by itself.
  return {
    reading: { number: head.number, era: head.era, wholeFrom, filed, withMail: before.withMail },
    hasGap: !goesOn && head.number !== head.era,
  };
}

/** Notes that a bundle of `day` held something. Where the runs get too many, the oldest two become one. */
export function withMailOn(reading: Reading, day: number): Reading {
  const runs = union(reading.withMail, [[day, day]]);
  return {
    ...reading,
    withMail: runs.length > MAX_RUNS ? [...spanOf(runs.slice(0, 2)), ...runs.slice(2)] : runs,
  };
}

/** Each range starts and ends on a day with mail. The days of the holder's fetches are the same for all their nyms, and would link them. */
export const daysToAcknowledge = ({ reading }: Holder, wholeDay: number): Ranges =>
  intersection(reading.filed, [[0, wholeDay]]).flatMap((run) =>
    spanOf(intersection(reading.withMail, [run])),
  );

/** A longer gap is where the server's numbers start, or where they have jumped after a restore. */
const LONGEST_GAP = 1_000_000;

export const remainingOf = ({ seen, highest }: Holder): number =>
  sizeOf(
    difference(upTo([[1, highest]], highest), seen).filter(([first, last]) => last - first < LONGEST_GAP),
  );

/** What the server no longer holds will not come. */
export function takeHoldings(holder: Holder, { held, next, oldestKey }: Holdings, today: number): void {
  holder.highest = Math.max(holder.highest, next - 1);
  if (next > 1) holder.seen = union(holder.seen, difference([[1, next - 1]], held));
  const below = Math.min(oldestKey, holder.counter);
  if (!holder.unused && below > (holder.seeds[0]?.number ?? 0)) holder.unused = { below, day: today };
}

/** Erases the sealing keys that the server has long had no use for. Returns whether there were any. */
export function eraseUnusedKeys(holder: Holder, today: number): boolean {
  const { unused, seeds } = holder;
  if (!unused || today < unused.day + KEY_GRACE) return false;
  // Until a rekey is confirmed, the chain before it may go on.
  const needed = seeds.filter(
    (_, at) => (seeds[at + 1]?.number ?? Infinity) > unused.below || holder.nextKeys !== undefined,
  );
  holder.seeds = needed.map((seed) => seedAt(seed, unused.below) ?? seed);
  holder.unused = undefined;
  return true;
}

export const isOverdue = ({ day }: Pending, today: number): boolean => today - day >= OVERDUE_AFTER;

const isSameWish = (one: Pending, other: Pending): boolean =>
  one.kind === other.kind &&
  (one.kind !== 'send' ||
    (one.number !== undefined && one.conversation === other.conversation && one.number === other.number)) &&
  String(one.senders) === String(other.senders);

export function notePending(holder: Holder, request: Pending): void {
  const isCurrent = ({ day }: Pending): boolean => day > request.day - PENDING_FOR;
  holder.pending = [...holder.pending.filter((one) => one.id !== request.id && isCurrent(one)), request];
  holder.lastRequest = Math.max(holder.lastRequest, request.day);
}

/** Takes a request off the list, and if it `isDone` also those that asked for the same. Undefined for one that is not there. */
export function settlePending(holder: Holder, id: string, isDone: boolean): Pending | undefined {
  const request = holder.pending.find((one) => one.id === id);
  // Any request that is done shows that the nym exists, and keeps it alive.
  const isMoot = (one: Pending): boolean =>
    request !== undefined &&
    isDone &&
    one.day <= request.day &&
    (isSameWish(one, request) || ['create', 'renew'].includes(one.kind));
  holder.pending = holder.pending.filter((one) => one !== request && !isMoot(one));
  return request;
}

/** The server has been seen to use the keys of a rekey. */
export function adoptNextKeys(holder: Holder): void {
  holder.keys = holder.nextKeys ?? holder.keys;
  holder.nextKeys = undefined;
  holder.pending = holder.pending.filter(({ kind }) => kind !== 'rekey');
}
