import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { KIB, MIB } from '../../../base/text.js';

/** Above these sizes a task takes long enough to hold up other requests, and gets a thread of its own. */
const THREAD_ABOVE = { compress: 256 * KIB, whiten: 2 * MIB };

export type Task = keyof typeof THREAD_ABOVE;

export async function runTask(task: Task, data: Buffer): Promise<Buffer> {
  return task === 'compress'
    ? (await import('../../../type3/message/deflate.js')).compress(data)
    : (await import('../../../type3/packet/fragments.js')).whiten(data);
}

/** `data` may be moved to the thread, and is then empty here. Large buffers are never slices of Node's pool. */
export async function inBackground(
  task: Task,
  data: Buffer,
  signal: AbortSignal | undefined,
): Promise<Buffer> {
  if (data.length <= THREAD_ABOVE[task]) return runTask(task, data);
  const worker = new Worker(new URL('background-thread.js', import.meta.url), {
    workerData: { task, data },
    transferList: [data.buffer as ArrayBuffer],
    execArgv: [],
  });
  try {
    const [result] = (await once(worker, 'message', { signal })) as [Uint8Array];
    return Buffer.from(result.buffer, result.byteOffset, result.length);
  } finally {
    void worker.terminate();
  }
}
