import { mkdtempSync, statfsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';

const TMPFS = 0x01021994;
const RAMFS = 0x858458f6;

export function usualPlaces(): string[] {
  return [process.env.XDG_RUNTIME_DIR ?? '', '/dev/shm'].filter((place) => isAbsolute(place));
}

/** Makes a folder of mode 0700 in the first of `places` that is in memory and writable. */
export function makeMemoryFolder(places: string[]): string | undefined {
  for (const place of places) {
    try {
      if ([TMPFS, RAMFS].includes(statfsSync(place).type)) return mkdtempSync(join(place, 'mixminion-'));
    } catch {
      continue;
    }
  }
  return undefined;
}
