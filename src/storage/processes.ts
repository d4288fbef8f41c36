import { codeOf } from '../base/errors.js';
import { randomId } from '../crypto/random.js';

/** Names this process, also against an earlier one that had the same process id. */
export const THIS_PROCESS = `${process.pid}:${randomId()}`;

/** Whether the process that `THIS_PROCESS` named is still there. */
export function isRunning(name: string): boolean {
  const pid = parseInt(name, 10);
  if (pid === process.pid) return name === THIS_PROCESS;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
