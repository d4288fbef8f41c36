import { parentPort } from 'node:worker_threads';
import { TASKS, type Task } from './background.js';

parentPort?.on('message', ({ task, data }: { task: Task; data: Uint8Array }) => {
  const result = TASKS[task](Buffer.from(data.buffer, data.byteOffset, data.length));
  // This thread is kept, and would keep the message until it next collects.
  if (result.buffer !== data.buffer) data.fill(0);
  parentPort?.postMessage(result, [result.buffer as ArrayBuffer]);
});
