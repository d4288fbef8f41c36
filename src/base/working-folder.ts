import { realpathSync } from 'node:fs';

/** Node cannot start a thread once the working folder is deleted. `process.cwd` would give the name it remembers. */
export function hasWorkingFolder(): boolean {
  try {
    realpathSync.native('.');
    return true;
  } catch {
    return false;
  }
}
