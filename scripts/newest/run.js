// Compiles the Lisp with Emacs 30, and runs on that and on Node 26 the tests that depend on their versions.
// With --all it runs every test. It also takes the words of `npm test`.
// The work happens in a copy of the project, as SQLite is compiled for one Node.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { prebuildsIn } from '../sqlite-prebuild.js';
import { installSystemPackages } from '../system-packages.js';
import { newestEmacs } from './emacs.js';
import { VERSION_DEPENDENT } from './files.js';
import { newestNode } from './node.js';

const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mixminion-tests');
const copy = join(cache, 'project');
const prebuilds = join(cache, 'prebuilds');

const given = process.argv.slice(2);
const choosesFiles = given.some((word) => word !== '--real-costs');
const testWords = choosesFiles ? given.filter((word) => word !== '--all') : [...given, ...VERSION_DEPENDENT];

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
const env = { ...Object.fromEntries(inherited), PATH, npm_config_nodedir: node, ...prebuildsIn(prebuilds) };
renewCopy();

const versionOf = (program) => execFileSync(program, ['--version'], { env, encoding: 'utf8' }).split('\n')[0];
console.log(`Testing on Node ${versionOf('node')} and ${versionOf('emacs')}.`);
const passes = (program, ...words) =>
  spawnSync(program, words, { cwd: copy, env, stdio: 'inherit' }).status === 0;
if (!passes('node', 'scripts/ready.js')) process.exit(1);
// Each fresh clone has a newer lock file, and so the copy installs anew.
passes(
  'node',
  '-e',
  "import('./scripts/sqlite-prebuild.js').then((it) => it.savePrebuild(process.argv[1]))",
  prebuilds,
);
if (!passes('node', 'scripts/lint-lisp.js', '--compile-only')) process.exitCode = 1;
if (!passes('npm', 'test', '--', ...testWords)) process.exitCode = 1;
