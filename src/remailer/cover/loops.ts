import { sum } from '../../base/collections.js';
import { formatDate } from '../../base/time.js';
import { sha256 } from '../../crypto/hash.js';
import type { State } from '../state.js';

/** The verdict is on so many of the latest loops, and on no fewer than `FEWEST`. */
const JUDGED = 20;
const FEWEST = 8;

export const LOOP_WARNING =
  'Someone may be blocking or dropping the traffic of this remailer, as an attack that isolates a message does; or other remailers are down. Check them, and your port from outside.';

export interface LoopTally {
  sent: number;
  returned: number;
}

export const isAlarming = ({ sent, returned }: LoopTally): boolean => sent >= FEWEST && 2 * returned < sent;

export const describeTally = ({ sent, returned }: LoopTally): string =>
  sent === 0
    ? 'No looping dummy has had its time yet.'
    : `Of the last ${sent} looping dummies, ${returned} came back.`;

/** The dummies that this remailer has sent to itself through others. Nobody on their way can tell them from mail. */
export class Loops {
  constructor(private readonly state: Pick<State, 'store' | 'settings' | 'clock'>) {}

  /** The time is kept roughly, as that of a batch is nobody's business. */
  noteSent(token: Buffer): void {
    const { store, settings, clock } = this.state;
    const step = settings.mix.loopTimeout / 12;
    store.run('INSERT INTO loops VALUES (?, ?, 0)', sha256(token), Math.ceil(clock() / step) * step);
  }

  noteDropped(token: Buffer): void {
    if (token.length > 0)
      this.state.store.run('UPDATE loops SET returned = 1 WHERE token = ?', sha256(token));
  }

  /** Of those that have had their time. */
  tally(): LoopTally {
    const query = 'SELECT returned FROM loops WHERE sent <= ? ORDER BY sent DESC LIMIT ?';
    const returns = this.state.store.column<number>(query, this.cutoff, JUDGED);
    return { sent: returns.length, returned: sum(returns) };
  }

  /** Loops leave only with a batch, so a remailer that is cut off wholly has no failed ones to count. */
  silence(): string | undefined {
    const { store, settings, clock } = this.state;
    const last = store.count('SELECT max(sent) AS n FROM loops');
    const sendsLoops = settings.outgoing.enabled && settings.mix.dummyMean > 0;
    return sendsLoops && last > 0 && last < clock() - 2 * settings.mix.loopTimeout
      ? `No looping dummy has left since ${formatDate(last)}, as hardly a packet arrives. ${LOOP_WARNING}`
      : undefined;
  }

  /** Forgets those that no longer count: the older ones, and those of a clock that was ahead. */
  prune(): void {
    const { store, settings, clock } = this.state;
    store.run(
      'DELETE FROM loops WHERE sent > ? OR token IN (SELECT token FROM loops WHERE sent <= ? ORDER BY sent DESC LIMIT -1 OFFSET ?)',
      ...[clock() + settings.mix.loopTimeout, this.cutoff, JUDGED],
    );
  }

  /** After an outage of this remailer, those under way say nothing of anyone else. */
  forgetAll(): void {
    this.state.store.run('DELETE FROM loops');
  }

  private get cutoff(): number {
    return this.state.clock() - this.state.settings.mix.loopTimeout;
  }
}
