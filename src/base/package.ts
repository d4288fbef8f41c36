import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

// This file and the program's bundle both lie two folders down.
export const inPackage = (path: string): string => join(import.meta.filename, '../../..', path);

/** Loads a CommonJS dependency at the moment of need, which keeps start-up short. */
export const load = createRequire(import.meta.filename);

interface Manifest {
  version: string;
}

export const VERSION = (load(inPackage('package.json')) as Manifest).version;

/** Whether another release has taken this one's place on disk, or none has. */
export function isReplaced(): boolean {
  const manifest = inPackage('package.json');
  return (
    !existsSync(manifest) || (JSON.parse(readFileSync(manifest, 'utf8')) as Manifest).version !== VERSION
  );
}

export const ELISP_FOLDER = inPackage('elisp');
export const KNOWN_HOSTS = inPackage('data/known-hosts.json');
export const PROGRAM = inPackage('dist/cli/main.js');
