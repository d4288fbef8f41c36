// Runs the test files named, or all, or with --quick those that start few processes.
// A suite that lacks a system package is skipped by name, and fails under CI.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { installSystemPackages } from './system-packages.js';

const SLOW = /^test\/(program|lisp|cli|net|remailer|authority)\//;

const words = process.argv.slice(2);
const isQuick = words.includes('--quick');
const named = words.filter((word) => word !== '--quick');
const files = readdirSync('test', { recursive: true })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.js') && !(isQuick && SLOW.test(path)))
  .filter((path) => named.length === 0 || named.some((name) => path.startsWith(name.replace(/^\.\//, ''))));
if (files.length === 0) {
  console.error('No test matches. Name files or folders under test/, or give --quick.');
  process.exit(64);
}

const missing = isQuick ? [] : installSystemPackages();
const options = ['--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=900000'];
const { status } = spawnSync(process.execPath, [...options, ...files], { stdio: 'inherit' });
if (missing.length > 0)
  console.error(`The suites marked "needs" above lack these Debian packages: ${missing.join(' ')}`);
if (isQuick)
  console.error(
    'This left out the daemons, the command line, Emacs and the whole-program tests; npm test runs those too.',
  );
process.exitCode = status ?? 1;
