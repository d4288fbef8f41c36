// Lets a further install of better-sqlite3 take the binary that this project has, and so neither compile nor download.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MODULE = fileURLToPath(new URL('../node_modules/better-sqlite3', import.meta.url));

/** The environment in which npm looks in `folder` first. */
export const prebuildsIn = (folder) => ({ npm_config_better_sqlite3_local_prebuilds: folder });

/** Packs the binary, which must be this Node's, under the name that the module's installer asks for. */
export function savePrebuild(folder) {
  const { version } = JSON.parse(readFileSync(join(MODULE, 'package.json'), 'utf8'));
  const { versions, platform, arch } = process;
  const file = join(
    folder,
    `better-sqlite3-v${version}-node-v${versions.modules}-${platform}-${arch}.tar.gz`,
  );
  if (existsSync(file)) return;
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-czf', `${file}.new`, '-C', MODULE, 'build/Release/better_sqlite3.node']);
  renameSync(`${file}.new`, file);
}
