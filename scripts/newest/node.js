import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const hasNode = (folder) => existsSync(join(folder, 'bin/node'));
const install = (program, words) => execFileSync(program, words, { stdio: ['ignore', 2, 2] });

function fromCondaForge(cache) {
  const version = '26.10.0';
  const folder = join(cache, `conda-node-${version}`);
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  if (!hasNode(folder))
    install('micromamba', [
      'create',
      '--yes',
      '--quiet',
      '--prefix',
      folder,
      ...channel,
      `nodejs=${version}`,
    ]);
  return folder;
}

/** This copy is packed by a third party, so it serves only where there is no micromamba. */
function fromNpm(cache) {
  const version = '26.15.1';
  const name = `node-${process.platform}-${process.arch}`;
  const prefix = join(cache, `node-${version}`);
  const folder = join(prefix, 'node_modules', name);
  const words = ['install', '--prefix', prefix, '--no-audit', '--no-fund', '--ignore-scripts'];
  if (!hasNode(folder)) install('npm', [...words, `${name}@${version}`]);
  return folder;
}

/** Unpacks Node 26 under `cache`, and returns the folder that holds its `bin` and its `include`. */
export function newestNode(cache) {
  return spawnSync('micromamba', ['--version']).status === 0 ? fromCondaForge(cache) : fromNpm(cache);
}
