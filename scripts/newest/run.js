// Compiles the Lisp with Emacs 30, and runs the tests on that and on Node 26. It takes the words of `npm test`.
// The work happens in a copy of the project, as SQLite is compiled for one Node.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { installSystemPackages } from '../system-packages.js';
import { newestEmacs } from './emacs.js';
import { newestNode } from './node.js';

const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mixminion-tests');
const copy = join(cache, 'project');

function renewCopy() {
  const sources = (folder) => readdirSync(folder).filter((name) => !/^(node_modules|dist|\.git)$/.test(name));
  mkdirSync(copy, { recursive: true });
  for (const name of sources(copy)) rmSync(join(copy, name), { recursive: true });
  rmSync(join(copy, 'dist'), { recursive: true, force: true });
  for (const name of sources('.'))
    cpSync(name, join(copy, name), { recursive: true, preserveTimestamps: true });
}

installSystemPackages();
const node = newestNode(cache);
const PATH = [join(node, 'bin'), newestEmacs(cache), process.env.PATH].join(delimiter);
// npm's own variables would lead a nested npm back to this folder.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^npm_(config_local_prefix|package)/.test(name),
);
const env = { ...Object.fromEntries(inherited), PATH, npm_config_nodedir: node };
renewCopy();

const versionOf = (program) => execFileSync(program, ['--version'], { env, encoding: 'utf8' }).split('\n')[0];
console.log(`Testing on Node ${versionOf('node')} and ${versionOf('emacs')}.`);
for (const [program, ...words] of [
  ['node', 'scripts/lint-lisp.js', '--compile-only'],
  ['npm', 'test', '--', ...process.argv.slice(2)],
]) {
  if (spawnSync(program, words, { cwd: copy, env, stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
