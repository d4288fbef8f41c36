import { execFileSync, spawnSync } from 'node:child_process';

/** Runs npm on this folder, also where npm was told `--global` and passes that on. */
function npm(...words) {
  const here = ['--global=false', '--location=project', '--prefix=.'];
  execFileSync('npm', [...words, ...here, '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
}

/** Installing also builds. */
export function installDependencies() {
  console.error('Installing dependencies. Where SQLite has to be compiled this takes a minute or two.');
  npm('ci', '--include=dev');
}

/** The SQLite module is compiled for one Node. It is tried in a child, as a wrong one may crash. */
export function rebuildForThisNode() {
  const trial = "new (require('better-sqlite3'))(':memory:').close()";
  if (spawnSync(process.execPath, ['-e', trial], { stdio: 'ignore' }).status === 0) return;
  console.error(`Rebuilding the SQLite module for Node ${process.version}. This can take a minute or two.`);
  npm('rebuild', 'better-sqlite3');
}
