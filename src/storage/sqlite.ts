import Sqlite from 'better-sqlite3';
import { sep } from 'node:path';
import { codeOf, fail, messageOf } from '../base/errors.js';
import { load } from '../base/package.js';
import { shellWord } from '../base/text.js';

/** The program's bundle holds the module's JavaScript, which so cannot look for this itself. */
const BINARY = 'better-sqlite3/build/Release/better_sqlite3.node';

/** How Node reports a binary that is for another Node, or broken. */
const UNLOADABLE = /NODE_MODULE_VERSION|did not self-register/;

/** The project or global package whose `node_modules` holds the SQLite module. */
function installation(): string {
  const path = load.resolve('better-sqlite3');
  return path.slice(0, path.lastIndexOf(`${sep}node_modules${sep}`));
}

export function openDatabase(path: string, timeout: number): Sqlite.Database {
  try {
    return new Sqlite(path, { timeout, nativeBinding: load.resolve(BINARY) });
  } catch (error) {
    const failedToLoad = ['ERR_DLOPEN_FAILED', 'MODULE_NOT_FOUND'].includes(codeOf(error));
    if (!failedToLoad && !UNLOADABLE.test(messageOf(error))) throw error;
    return fail(
      'storage',
      `The SQLite module is not built for this Node (${process.version}), as happens after a change of Node version. ` +
        `Your data is untouched. Run: cd ${shellWord(installation())} && npm rebuild better-sqlite3`,
    );
  }
}
