import { fail } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { HOUR, MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { ChainChooser, type ChainRules, type ChainTerms, type Mailed } from '../paths/chain.js';
import type { Condition } from '../paths/places.js';
import { disputedLimits, takesSize, type Statistics } from '../paths/statistics.js';

export const CYPHERPUNK_CHAIN = '*,*,*';

export const CYPHERPUNK_TERMS: ChainTerms = {
  title: 'Cypherpunk',
  maxHops: 10,
  minLatency: 5 * MINUTE,
  maxLatency: 36 * HOUR,
};

/** Each layer is armored again, and has a key and directives of its own. */
const GROWTH = 1.37;
const LAYER_SIZE = 900;

export interface Needs {
  /** The capabilities that every hop must have, and those of the last. */
  hop: string[];
  exit: string[];
  /** Whether the last hop mails the message itself, and so is no middleman. */
  delivers: boolean;
  size: number;
}

export function can(hop: Mailed, word: string, statistics: Statistics | undefined): boolean {
  return statistics?.capabilities.get(hop.name.toLowerCase())?.words.includes(word) ?? false;
}

/** Prepares to draw a chain. A named hop that lacks a capability is refused, as it would lose the message. */
export function chooseCypherpunkChain<Hop extends Mailed>(
  chain: string,
  rules: Omit<ChainRules<Hop>, 'terms' | 'exit' | 'hop'>,
  needs: Needs,
  random: Random,
): { chooser: ChainChooser<Hop>; hops: Hop[] } {
  const { statistics } = rules;
  const length = Math.min(chain.split(',').length, CYPHERPUNK_TERMS.maxHops);
  const largest = Math.ceil((needs.size + length * LAYER_SIZE) * GROWTH ** length);
  const having = (words: string[]): Condition<Hop>[] =>
    words.map((word) => [`has the capability ${word}`, (hop) => can(hop, word, statistics)]);
  const hop: Condition<Hop>[] = [
    ...having(['cpunk', ...needs.hop]),
    [
      `takes ${Math.ceil(largest / KIB)} KiB, which this is with its layers`,
      (one) => takesSize(one, largest, statistics),
    ],
  ];
  const isExit: Condition<Hop> = [
    'delivers mail',
    (one) => !needs.delivers || !can(one, 'middle', statistics),
  ];
  const exit = [...having(needs.exit), isExit];
  const chooser = new ChainChooser(chain, { ...rules, terms: CYPHERPUNK_TERMS, hop, exit }, random);
  const hops = chooser.chain();
  for (const [at, one] of hops.entries()) {
    const conditions = [...hop, ...(at === hops.length - 1 ? having(needs.exit) : [])];
    const failed = conditions.find(([, holds]) => !holds(one));
    if (failed)
      fail('no-path', `${one.name} is not a remailer that ${failed[0]}. Put another in its place, or *.`);
  }
  if (chooser.route.hops.some(({ drawn }) => drawn))
    chooser.warnings.push(...disputedLimits(rules.keys, largest, statistics));
  if (!isExit[1](chooser.exit))
    chooser.warnings.push(
      `${chooser.exit.name} is a middleman, and will pass the message on through a chain of its own.`,
    );
  return { chooser, hops };
}
