import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify } from '../../../base/errors.js';
import { inPackage } from '../../../base/package.js';
import { KIB, MIB } from '../../../base/text.js';
import { asBuffer, hasWorkingFolder, JobThread } from '../../../base/threads.js';
import { compress } from '../../../type3/message/deflate.js';
import { whiten } from '../../../type3/packet/fragments.js';
import type { Context } from '../../call/context.js';

/** Above these sizes a task takes long enough to hold up the caller's other work, and gets a thread. */
const THREAD_ABOVE = { compress: 256 * KIB, whiten: 2 * MIB };

export const TASKS = { compress, whiten };

export interface BackgroundJob {
  task: keyof typeof TASKS;
  data: Uint8Array;
}

/** Starting a thread takes about as long as compressing a mebibyte, so one is kept. */
let idle: JobThread<BackgroundJob> | undefined;

const newThread = (): JobThread<BackgroundJob> =>
  new JobThread({
    program: () => [inPackage('dist/client/networks/mixminion/background-thread.js'), { execArgv: [] }],
    onExit: (cause) => new Error(`A thread has ended: ${cause}`),
  });

/** `data` may be moved to the thread, and is then empty here. Large buffers are never slices of Node's pool. */
export async function inBackground(
  task: BackgroundJob['task'],
  data: Buffer,
  { threads, signal }: Context,
): Promise<Buffer> {
  if (!threads || data.length <= THREAD_ABOVE[task] || !hasWorkingFolder()) return TASKS[task](data);
  await nextTurn(undefined, { signal });
  const thread = idle ?? newThread();
  idle = undefined;
  // A task never looks up from its work, so it is cancelled by ending its thread.
  const cancel = (): void => thread.terminate();
  signal?.addEventListener('abort', cancel);
  const result = await thread
    .run<Uint8Array>({ task, data }, [data.buffer as ArrayBuffer])
    .catch((error: unknown) => classify(error));
  signal?.removeEventListener('abort', cancel);
  await nextTurn(undefined, { signal });
  if (result instanceof Error) throw result;
  keep(thread);
  return asBuffer(result);
}

function keep(thread: JobThread<BackgroundJob>): void {
  idle?.terminate();
  idle = thread;
}
