import { addressBlockOf } from '../base/hosts.js';
import { DAY, midnightBefore, type Clock } from '../base/time.js';
import { Store } from '../storage/store.js';
import type { Measurement } from '../type3/directory/measurements.js';

const WINDOW = 7 * DAY;

/** What the probes of the last week say of each member. */
export class Reliability {
  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /** `secondsAHop` is undefined for a probe that was lost. */
  record(name: string, secondsAHop: number | undefined): void {
    const today = midnightBefore(this.clock());
    const returned = Number(secondsAHop !== undefined);
    this.store.transaction(() => {
      this.store.run('DELETE FROM probes WHERE name = ? AND abs(day - ?) > ?', name, today, WINDOW);
      this.store.run(
        `INSERT INTO probes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET returned = returned + excluded.returned,
           lost = lost + excluded.lost, seconds = seconds + excluded.seconds, timed = timed + excluded.timed`,
        ...[name, today, returned, 1 - returned, Math.max(secondsAHop ?? 0, 0), returned],
      );
    });
  }

  /** Clients look up no remailer's name, so they learn from the directory which ones are neighbours. */
  locate(name: string, address: string): void {
    const block = addressBlockOf(address) ?? null;
    if (this.store.get('SELECT 1 FROM members WHERE name = ? AND block IS NOT ?', name, block))
      this.store.run('UPDATE members SET block = ? WHERE name = ?', block, name);
  }

  /** A figure is absent until a probe has had its time. */
  of(name: string): Measurement {
    const { store, clock } = this;
    const figures = store.get<Record<'uptime' | 'latency', number | null>>(
      `SELECT 100 * sum(returned) / sum(returned + lost) AS uptime, round(sum(seconds) / sum(timed)) AS latency
       FROM probes WHERE name = ? AND day BETWEEN ? AND ?`,
      ...[name, clock() - WINDOW, clock()],
    );
    const [block] = store.column<string | null>('SELECT block FROM members WHERE name = ?', name);
    return {
      uptime: figures?.uptime ?? undefined,
      latency: figures?.latency ?? undefined,
      block: block ?? undefined,
    };
  }
}
