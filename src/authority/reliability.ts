import { DAY, midnightBefore, type Clock } from '../base/time.js';
import { Store } from '../storage/store.js';

const WINDOW = 7 * DAY;

/** How many probes came back through each member in the last week, and how many did not. */
export class Reliability {
  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  record(name: string, hasReturned: boolean): void {
    const today = midnightBefore(this.clock());
    this.store.transaction(() => {
      this.store.run('DELETE FROM probes WHERE name = ? AND abs(day - ?) > ?', name, today, WINDOW);
      this.store.run(
        'INSERT INTO probes VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET returned = returned + excluded.returned, lost = lost + excluded.lost',
        name,
        today,
        Number(hasReturned),
        Number(!hasReturned),
      );
    });
  }

  /** The share that came back, or undefined where none has had its time. */
  of(name: string): number | undefined {
    const query =
      'SELECT 1.0 * sum(returned) / sum(returned + lost) AS share FROM probes WHERE name = ? AND day BETWEEN ? AND ?';
    return (
      this.store.get<{ share: number | null }>(query, name, this.clock() - WINDOW, this.clock())?.share ??
      undefined
    );
  }
}
