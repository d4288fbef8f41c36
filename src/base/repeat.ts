import { setTimeout as sleep } from 'node:timers/promises';
import { timerDelay } from './time.js';

/** Runs `task` after each pause until `signal` aborts. A failure is reported, and the next round still comes. */
export async function repeat(
  pause: () => number,
  task: () => void | Promise<void>,
  signal: AbortSignal,
  report: (error: unknown) => void,
): Promise<void> {
  const waited = (): Promise<boolean> => sleep(timerDelay(pause()), true, { signal }).catch(() => false);
  while (await waited()) {
    try {
      await task();
    } catch (error) {
      if (!signal.aborted) report(error);
    }
  }
}
