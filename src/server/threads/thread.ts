import { fail } from '../../base/errors.js';
import { notify, serveJobs, type Outcome } from '../../base/threads.js';
import { Client, type CallOptions, type ClientOptions } from '../../index.js';
import { answer, printFrame, progressReporter } from '../answer.js';
import type { Chore, Done, Signal, Work } from './messages.js';

const onlyInMain = (): never => fail('internal', 'This command belongs to the main thread.');

const CHORES: Record<Chore, (client: Client, options: CallOptions) => unknown> = {
  runJobs: (client, options) => client.runJobs({ retries: true, renews: true }, options),
  settleIn: (client) => client.settleIn(),
  rescan: (client) => client.rescan(),
};

/** Does the work that the main thread hands over, with a client of its own on the same home. */
export function runThread(): void {
  const { workerData } = process.getBuiltinModule('node:worker_threads') as {
    workerData?: ClientOptions | null;
  };
  const client = new Client(workerData ?? {});
  const chores = new AbortController();

  async function perform(work: Work, signal: AbortSignal): Promise<Outcome> {
    if ('chore' in work) return [await CHORES[work.chore](client, { signal: chores.signal })];
    const onProgress = progressReporter(work.to, notify);
    // An event follows the reply that it belongs to.
    const emit = (event: object): void =>
      void setImmediate(() => notify(printFrame(event, { syntax: work.to.syntax })));
    const result = await answer(work.form, work.to, { client, signal, onProgress, emit, cancel: onlyInMain });
    const { buffer, length } = result.printed;
    // A short one lies in Node's pool, and is copied.
    return [result, buffer.byteLength === length ? [buffer as ArrayBuffer] : []];
  }

  async function obey(signal: Signal): Promise<Outcome> {
    if (signal === 'lock') client.lock();
    else chores.abort();
    if (signal === 'exit') await client.close().finally(() => process.exit());
    return [undefined];
  }

  serveJobs(async (job: Work | Signal, signal) => {
    if (typeof job === 'string') return obey(job);
    const { uses } = client;
    client.takeOverKeys(job.handover);
    const [result, moved] = await perform(job, signal);
    return [{ result, hasUsedKeyring: client.uses > uses } satisfies Done<unknown>, moved];
  });
}
