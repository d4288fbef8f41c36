import type Sqlite from 'better-sqlite3';
import { sep } from 'node:path';
import { codeOf, fail, messageOf } from '../base/errors.js';
import { load } from '../base/package.js';
import { shellWord } from '../base/text.js';

/** How Node and the `bindings` package report a binary that is for another Node, broken, or missing. */
const UNLOADABLE = /NODE_MODULE_VERSION|did not self-register|Could not locate the bindings file/;

/** The project or global package whose `node_modules` holds the SQLite module. */
function installation(): string {
  const path = load.resolve('better-sqlite3');
  return path.slice(0, path.lastIndexOf(`${sep}node_modules${sep}`));
}

export function openDatabase(path: string, timeout: number): Sqlite.Database {
  try {
    const Database = load('better-sqlite3') as typeof Sqlite;
    return new Database(path, { timeout });
  } catch (error) {
    if (codeOf(error) !== 'ERR_DLOPEN_FAILED' && !UNLOADABLE.test(messageOf(error))) throw error;
    return fail(
      'storage',
      `The SQLite module is not built for this Node (${process.version}), as happens after a change of Node version. ` +
        `Your data is untouched. Run: cd ${shellWord(installation())} && npm rebuild better-sqlite3`,
    );
  }
}
