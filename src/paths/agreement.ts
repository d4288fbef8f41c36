import { groupBy } from '../base/collections.js';
import { present } from '../base/errors.js';
import { KIB } from '../base/text.js';
import type { ChainTerms, Mailed } from './chain.js';
import { limitIn, type Capabilities, type Statistics } from './statistics.js';

// Pingers sign nothing, so their lists are compared.

/** One key of a remailer, valid from `created` until `expires`. */
export interface ListedKey extends Mailed {
  keyId: string;
  flags: string;
  created: number;
  expires: number;
}

export interface Agreement<Key> {
  /** The keys that more than half of the rings have. */
  agreed: Key[];
  /** One key of each remailer that at least half list at all. */
  known: Key[];
  /** Valid keys of those that at least half have one of, with none agreed on: one pinger of two can bring that about. */
  omitted: Key[];
  /** Pairs of valid keys of one remailer, of which the first is in no more than half of the rings. */
  conflicts: { key: Key; rings: number[]; rival: Key }[];
}

const nameOf = ({ name }: Mailed): string => name.toLowerCase();
const identityOf = (key: ListedKey): string =>
  [nameOf(key), key.address.toLowerCase(), key.keyId, key.flags].join(' ');
const isValid = ({ created, expires }: ListedKey, now: number): boolean => created <= now && now < expires;
const middleOf = <T>(sorted: T[]): T => present(sorted[sorted.length >> 1]);

/** Whether `next` was made within `handover` seconds of the end of `old`, or later, as in a regular change of keys. */
export function succeeds(next: ListedKey, old: ListedKey, handover: number): boolean {
  return (
    next.address.toLowerCase() === old.address.toLowerCase() &&
    next.created > old.created &&
    next.created >= old.expires - handover
  );
}

export function compareRings<Key extends ListedKey>(
  rings: Key[][],
  now: number,
  handover: number,
): Agreement<Key> {
  const isMost = (holders: number[]): boolean => 2 * new Set(holders).size > rings.length;
  // A ring that repeats a key still has one say on its dates.
  const entries = rings.flatMap((keys, ring) => [
    ...new Map(keys.map((key) => [identityOf(key), { key, ring }])).values(),
  ]);
  const latestFirst = (a: Key, b: Key): number =>
    Number(a.expires < b.expires) - Number(a.expires > b.expires);
  const claims = [...groupBy(entries, ({ key }) => identityOf(key)).values()].map((alike) => ({
    key: middleOf(alike.map(({ key }) => key).sort(latestFirst)),
    rings: alike.map(({ ring }) => ring),
  }));
  const byName = [...groupBy(claims, ({ key }) => nameOf(key)).values()];
  const conflicts = byName.flatMap((own) => {
    const valid = own.filter(({ key }) => now < key.expires);
    return valid.flatMap((claim) => {
      const isRival = ({ key, rings: holders }: typeof claim): boolean =>
        holders.some((ring) => !claim.rings.includes(ring)) &&
        !succeeds(key, claim.key, handover) &&
        !succeeds(claim.key, key, handover);
      const rival = isMost(claim.rings) ? undefined : valid.find(isRival);
      return rival ? [{ ...claim, rival: rival.key }] : [];
    });
  });
  const shareOf = (own: typeof claims): number =>
    new Set(own.flatMap((claim) => claim.rings)).size / rings.length;
  const agreed = claims.filter((claim) => isMost(claim.rings)).map(({ key }) => key);
  const accounted = new Set(
    [...agreed.filter((key) => isValid(key, now)), ...conflicts.map(({ key }) => key)].map(nameOf),
  );
  const unaccounted = entries.filter(({ key }) => isValid(key, now) && !accounted.has(nameOf(key)));
  return {
    agreed,
    known: byName.filter((own) => shareOf(own) >= 1 / 2).map((own) => present(own[0]).key),
    omitted: [...groupBy(unaccounted, ({ key }) => nameOf(key)).values()]
      .filter((own) => 2 * new Set(own.map(({ ring }) => ring)).size >= rings.length)
      .flatMap((own) => own.map(({ key }) => key)),
    conflicts,
  };
}

