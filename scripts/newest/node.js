import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const VERSION = '26.15.1';

/** Unpacks Node under `cache`, and returns the folder that holds its `bin` and its `include`. */
export function newestNode(cache) {
  const name = `node-${process.platform}-${process.arch}`;
  const prefix = join(cache, `node-${VERSION}`);
  const folder = join(prefix, 'node_modules', name);
  if (!existsSync(join(folder, 'bin/node'))) {
    const words = ['install', '--prefix', prefix, '--no-audit', '--no-fund', '--ignore-scripts'];
    execFileSync('npm', [...words, `${name}@${VERSION}`], { stdio: ['ignore', 2, 2] });
  }
  return folder;
}
