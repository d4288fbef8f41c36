import { appendFileSync } from 'node:fs';
import { formatTime } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import type { Store } from '../storage/store.js';

const EVENTS = [
  'received',
  'replayed',
  'invalid',
  'rejected',
  'relayed',
  'delivered',
  'dummies',
  'retried',
  'discarded',
] as const;

export type Totals = Record<(typeof EVENTS)[number], number>;

/** The totals since a time, and the packets now in the pool and waiting to leave. */
export type Figures = { since: number; pool: number; waiting: number } & Totals;

/** In the text format of Prometheus. The counters start again with each period. */
export function forPrometheus({ since, pool, waiting, ...totals }: Figures): string {
  const metric = (name: string, type: string, value: number): string =>
    `# TYPE mixminion_${name} ${type}\nmixminion_${name} ${value}\n`;
  return [
    ...EVENTS.map((event) => metric(`${event}_total`, 'counter', totals[event])),
    metric('pool_packets', 'gauge', pool),
    metric('waiting_packets', 'gauge', waiting),
    metric('period_start_seconds', 'gauge', since),
  ].join('');
}

/** Totals over a period. Nothing about a single packet is kept. */
export class Statistics {
  private readonly unsaved = new Map<keyof Totals, number>();

  constructor(private readonly store: Store) {}

  count(event: keyof Totals, amount = 1): void {
    if (amount > 0) this.unsaved.set(event, (this.unsaved.get(event) ?? 0) + amount);
  }

  /** The totals saved since the period began. */
  read(): { since: number } & Totals {
    const value = (name: string): number =>
      this.store.count('SELECT value AS n FROM totals WHERE name = ?', name);
    const since = value('since');
    return { since, ...(Object.fromEntries(EVENTS.map((event) => [event, value(event)])) as Totals) };
  }

  figures(): Figures {
    const queued = (condition: string): number =>
      this.store.count(`SELECT count(*) AS n FROM queue WHERE due ${condition}`);
    return { ...this.read(), pool: queued('IS NULL'), waiting: queued('IS NOT NULL') };
  }

  /** Adds the counts to the totals. A process that runs for one packet does only this: a period's end would tell its time. */
  addUp(enabled: boolean): void {
    const addition =
      'INSERT INTO totals VALUES (?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value';
    for (const [name, amount] of enabled ? this.unsaved : []) this.store.run(addition, name, amount);
  }

  /** Saves the counts. A period that is over goes to the statistics file, and a new one begins. */
  save({ enabled, interval, file }: RemailerSettings['stats'], now: number): void {
    const { since } = this.read();
    const isOver = Math.abs(now - since) >= interval;
    if (this.unsaved.size === 0 && !isOver) return;
    this.store.transaction(() => {
      this.addUp(enabled);
      if (!isOver) return;
      const totals = this.read();
      const line = EVENTS.map((event) => `${event} ${totals[event]}`).join(', ');
      if (enabled && since > 0)
        appendFileSync(file, `${formatTime(since)} to ${formatTime(now)}: ${line}\n`, { mode: 0o600 });
      this.store.run('DELETE FROM totals');
      this.store.run("INSERT INTO totals VALUES ('since', ?)", Math.floor(now));
    });
    this.unsaved.clear();
  }
}
