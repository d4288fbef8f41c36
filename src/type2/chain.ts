import { fail } from '../base/errors.js';
import { HOUR, MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { ChainChooser, type ChainRules, type ChainTerms } from '../paths/chain.js';
import type { Condition } from '../paths/places.js';
import type { Destination } from './destination.js';
import { isMiddleman, posts, type MixKey } from './keys.js';

export const DEFAULT_CHAIN = '*,*,*,*';

export const CHAIN_TERMS: ChainTerms = {
  title: 'Mixmaster',
  maxHops: 20,
  minLatency: 5 * MINUTE,
  maxLatency: 36 * HOUR,
};

export interface MixRules extends Omit<ChainRules<MixKey>, 'terms' | 'exit'> {
  purpose: Destination['purpose'];
}

/** Prepares to draw the Mixmaster chains of one message. */
export function chooseChains(chain: string, rules: MixRules, random: Random): ChainChooser<MixKey> {
  const { purpose } = rules;
  const needs: Condition<MixKey>[] = [
    ['delivers mail', (key) => purpose === 'dummy' || !isMiddleman(key)],
    ['posts to Usenet', (key) => purpose !== 'post' || posts(key)],
  ];
  const chooser = new ChainChooser(chain, { ...rules, terms: CHAIN_TERMS, exit: needs }, random);
  const { exit, warnings } = chooser;
  if (purpose !== 'dummy' && isMiddleman(exit))
    warnings.push(`${exit.name} is a middleman, and will pass the message on through a chain of its own.`);
  else if (purpose === 'post' && !posts(exit))
    fail('no-path', `${exit.name} does not post to Usenet. End the chain in one that does, or in *.`);
  return chooser;
}
