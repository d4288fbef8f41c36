import { createRequire } from 'node:module';

/** Loads a CommonJS dependency at the moment of need, which keeps start-up short. */
export const load = createRequire(import.meta.url);

export const VERSION = (load('../../package.json') as { version: string }).version;
