import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** Loads a CommonJS dependency at the moment of need, which keeps start-up short. */
export const load = createRequire(import.meta.url);

export const VERSION = (load('../../package.json') as { version: string }).version;

const inPackage = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const ELISP_FOLDER = inPackage('elisp');
export const KNOWN_HOSTS = inPackage('data/known-hosts.json');
export const PROGRAM = inPackage('dist/cli/main.js');
