import { fail } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { HOUR, MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { ChainChooser, type ChainRules, type ChainTerms } from '../paths/chain.js';
import type { Condition } from '../paths/places.js';
import { disputedLimits, sizeLimitOf, takesSize } from '../paths/statistics.js';
import type { Destination } from './destination.js';
import { isMiddleman, posts, type MixKey } from './keys.js';

export const DEFAULT_CHAIN = '*,*,*,*';

const WEAK_BITS = 1024;
/** Of the size limits that public exits are known to have. */
const SMALLEST_LIMIT = 64 * KIB;

export const CHAIN_TERMS: ChainTerms = {
  title: 'Mixmaster',
  maxHops: 20,
  minLatency: 5 * MINUTE,
  maxLatency: 36 * HOUR,
};

export interface MixRules extends Omit<ChainRules<MixKey>, 'terms' | 'exit'> {
  purpose: Destination['purpose'];
  /** The message's bytes before compression. */
  size?: number;
}

/** Prepares to draw the Mixmaster chains of one message. */
export function chooseChains(chain: string, rules: MixRules, random: Random): ChainChooser<MixKey> {
  const { purpose, size = 0, statistics } = rules;
  const needs: Condition<MixKey>[] = [
    ['delivers mail', (key) => purpose === 'dummy' || !isMiddleman(key)],
    ['posts to Usenet', (key) => purpose !== 'post' || posts(key)],
    [`takes a message of ${Math.ceil(size / KIB)} KiB`, (key) => takesSize(key, size, statistics)],
  ];
  const prefers = ({ bits }: MixKey): boolean => bits > WEAK_BITS;
  const chooser = new ChainChooser(chain, { ...rules, terms: CHAIN_TERMS, exit: needs, prefers }, random);
  const { exit, route, warnings } = chooser;
  if (!takesSize(exit, size, statistics))
    fail(
      'too-large',
      `${exit.name} drops mail of over ${(sizeLimitOf(exit, statistics) ?? 0) / KIB} KiB, and this has ${Math.ceil(size / KIB)}. End the chain in another, or in *.`,
    );
  const exits = rules.keys.filter((key) => !isMiddleman(key));
  if (route.hops.at(-1)?.drawn) warnings.push(...disputedLimits(exits, size, statistics));
  if (size > SMALLEST_LIMIT && !statistics?.capabilities.has(exit.name.toLowerCase()))
    warnings.push(
      `Some exits drop mail of this size, and the limit of ${exit.name} is not known. Add an mlist2.txt or rlist.txt as Statistics.`,
    );
  if (purpose !== 'dummy' && isMiddleman(exit))
    warnings.push(`${exit.name} is a middleman, and will pass the message on through a chain of its own.`);
  else if (purpose === 'post' && !posts(exit))
    fail('no-path', `${exit.name} does not post to Usenet. End the chain in one that does, or in *.`);
  return chooser;
}

export function weakKeyWarning(chains: MixKey[][]): string[] {
  const weak = chains.flat().filter(({ bits }) => bits <= WEAK_BITS);
  if (weak.length === 0) return [];
  const names = [...new Set(weak.map(({ name }) => name))].sort();
  return [
    `The path has to use a 1024-bit key, at ${names.join(' and ')}. A large adversary may break such a key, and it does not resist marking.`,
  ];
}
