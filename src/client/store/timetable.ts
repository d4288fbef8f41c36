import { DAY, midnightBefore } from '../../base/time.js';
import { isRunning, thisProcess } from '../../storage/processes.js';
import { Context } from '../call/context.js';

/** A process that has not looked at the timetable for this long is no longer relied on, as ids are reused. */
const KEEPER_PATIENCE = 2 * DAY;

/** When jobs are next due. */
export interface DueTimes {
  /** The time of a job, unless it was drawn under another `basis`. */
  dueOf(job: string, basis?: string): number | undefined;
  /** Moves a job on from the time `from`. Of several processes that try, this succeeds for one. */
  move(job: string, from: number | undefined, to: number, basis?: string): boolean;
}

/** When recurring jobs are next due, and which processes see to them. All processes of a home share it. */
export class Timetable implements DueTimes {
  constructor(private readonly context: Context) {}

  dueOf(job: string, basis = ''): number | undefined {
    return this.context.store.get<{ due: number }>(
      'SELECT due FROM timetable WHERE job = ? AND basis = ?',
      job,
      basis,
    )?.due;
  }

  move(job: string, from: number | undefined, to: number, basis = ''): boolean {
    const { store } = this.context;
    return store.transaction(
      () =>
        this.dueOf(job, basis) === from &&
        store.run('INSERT OR REPLACE INTO timetable VALUES (?, ?, ?)', job, to, basis) > 0,
    );
  }

  /** Enters this process as one that sends what is due, and perhaps `fetches` the lists. */
  attend(fetches: boolean): void {
    const { store, clock } = this.context;
    const row = [thisProcess(), Number(fetches), midnightBefore(clock())];
    if (store.get('SELECT 1 FROM keepers WHERE process = ? AND fetches = ? AND seen = ?', ...row)) return;
    store.transaction(() => {
      const alive = this.keepers().map(({ name }) => name);
      store.run(
        'DELETE FROM keepers WHERE process NOT IN (SELECT value FROM json_each(?))',
        JSON.stringify(alive),
      );
      store.run('INSERT OR REPLACE INTO keepers VALUES (?, ?, ?)', ...row);
    });
  }

  get isKept(): boolean {
    return this.keepers().length > 0;
  }

  /** Whether the lists are fetched at a time of their own, so that no send has to. */
  get fetchesLists(): boolean {
    return this.context.settings.slotInterval !== undefined || this.keepers().some(({ fetches }) => fetches);
  }

  private keepers(): { name: string; fetches: number }[] {
    const { store, clock } = this.context;
    return store
      .all<{ name: string; fetches: number }>(
        'SELECT process AS name, fetches FROM keepers WHERE abs(seen - ?) < ?',
        clock(),
        KEEPER_PATIENCE,
      )
      .filter(({ name }) => isRunning(name));
  }
}
