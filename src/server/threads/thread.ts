import { parentPort, workerData } from 'node:worker_threads';
import { fail } from '../../base/errors.js';
import { Client, type ClientOptions } from '../../index.js';
import { answer, progressReporter } from '../answer.js';
import type { Order, Report } from './messages.js';

const onlyInMain = (): never => fail('internal', 'This command belongs to the main thread.');

/** Runs the requests that the main thread hands over, with a client of its own on the same home. */
export function runThread(): void {
  const port =
    parentPort ?? fail('bad-parameter', 'Only the server starts its threads. Run "mixminion server".');
  const client = new Client({ ...(workerData as ClientOptions), threads: false });
  const running = new Map<number, AbortController>();
  const report = (message: Report): void => {
    const { buffer, length } = message.printed;
    // A short one lies in Node's pool, and is copied.
    port.postMessage(message, buffer.byteLength === length ? [buffer as ArrayBuffer] : []);
  };

  async function run({ job, form, id, loan }: Extract<Order, { kind: 'run' }>): Promise<void> {
    const [controller, uses] = [new AbortController(), client.uses];
    const onProgress = progressReporter(id, (printed) => report({ kind: 'progress', printed }));
    running.set(job, controller);
    client.borrow(loan);
    const result = await answer(form, id, {
      client,
      signal: controller.signal,
      onProgress,
      emit: onlyInMain,
      cancel: onlyInMain,
    });
    running.delete(job);
    // Between requests only the main thread holds the key, so that its lock is the only one.
    if (running.size === 0) client.lock();
    report({ kind: 'done', job, ...result, hasUsedKeyring: client.uses > uses });
  }

  port.on('message', (order: Order) => {
    if (order.kind === 'run') void run(order);
    else if (order.kind === 'cancel') running.get(order.job)?.abort();
    else void client.close().finally(() => process.exit());
  });
}
