import { DAY, midnightBefore } from '../../base/time.js';
import type { Context } from '../call/context.js';

/** The tables whose rows are erased by age. A negative `day` is what a clock said that may have been wrong. */
const DATED = ['letters', 'filed_mail', 'partials', 'drafts'];

/**
 * Whether this machine's clock can be relied on to erase by. It can on a day when it has agreed with a list of
 * remailers that was just downloaded, and from then on as long as it moves from each day to the next.
 */
export class TrustedClock {
  constructor(private readonly context: Context) {}

  /** The time, or undefined where the clock may be wrong. */
  now(): number | undefined {
    const { store, clock } = this.context;
    const now = clock();
    const [today, last] = [midnightBefore(now), this.lastDay()];
    if (last === undefined || today > last + DAY) return undefined;
    if (today < last) return void store.run('DELETE FROM clock');
    if (today > last) store.run('UPDATE clock SET day = ?', today);
    return now;
  }

  /** The `day` for a row that is stored now. */
  stamp(): number {
    const today = midnightBefore(this.context.clock());
    return this.now() === undefined ? -Math.max(today, DAY) : today;
  }

  /** Takes note of a list that says it is current between these times. What had no sure day gets today. */
  compare(from: number, until: number): void {
    const { store, clock } = this.context;
    const today = midnightBefore(clock());
    if (clock() < from || clock() > until || this.lastDay() === today) return;
    store.transaction(() => {
      store.run('INSERT OR REPLACE INTO clock VALUES (1, ?)', today);
      for (const table of DATED) store.run(`UPDATE ${table} SET day = ? WHERE day < 0`, today);
    });
  }

  private lastDay(): number | undefined {
    return this.context.store.column<number>('SELECT day FROM clock')[0];
  }
}
