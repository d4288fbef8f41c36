import { randomBytes, randomInt } from 'node:crypto';
import { sum } from '../base/collections.js';
import { present } from '../base/errors.js';

/** A source of randomness. Everything but a test passes `systemRandom`. */
export interface Random {
  bytes(count: number): Buffer;
  /** A uniform integer from 0 up to but excluding `limit`. */
  below(limit: number): number;
}

export const systemRandom: Random = {
  bytes: (count) => randomBytes(count),
  below: (limit) => randomInt(limit),
};

const RESOLUTION = 2 ** 32;

/** A uniform number strictly between 0 and 1. */
export function fraction(random: Random): number {
  return (random.below(RESOLUTION) + 0.5) / RESOLUTION;
}

export function pick<T>(random: Random, items: readonly T[]): T {
  return present(items[random.below(items.length)]);
}

/** Picks in proportion to the weights, and gives undefined where all are zero. */
export function pickWeighted<T>(
  random: Random,
  items: readonly T[],
  weightOf: (item: T) => number,
): T | undefined {
  const weights = items.map(weightOf);
  let rest = fraction(random) * sum(weights);
  for (const [at, weight] of weights.entries()) {
    rest -= weight;
    if (rest < 0) return items[at];
  }
  return undefined;
}

export function exponential(random: Random, mean: number): number {
  return -mean * Math.log(fraction(random));
}

export function shuffled<T>(random: Random, items: readonly T[]): T[] {
  const result = [...items];
  for (let last = result.length - 1; last > 0; last--) {
    const other = random.below(last + 1);
    [result[last], result[other]] = [present(result[other]), present(result[last])];
  }
  return result;
}

export function normal(random: Random, mean: number, deviation: number): number {
  const radius = Math.sqrt(-2 * Math.log(fraction(random)));
  return mean + deviation * radius * Math.cos(2 * Math.PI * fraction(random));
}

/** A geometrically distributed count, from 0 up. */
export function geometric(random: Random, mean: number): number {
  let count = 0;
  while (fraction(random) < mean / (mean + 1)) count++;
  return count;
}

/** A row id that says nothing about when the row was stored. */
export function randomId(): number {
  return randomInt(2 ** 21) * RESOLUTION + randomInt(RESOLUTION);
}
