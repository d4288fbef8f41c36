// Preloaded into the program, this keeps what scrypt gives in the folder KEY_FOLDER, as a tour unlocks many times.
import crypto from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';

crypto.scrypt = (...given) => {
  const done = given.pop();
  const name = crypto.createHash('sha256').update(JSON.stringify(given)).digest('hex');
  const file = join(process.env.KEY_FOLDER, name);
  if (!existsSync(file)) writeFileSync(file, crypto.scryptSync(...given));
  setImmediate(done, null, readFileSync(file));
};
syncBuiltinESMExports();
