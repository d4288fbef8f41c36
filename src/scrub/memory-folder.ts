import { lstatSync, mkdtempSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { HOUR, systemClock } from '../base/time.js';
import { isRunning } from '../storage/processes.js';

const TMPFS = 0x01021994;
const RAMFS = 0x858458f6;

export function usualPlaces(): string[] {
  return [process.env.XDG_RUNTIME_DIR ?? '', '/dev/shm'].filter((place) => isAbsolute(place));
}

/** Makes a folder of mode 0700 in the first of `places` that is in memory and writable. */
export function makeMemoryFolder(places: string[]): string | undefined {
  for (const place of places) {
    try {
      if ([TMPFS, RAMFS].includes(statfsSync(place).type))
        return mkdtempSync(join(place, `mixminion-${process.pid}-`));
    } catch {
      continue;
    }
  }
  return undefined;
}

/** A folder this old is left over even if its process id is in use again, or is unknown. */
const LONGEST_USE = HOUR;

function isAbandoned(folder: string, pid: string | undefined): boolean {
  const stats = lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== process.getuid?.()) return false;
  if (pid !== undefined && Number(pid) !== process.pid && !isRunning(pid)) return true;
  return (
    stats.mtimeMs / 1000 < systemClock() - LONGEST_USE &&
    readdirSync(folder).some((name) => name.startsWith('file.'))
  );
}

/** Removes the folders of processes that were killed, with the raw files in them. */
export function removeAbandonedFolders(places = usualPlaces()): void {
  for (const place of places) {
    try {
      for (const name of readdirSync(place)) {
        const match = /^mixminion-(?:(\d+)-)?\w{6}$/.exec(name);
        if (match && isAbandoned(join(place, name), match[1]))
          rmSync(join(place, name), { recursive: true, force: true, maxRetries: 3 });
      }
    } catch {
      // The place does not exist, or another process is clearing it.
    }
  }
}
