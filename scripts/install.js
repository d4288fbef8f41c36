import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

function giveUp(advice) {
  console.error(advice);
  process.exit(1);
}

/** Runs npm on this folder, also where npm was told `--global` and passes that on. */
function npm(...words) {
  const here = ['--global=false', '--location=project', '--prefix=.', '--no-audit', '--no-fund'];
  // npm may be set to the headers of another Node.
  const own = join(process.execPath, '../..');
  const env = existsSync(join(own, 'include/node/node.h'))
    ? { ...process.env, npm_config_nodedir: own }
    : process.env;
  if (spawnSync('npm', [...words, ...here], { env, stdio: ['ignore', 2, 2] }).status !== 0)
    giveUp(`"npm ${words[0]}" failed; see above. Compiling SQLite needs Python, make and a C++ compiler.`);
}

/** Installing also builds. */
export function installDependencies() {
  console.error('Installing dependencies. Where SQLite has to be compiled this takes a minute or two.');
  npm('ci', '--include=dev');
}

/** The SQLite module is compiled for one Node. It is tried in a child, as a wrong one may crash. */
function sqliteLoads() {
  const trial = "new (require('better-sqlite3'))(':memory:').close()";
  return spawnSync(process.execPath, ['-e', trial], { stdio: 'ignore' }).status === 0;
}

export function rebuildForThisNode() {
  if (sqliteLoads()) return;
  console.error(`Rebuilding the SQLite module for Node ${process.version}. This can take a minute or two.`);
  npm('rebuild', 'better-sqlite3');
  if (!sqliteLoads())
    giveUp('The rebuilt module does not load. Check that npm runs on this Node, and its "nodedir".');
}
