import { parentPort, workerData } from 'node:worker_threads';
import { classify, fail } from '../../base/errors.js';
import { Client, type CallOptions, type ClientOptions } from '../../index.js';
import { answer, printFrame, progressReporter } from '../answer.js';
import type { Chore, Job, Order, Report } from './messages.js';

const onlyInMain = (): never => fail('internal', 'This command belongs to the main thread.');

const CHORES: Record<Chore, (client: Client, options: CallOptions) => unknown> = {
  retry: (client, options) => client.retry(options),
  restockDue: (client, options) => client.restockDue(options),
  tick: (client, options) => client.tick({}, options),
  settleIn: (client) => client.settleIn(),
  rescan: (client) => client.rescan(),
};

/**
 * Does the jobs that the main thread hands over, with a client of its own on the same home.
 * Each job brings the keyring as the main thread has it then, and that thread says when it locks.
 */
export function runThread(): void {
  const port =
    parentPort ?? fail('bad-parameter', 'Only the server starts its threads. Run "mixminion server".');
  const client = new Client(workerData as ClientOptions);
  const running = new Map<number, AbortController>();
  const chores = new AbortController();
  const report = (message: Report, moved: ArrayBuffer[] = []): void => port.postMessage(message, moved);

  // An event follows the reply that it belongs to.
  const emit = (event: object): void =>
    void setImmediate(() => report({ kind: 'frame', printed: printFrame(event, undefined) }));

  async function perform(job: Job, signal: AbortSignal): Promise<[result: unknown, moved: ArrayBuffer[]]> {
    if ('chore' in job) return [await CHORES[job.chore](client, { signal: chores.signal }), []];
    const onProgress = progressReporter(job.id, (printed) => report({ kind: 'frame', printed }));
    const result = await answer(job.form, job.id, {
      client,
      signal,
      onProgress,
      emit,
      cancel: onlyInMain,
    });
    const { buffer, length } = result.printed;
    // A short one lies in Node's pool, and is copied.
    return [result, buffer.byteLength === length ? [buffer as ArrayBuffer] : []];
  }

  async function run({ number, job, handover }: Extract<Order, { kind: 'run' }>): Promise<void> {
    const [controller, uses] = [new AbortController(), client.uses];
    running.set(number, controller);
    client.takeOverKeys(handover);
    try {
      const [result, moved] = await perform(job, controller.signal);
      report({ kind: 'done', number, result, hasUsedKeyring: client.uses > uses }, moved);
    } catch (error) {
      const { reason, message } = classify(error);
      report({ kind: 'failed', number, reason, message });
    }
    running.delete(number);
  }

  port.on('message', (order: Order) => {
    if (order.kind === 'run') void run(order);
    else if (order.kind === 'cancel') running.get(order.number)?.abort();
    else if (order.kind === 'lock') client.lock();
    else chores.abort();
    if (order.kind === 'exit') void client.close().finally(() => process.exit());
  });
}
