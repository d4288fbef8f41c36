import { Worker } from 'node:worker_threads';

const watchdog = new Worker(new URL('watchdog.js', import.meta.url), { execArgv: [] });
watchdog.unref();
let calls = 0;

/**
 * Awaits `work`. If that has not ended in time, the process names `what` on standard error and is killed.
 * A timer of this thread would not do, as it cannot fire while `work` computes.
 */
export async function withinLimit(what, work, seconds = 30) {
  const id = calls++;
  watchdog.postMessage({ id, what, seconds });
  try {
    return await work();
  } finally {
    watchdog.postMessage({ id, hasEnded: true });
  }
}
