import { DAY, midnightBefore } from '../../base/time.js';
import { sha256 } from '../../crypto/hash.js';
import { MAX_STEP } from '../../storage/clock-watch.js';
import type { Store } from '../../storage/store.js';

type Name = (Buffer | string | number)[];

const idOf = (name: Name): Buffer =>
  sha256(...name.flatMap((part) => [typeof part === 'number' ? String(part) : part, '\0'])).subarray(0, 20);

/** How often things were seen, by a hash of their names: the gateways' replay log, and their rate limits. */
export class Sightings {
  constructor(private readonly store: Store) {}

  /** Counts one more, and returns the count. It is kept until the midnight after `until`. */
  note(name: Name, until: number): number {
    this.store.run(
      'INSERT INTO sightings VALUES (?, 1, ?) ON CONFLICT DO UPDATE SET times = times + 1',
      idOf(name),
      midnightBefore(until) + DAY,
    );
    return this.times(name);
  }

  times(name: Name): number {
    return this.store.count('SELECT times AS n FROM sightings WHERE id = ?', idOf(name));
  }

  /** A clock may be wrong by `MAX_STEP` without being doubted, so all is kept that much longer. */
  prune(trusted: number): void {
    const over = trusted - MAX_STEP;
    if (this.store.get('SELECT 1 FROM sightings WHERE until < ?', over))
      this.store.run('DELETE FROM sightings WHERE until < ?', over);
  }
}
