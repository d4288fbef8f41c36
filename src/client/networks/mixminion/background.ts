import { once } from 'node:events';
import type { Worker } from 'node:worker_threads';
import { inPackage } from '../../../base/package.js';
import { KIB, MIB } from '../../../base/text.js';
import { hasWorkingFolder } from '../../../base/working-folder.js';
import { compress } from '../../../type3/message/deflate.js';
import { whiten } from '../../../type3/packet/fragments.js';
import type { Context } from '../../call/context.js';

/** Above these sizes a task takes long enough to hold up the caller's other work, and gets a thread. */
const THREAD_ABOVE = { compress: 256 * KIB, whiten: 2 * MIB };

export const TASKS = { compress, whiten };

export type Task = keyof typeof TASKS;

/** Starting a thread takes about as long as compressing a mebibyte, so one is kept. It holds no process open. */
let idle: Worker | undefined;

/** `data` may be moved to the thread, and is then empty here. Large buffers are never slices of Node's pool. */
export async function inBackground(task: Task, data: Buffer, { threads, signal }: Context): Promise<Buffer> {
  if (!threads || data.length <= THREAD_ABOVE[task] || !hasWorkingFolder()) return TASKS[task](data);
  const { Worker } = await import('node:worker_threads');
  const worker =
    idle ?? new Worker(inPackage('dist/client/networks/mixminion/background-thread.js'), { execArgv: [] });
  idle = undefined;
  worker.ref();
  try {
    worker.postMessage({ task, data }, [data.buffer as ArrayBuffer]);
    const [result] = (await once(worker, 'message', { signal })) as [Uint8Array];
    keep(worker);
    return Buffer.from(result.buffer, result.byteOffset, result.length);
  } catch (error) {
    void worker.terminate();
    throw error;
  }
}

function keep(worker: Worker): void {
  void idle?.terminate();
  idle = worker;
  worker.unref();
}
