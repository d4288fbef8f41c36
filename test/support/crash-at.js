// Preloaded into the program: kills it at commit point number CRASH_AT.
// The points lie just before and just after each commit that changed something, and each rename.
import fs from 'node:fs';
import { createRequire, syncBuiltinESMExports } from 'node:module';

let points = 0;
function point() {
  if (++points === Number(process.env.CRASH_AT)) process.kill(process.pid, 'SIGKILL');
}

// The program's bundle has its own copy of all but SQLite's binary.
const { Statement } = createRequire(import.meta.url)('better-sqlite3/build/Release/better_sqlite3.node');
const changesIn = (database) =>
  database.prepare('SELECT total_changes() + (SELECT user_version FROM pragma_user_version)').pluck().get();
const { run } = Statement.prototype;
let before;
Statement.prototype.run = function (...values) {
  const hasChanged = this.source === 'COMMIT' && changesIn(this.database) !== before;
  if (hasChanged) point();
  const result = run.apply(this, values);
  if (hasChanged) point();
  if (this.source === 'BEGIN IMMEDIATE') before = changesIn(this.database);
  return result;
};

const { renameSync } = fs;
fs.renameSync = (from, to) => {
  point();
  renameSync(from, to);
  point();
};
syncBuiltinESMExports();
