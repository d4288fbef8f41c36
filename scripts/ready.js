// Installs and builds whatever is missing or out of date. It uses nothing but Node and npm.
import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies. Where SQLite has to be compiled this takes a minute or two.');
  execFileSync('npm', ['ci', '--include=dev', '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
}

const sources = ['tsconfig.json', 'src', ...readdirSync('src', { recursive: true }).map((f) => `src/${f}`)];
if (sources.some((path) => modified(path) > modified('dist/.built'))) {
  console.error('Building.');
  await import('./build.js');
}
