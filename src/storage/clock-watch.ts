import { DAY, formatTime, HOUR, type Clock } from '../base/time.js';
import type { Log } from './log.js';
import type { Store } from './store.js';

/** The most that the clock moves between two looks at it without being doubted. */
export const MAX_STEP = 26 * HOUR;
/** A clock that has jumped is believed once it has run on for this long. */
const PROBATION = 7 * DAY;
/** The same where the directory agrees, whose authority may share the wrong clock. */
const CONFIRMED_PROBATION = 2 * DAY;

interface Readings {
  trusted: number;
  seen: number;
  doubtedSince: number | null;
}

/** A long outage looks like a clock that has jumped ahead. So nothing is erased by the clock until it is confirmed. */
export class ClockWatch {
  /** How long the daemon seems to have been down before this start. */
  readonly downtime: number;
  private readings: Readings;

  constructor(private readonly state: { store: Store; clock: Clock; log: Log }) {
    const now = state.clock();
    const stored = state.store.get<Readings>(
      'SELECT trusted, seen, doubted_since AS doubtedSince FROM clock',
    );
    this.readings = stored ?? { trusted: now, seen: now, doubtedSince: null };
    this.downtime = Math.max(now - this.readings.seen, 0);
  }

  /** The present, or after a jump the last time before it. */
  get trusted(): number {
    return Math.min(this.readings.trusted, this.state.clock());
  }

  /** The present, or after a jump back the last time before it. */
  get latest(): number {
    return Math.max(this.readings.trusted, this.state.clock());
  }

  /** Whether the clock has jumped back, and is not yet believed. */
  get isBehind(): boolean {
    return this.state.clock() < this.readings.trusted - MAX_STEP;
  }

  /** `directory` confirms the clock if it is valid now. */
  look(directory?: { validAfter: number; validUntil: number }): void {
    const { store, clock, log } = this.state;
    const now = clock();
    const { trusted, seen, doubtedSince } = this.readings;
    const since = doubtedSince !== null && Math.abs(now - seen) <= MAX_STEP ? doubtedSince : now;
    const isConfirmed = directory !== undefined && directory.validAfter <= now && now <= directory.validUntil;
    const isTrusted =
      Math.abs(now - trusted) <= MAX_STEP || now - since >= (isConfirmed ? CONFIRMED_PROBATION : PROBATION);
    this.readings = { trusted: isTrusted ? now : trusted, seen: now, doubtedSince: isTrusted ? null : since };
    if (!isTrusted && doubtedSince === null)
      log.warn(
        `The clock has jumped from ${formatTime(trusted)}, or this server was down. No key is erased for a week, or for two days if a directory agrees.`,
      );
    store.run(
      'INSERT OR REPLACE INTO clock VALUES (1, ?, ?, ?)',
      this.readings.trusted,
      now,
      this.readings.doubtedSince,
    );
  }
}
