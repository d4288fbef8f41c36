import { repeat } from '../base/repeat.js';
import { HOUR, systemClock } from '../base/time.js';
import type { JobEvent, JobReport } from '../index.js';

/** After a look that failed. Broken settings or storage are reported to the next request. */
const PAUSE_AFTER_FAILURE = 20;

/**
 * Has the scheduler `look` for due jobs until `signal` aborts, and passes their news on. Expired packets are told of
 * when there are more of them, and a problem that repeats itself once an hour.
 */
export function keepRunningJobs(
  look: () => Promise<JobReport>,
  emit: (event: JobEvent) => void,
  signal: AbortSignal,
): Promise<void> {
  let [pause, expired] = [0, 0];
  const told = new Map<string, number>();
  function isNews(one: JobEvent): boolean {
    if (one.event === 'expired') {
      const hasGrown = one.count > expired;
      expired = one.count;
      return hasGrown;
    }
    if (one.event !== 'schedule-problem') return true;
    const isStale = systemClock() - (told.get(one.message) ?? 0) > HOUR;
    if (isStale) told.set(one.message, systemClock());
    return isStale;
  }
  const round = async (): Promise<void> => {
    pause = PAUSE_AFTER_FAILURE;
    const report = await look();
    pause = report.pause;
    report.events.filter(isNews).forEach((event) => emit(event));
  };
  return repeat(
    () => pause,
    round,
    signal,
    () => undefined,
  );
}
