// Preloaded into the program: kills it at commit point number CRASH_AT.
// The points lie just before and just after each commit that changed something, and each rename.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Store } from '../../dist/storage/store.js';

let points = 0;
function point() {
  if (++points === Number(process.env.CRASH_AT)) process.kill(process.pid, 'SIGKILL');
}

const { transaction } = Store.prototype;
Store.prototype.transaction = function (work) {
  if (this.database.inTransaction) return work();
  const changes = () =>
    this.count('SELECT total_changes() + (SELECT user_version FROM pragma_user_version) AS n');
  const before = changes();
  const result = transaction.call(this, () => {
    const value = work();
    if (changes() !== before) point();
    return value;
  });
  if (changes() !== before) point();
  return result;
};

const { renameSync } = fs;
fs.renameSync = (from, to) => {
  point();
  renameSync(from, to);
  point();
};
syncBuiltinESMExports();
