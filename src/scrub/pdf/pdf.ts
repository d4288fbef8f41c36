import { MixminionError } from '../../base/errors.js';
import { inPackage } from '../../base/package.js';
import { MIB } from '../../base/text.js';
import { timerDelay } from '../../base/time.js';
import { MEMORY_LIMIT, TIME_LIMIT, type Job } from '../limits.js';
import type { Report, Tasks } from './thread.js';

/**
 * Does a task in a thread of its own, as a PDF can keep its reader busy for ever. Fails as `damaged`, with the cause,
 * where the file cannot be read or takes too much.
 */
export async function withPdf<Task extends keyof Tasks>(
  task: Task,
  data: Buffer,
  job: Job,
): Promise<Awaited<ReturnType<Tasks[Task]>>> {
  job.signal?.throwIfAborted();
  const worker = new (process.getBuiltinModule('node:worker_threads').Worker)(
    inPackage('dist/scrub/pdf/thread.js'),
    {
      workerData: { task, data },
      resourceLimits: { maxOldGenerationSizeMb: MEMORY_LIMIT / MIB / 2 },
      // What the libraries print must not reach the protocol's stream.
      stdout: true,
      stderr: true,
    },
  );
  const ended = new AbortController();
  const listening = { signal: ended.signal };
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<never>((resolve, reject) => {
      const giveUp = (): void =>
        reject(new MixminionError('damaged', 'it takes too much time or memory to read'));
      timer = setTimeout(giveUp, timerDelay(TIME_LIMIT));
      job.signal?.addEventListener('abort', () => reject(job.signal?.reason as Error), listening);
      worker.on('error', giveUp).on('exit', giveUp);
      worker.on('message', (report: Report) => {
        if ('progress' in report) job.progress(...report.progress);
        else if ('result' in report) resolve(report.result as never);
        else reject(new MixminionError(...report.failure));
      });
    });
  } finally {
    clearTimeout(timer);
    ended.abort();
    await worker.terminate();
  }
}