/** No exit is known to have a smaller size limit. A list that says so is ranked above one that says none. */
const LEAST_LIMIT = 32 * KIB;

function roomOf({ words }: Capabilities): number {
  const limit = limitIn(words) ?? Number.MAX_SAFE_INTEGER - 1;
  return limit < LEAST_LIMIT ? Number.MAX_SAFE_INTEGER : limit;
}

/** What at least half of the lists say that `name` can do. That it is a middleman takes more than half. */
function agreedWords(lists: Statistics[], name: string, { words: own }: Capabilities): string[] {
  const said = lists.flatMap(({ capabilities }) => [...new Set(capabilities.get(name)?.words)]);
  const isLimit = (word: string): boolean => limitIn([word]) !== undefined;
  const agreed = [...groupBy(said, (word) => word)].flatMap(([word, { length }]) =>
    !isLimit(word) && 2 * length >= lists.length + Number(word === 'middle') ? word : [],
  );
  return [...agreed, ...own.filter(isLimit)];
}

/** For each key, the middle one of the values that are ranked by `rank`. A list that lacks the key ranks lowest. */
function middles<Value>(
  maps: Map<string, Value>[],
  rank: (value: Value) => number,
  prefersLower = false,
): Map<string, Value> {
  const chosen = new Map<string, Value>();
  const higher = (maps.length - 1) >> 1;
  for (const name of new Set(maps.flatMap((map) => [...map.keys()]))) {
    const values = maps.flatMap((map) => map.get(name) ?? []).sort((a, b) => rank(b) - rank(a));
    const value = values[prefersLower ? maps.length >> 1 : higher] ?? values[higher];
    if (value !== undefined) chosen.set(name, value);
  }
  return chosen;
}

/** Of two lists, one can keep no remailer out, and so steer no chain to the rest; nor can it hide a size limit. */
export function mergeStatistics(lists: Statistics[], terms: ChainTerms): Statistics {
  const measurements = lists.map(({ remailers }) => remailers).filter(({ size }) => size > 0);
  const describing = lists.filter(({ capabilities }) => capabilities.size > 0);
  const descriptions = describing.map(({ capabilities }) => capabilities);
  const isTimely = (latency: number): boolean => latency >= terms.minLatency && latency <= terms.maxLatency;
  const broken = lists.flatMap((list) => [...list.broken]);
  const pairs = groupBy(broken, (pair) => pair);
  const roomier = middles(descriptions, ({ words }) => limitIn(words) ?? Number.MAX_SAFE_INTEGER);
  const capabilities = new Map<string, Capabilities>();
  for (const [name, one] of middles(descriptions, roomOf, true)) {
    const rivalLimit = limitIn(present(roomier.get(name)).words) ?? Infinity;
    capabilities.set(name, { ...one, words: agreedWords(describing, name, one), rivalLimit });
  }
  return {
    updated: Math.max(...lists.map(({ updated }) => updated)),
    remailers: middles(measurements, ({ uptime, latency }) => (isTimely(latency) ? uptime : -1)),
    broken: new Set([...pairs].flatMap(([pair, times]) => (2 * times.length > lists.length ? pair : []))),
    capabilities,
  };
}

/** For each remailer the valid key that comes first by `order`, sorted by name. */
export function currentKeys<Key extends ListedKey>(
  keys: Key[],
  now: number,
  order: (a: Key, b: Key) => number,
): Key[] {
  const valid = keys.filter((key) => isValid(key, now));
  const best = [...groupBy(valid.sort(order), nameOf).values()].map(([first]) => present(first));
  return best.sort((a, b) => a.name.localeCompare(b.name, 'en'));
}
