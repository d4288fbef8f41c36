import { asBuffer, serveJobs } from '../../../base/threads.js';
import { TASKS, type BackgroundJob } from './background.js';

serveJobs(({ task, data }: BackgroundJob) => {
  const result = TASKS[task](asBuffer(data));
  // This thread is kept, and would keep the message until it next collects.
  if (result.buffer !== data.buffer) data.fill(0);
  return [result, [result.buffer as ArrayBuffer]];
});
