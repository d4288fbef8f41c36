import { parentPort, workerData } from 'node:worker_threads';
import { MixminionError, type Reason } from '../../base/errors.js';
import { asBuffer } from '../../base/threads.js';
import { Job } from '../limits.js';
import { cleanPdf } from './clean.js';
import { readPdf } from './read.js';

const TASKS = { clean: cleanPdf, read: readPdf };

export type Tasks = typeof TASKS;

export type Report = { progress: [number, number] } | { result: unknown } | { failure: [Reason, string] };

const report = (message: Report): void => parentPort?.postMessage(message);

const { task, data } = workerData as { task: keyof Tasks; data: Uint8Array };
TASKS[task](asBuffer(data), new Job({ onProgress: (...progress) => report({ progress }) })).then(
  (result) => report({ result }),
  (error: unknown) =>
    report({
      failure:
        error instanceof MixminionError
          ? [error.reason, error.message]
          : ['damaged', 'it cannot be taken apart'],
    }),
);
