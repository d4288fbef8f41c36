import { parentPort, workerData } from 'node:worker_threads';
import { runTask, type Task } from './background.js';

const { task, data } = workerData as { task: Task; data: Uint8Array };
const result = await runTask(task, Buffer.from(data.buffer, data.byteOffset, data.length));
parentPort?.postMessage(result, [result.buffer as ArrayBuffer]);
