import type { MixSettings } from '../config/remailer-settings.js';
import { fraction, shuffled, type Random } from '../crypto/random.js';

/** Chooses the packets that leave the pool in one round. Each has the same chance, however long it has waited. */
export function chooseBatch<T>(
  pool: T[],
  mix: Pick<MixSettings, 'algorithm' | 'rate' | 'minPool'>,
  random: Random,
): T[] {
  if (mix.algorithm === 'timed') return shuffled(random, pool);
  const byRate = Math.max(1, Math.floor(pool.length * mix.rate));
  const share = Math.max(0, Math.min(pool.length - mix.minPool, byRate));
  if (mix.algorithm === 'dynamic') return shuffled(random, pool).slice(0, share);
  // A coin for each packet hides the size of the pool from anyone who counts the batch.
  const leaving = pool.filter(() => fraction(random) < share / pool.length);
  return shuffled(random, leaving);
}
