import { codeOf } from '../base/errors.js';
import { randomId } from '../crypto/random.js';

const KEY = 'mixminion process';

/** Names this process, also against an earlier one that had the same process id. Its threads share the name. */
export function thisProcess(): string {
  const { getEnvironmentData, setEnvironmentData } = process.getBuiltinModule('node:worker_threads');
  const name = (getEnvironmentData(KEY) as string | undefined) ?? `${process.pid}:${randomId()}`;
  setEnvironmentData(KEY, name);
  return name;
}

/** Whether the process that `thisProcess` named is still there. */
export function isRunning(name: string): boolean {
  const pid = parseInt(name, 10);
  if (pid === process.pid) return name === thisProcess();
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
