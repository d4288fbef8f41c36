// Runs the test files named, or all. A suite that lacks a system package is skipped by name, and fails under CI.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { installSystemPackages } from './system-packages.js';

const missing = installSystemPackages();
const named = process.argv.slice(2);
const files =
  named.length > 0
    ? named
    : readdirSync('test')
        .filter((name) => name.endsWith('.test.js'))
        .map((name) => `test/${name}`);
const options = ['--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=900000'];
const { status } = spawnSync(process.execPath, [...options, ...files], { stdio: 'inherit' });
if (missing.length > 0)
  console.error(`The suites marked "needs" above lack these Debian packages: ${missing.join(' ')}`);
process.exitCode = status ?? 1;
