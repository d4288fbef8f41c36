import { classify } from '../../base/errors.js';
import { systemRandom, type Random } from '../../crypto/random.js';
import type { Duties, JobEvent, JobReport, Tick } from '../api/index.js';
import { Context } from '../call/context.js';
import { Timetable, type DueTimes } from '../store/timetable.js';
import { fetchesLists, jobsFor, type Job, type Recurrence } from './jobs.js';

/** Other processes and edits of the settings are noticed within this time. */
const LONGEST_PAUSE = 5;
/** What a job has to report is handed over at the next look, so that comes sooner while one runs. */
const BUSY_PAUSE = 0.5;

interface Turn {
  isOurs: boolean;
  next: number;
}

/** The due times of the jobs that each process has for itself. On disk they would show when it ran. */
class OwnTimes implements DueTimes {
  private readonly times = new Map<string, number>();

  dueOf(job: string): number | undefined {
    return this.times.get(job);
  }

  move(job: string, _from: number | undefined, to: number): boolean {
    this.times.set(job, to);
    return true;
  }
}

/** Moves a job's time on where that has come, and says whether this process has won the turn. */
function claimTurn(times: DueTimes, name: string, recurrence: Recurrence, now: number): Turn {
  const { basis, horizon, patience } = recurrence;
  const due = times.dueOf(name, basis);
  if (due !== undefined && due > now && due < now + horizon) return { isOurs: false, next: due };
  const lateness = due === undefined || due > now ? Infinity : now - due;
  const isTimely = lateness <= patience;
  const next = recurrence.next(now, isTimely ? due : undefined);
  const hasMoved = times.move(name, due, next, basis);
  return { isOurs: hasMoved && isTimely, next: hasMoved ? next : now };
}

/** Starts the jobs that are due, in the background of one client. */
export class Scheduler {
  private readonly ownTimes = new OwnTimes();
  private readonly running = new Map<Promise<void>, Job>();
  private readonly events: JobEvent[] = [];

  constructor(private readonly random: Random = systemRandom) {}

  /** Waits for no job. Returns what earlier ones have reported since the last look. */
  look(context: Context, duties: Duties): JobReport {
    const timetable = new Timetable(context);
    timetable.attend(fetchesLists(context.settings, duties));
    let pause = LONGEST_PAUSE;
    for (const job of jobsFor(context, duties, this.random)) {
      const { name, recurrence } = job;
      const now = context.clock();
      const times = recurrence?.isShared ? timetable : this.ownTimes;
      const { isOurs, next } = recurrence
        ? claimTurn(times, name, recurrence, now)
        : { isOurs: true, next: Infinity };
      pause = Math.min(pause, Math.max(next - now, 0));
      const isBusy = !job.overlaps && [...this.running.values()].some((other) => other.name === name);
      if (isOurs && !isBusy) this.start(context.derive(), job, next);
    }
    // A job that runs at every look must not keep its own pauses short.
    const isAwaited = [...this.running.values()].some(({ recurrence }) => recurrence);
    return { events: this.events.splice(0), pause: isAwaited ? Math.min(pause, BUSY_PAUSE) : pause };
  }

  async idle(): Promise<void> {
    await Promise.all(this.running.keys());
  }

  private start(context: Context, job: Job, next: number): void {
    const done: Promise<void> = job
      .run(context, next)
      .catch((error: unknown) => (context.signal?.aborted ? [] : job.report(classify(error))))
      .then((events) => void this.events.push(...events))
      .finally(() => this.running.delete(done));
    this.running.set(done, job);
  }
}

/** A report as the library gives it. */
export function asTick({ events, pause }: JobReport): Tick {
  const tick: Tick = { delivered: 0, filed: 0, problems: [], pause };
  for (const one of events) {
    if (one.event === 'retried') tick.delivered += one.delivered;
    else if (one.event === 'news') tick.filed += one.count;
    else if (one.event === 'schedule-problem') tick.problems.push(one.message);
  }
  return tick;
}
