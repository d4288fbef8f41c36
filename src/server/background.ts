import { randomInt } from 'node:crypto';
import { classify, hasReason } from '../base/errors.js';
import { repeat } from '../base/repeat.js';
import { HOUR, systemClock } from '../base/time.js';
import type { Client } from '../index.js';

const FIRST_PAUSE = 2;
const PAUSE = 20;
const LONGEST_RESTOCK_PAUSE = 1200;

/** Retries undelivered packets until `signal` aborts, and tells of those that left or have expired. */
export function keepRetrying(
  client: Pick<Client, 'retry'>,
  emit: (event: object) => void,
  signal: AbortSignal,
): Promise<void> {
  let pause = FIRST_PAUSE;
  let reported = 0;
  const round = async (): Promise<void> => {
    pause = PAUSE;
    const { delivered, expired } = await client.retry({ signal });
    if (delivered > 0) emit({ event: 'retried', delivered });
    if (expired > reported) emit({ event: 'expired', count: expired });
    reported = expired;
  };
  // Broken settings or storage are reported to the next request.
  return repeat(
    () => pause,
    round,
    signal,
    () => undefined,
  );
}

/** Restocks the conversations that are kept open. Its pauses are random, so an unlock sets nothing off. */
export function keepRestocking(
  client: Pick<Client, 'restockDue'>,
  emit: (event: object) => void,
  signal: AbortSignal,
): Promise<void> {
  const round = async (): Promise<void> => {
    const { conversation } = await client.restockDue({ signal });
    if (conversation !== undefined) emit({ event: 'restocked', conversation });
  };
  const report = (error: unknown): void => {
    const { reason, message } = classify(error);
    if (!hasReason(error, 'locked', 'bad-config', 'storage'))
      emit({ event: 'not-restocked', reason, message });
  };
  return repeat(() => randomInt(PAUSE, LONGEST_RESTOCK_PAUSE), round, signal, report);
}

/** Keeps the schedule. A problem that repeats itself is told of once an hour. */
export function keepSchedule(
  client: Pick<Client, 'tick'>,
  emit: (event: object) => void,
  signal: AbortSignal,
  fetchesLists = false,
): Promise<void> {
  let pause = 0;
  const told = new Map<string, number>();
  const round = async (): Promise<void> => {
    pause = PAUSE;
    const tick = await client.tick({ fetchesLists }, { signal });
    pause = tick.pause;
    if (tick.delivered > 0) emit({ event: 'retried', delivered: tick.delivered });
    if (tick.filed > 0) emit({ event: 'news', count: tick.filed });
    for (const message of tick.problems.filter(
      (problem) => systemClock() - (told.get(problem) ?? 0) > HOUR,
    )) {
      told.set(message, systemClock());
      emit({ event: 'schedule-problem', message });
    }
  };
  return repeat(
    () => pause,
    round,
    signal,
    () => undefined,
  );
}
