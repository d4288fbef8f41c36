// Installs and builds whatever is missing or out of date. It uses nothing but Node and npm.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { installDependencies, rebuildForThisNode } from './install.js';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) installDependencies();
rebuildForThisNode();

// The program's bundle holds some of the dependencies.
const sources = [
  'tsconfig.json',
  'package-lock.json',
  'src',
  ...readdirSync('src', { recursive: true }).map((f) => `src/${f}`),
];
if (sources.some((path) => modified(path) > modified('dist/.built'))) {
  console.error('Building.');
  await import('./build.js');
}

const { default: codeCache } = await import('../dist/cli/code-cache.cjs');
if (!codeCache.readCodeCache(readFileSync('dist/cli/bundle.js')))
  execFileSync(process.execPath, ['scripts/warm-up.js'], { stdio: ['ignore', 'ignore', 2] });
