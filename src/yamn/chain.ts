import { MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { ChainChooser, type ChainRules, type ChainTerms } from '../paths/chain.js';
import type { Condition } from '../paths/places.js';
import { isYamnExit, type YamnKey } from './keys.js';
import { MAX_HOPS } from './sizes.js';

export const YAMN_CHAIN = '*,*,*';

export const YAMN_TERMS: ChainTerms = {
  title: 'YAMN',
  maxHops: MAX_HOPS,
  minLatency: 2 * MINUTE,
  maxLatency: 60 * MINUTE,
};

/** Prepares to draw the YAMN chains of one message. Only a dummy may end at a middleman. */
export function chooseYamnChains(
  chain: string,
  rules: Omit<ChainRules<YamnKey>, 'terms' | 'exit'>,
  isDummy: boolean,
  random: Random,
): ChainChooser<YamnKey> {
  const delivers = (key: YamnKey): boolean => isDummy || isYamnExit(key);
  const exit: Condition<YamnKey>[] = [['delivers mail', delivers]];
  const chooser = new ChainChooser(chain, { ...rules, terms: YAMN_TERMS, exit }, random);
  if (!delivers(chooser.exit))
    chooser.warnings.push(
      `${chooser.exit.name} is a middleman: it will read the message, and pass it to an exit of its choice.`,
    );
  return chooser;
}
