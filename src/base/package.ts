import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

// This file and the program's bundle both lie two folders down.
export const inPackage = (path: string): string => join(import.meta.filename, '../../..', path);

/** Loads a CommonJS dependency at the moment of need, which keeps start-up short. */
export const load = createRequire(import.meta.filename);

/**
 * A dependency that takes long to load, and so is loaded at its first use. Node fails where an `import` of a module is
 * still under way, so whatever such a dependency itself imports is loaded this way too.
 */
export function onDemand(name: string): () => unknown {
  let loaded: unknown;
  return () => (loaded ??= load(name) as unknown);
}

interface Manifest {
  version: string;
}

export const VERSION = (load(inPackage('package.json')) as Manifest).version;

/** Whether another release has taken this one's place on disk, or is taking it. */
export function isReplaced(): boolean {
  try {
    return (JSON.parse(readFileSync(inPackage('package.json'), 'utf8')) as Manifest).version !== VERSION;
  } catch {
    return true;
  }
}

export const ELISP_FOLDER = inPackage('elisp');
export const KNOWN_HOSTS = inPackage('data/known-hosts.json');
export const PROGRAM = inPackage('dist/cli/main.js');
