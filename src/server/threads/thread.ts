import { parentPort, workerData } from 'node:worker_threads';
import { classify, fail } from '../../base/errors.js';
import { Client, type ClientOptions } from '../../index.js';
import { answer, progressReporter } from '../answer.js';
import type { Job, Order, Report } from './messages.js';

const onlyInMain = (): never => fail('internal', 'This command belongs to the main thread.');

/** Does the jobs that the main thread hands over, with a client of its own on the same home. */
export function runThread(): void {
  const port =
    parentPort ?? fail('bad-parameter', 'Only the server starts its threads. Run "mixminion server".');
  const client = new Client({ ...(workerData as ClientOptions), threads: false });
  const running = new Map<number, AbortController>();
  const chores = new AbortController();
  const report = (message: Report, moved: ArrayBuffer[] = []): void => port.postMessage(message, moved);

  async function perform(job: Job, signal: AbortSignal): Promise<[result: unknown, moved: ArrayBuffer[]]> {
    if ('chore' in job) {
      const options = { signal: chores.signal };
      return [await (job.chore === 'tick' ? client.tick({}, options) : client[job.chore](options)), []];
    }
    const onProgress = progressReporter(job.id, (printed) => report({ kind: 'progress', printed }));
    const result = await answer(job.form, job.id, {
      client,
      signal,
      onProgress,
      emit: onlyInMain,
      cancel: onlyInMain,
    });
    const { buffer, length } = result.printed;
    // A short one lies in Node's pool, and is copied.
    return [result, buffer.byteLength === length ? [buffer as ArrayBuffer] : []];
  }

  async function run({ number, job, loan }: Extract<Order, { kind: 'run' }>): Promise<void> {
    const [controller, uses] = [new AbortController(), client.uses];
    running.set(number, controller);
    client.borrow(loan);
    try {
      const [result, moved] = await perform(job, controller.signal);
      report({ kind: 'done', number, result, hasUsedKeyring: client.uses > uses }, moved);
    } catch (error) {
      const { reason, message } = classify(error);
      report({ kind: 'failed', number, reason, message });
    }
    running.delete(number);
    // Between jobs only the main thread holds the keys, so that its lock is the only one.
    if (running.size === 0) client.lock();
  }

  port.on('message', (order: Order) => {
    if (order.kind === 'run') void run(order);
    else if (order.kind === 'cancel') running.get(order.number)?.abort();
    else chores.abort();
    if (order.kind === 'exit') void client.close().finally(() => process.exit());
  });
}
