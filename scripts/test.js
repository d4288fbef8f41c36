// Runs the test files named, or all, or with --quick those that start few processes.
// With --real-costs, none of them gets the cheap keys, scrypt and writes of test/support/cheap.
// A suite that lacks a system package is skipped by name, and fails under CI.
import { readdirSync } from 'node:fs';
import { relative } from 'node:path';
import { runTests } from './run-tests.js';
import { installSystemPackages, PACKAGE_NAMES } from './system-packages.js';

const SLOW =
  /^test\/(program|lisp|cli|net|remailer|authority|scrub|simulation|conversations|paths|news|nyms|gateways|collecting|inbox|client\/(client|timing|networks\/testnets))\b/;

const words = process.argv.slice(2);
const flags = words.filter((word) => ['--quick', '--real-costs'].includes(word));
const isQuick = flags.includes('--quick');
const named = words.filter((word) => !flags.includes(word));
const all = readdirSync('test', { recursive: true })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.js') && !(isQuick && SLOW.test(path)));
function filesNamed(name) {
  const place = relative('.', name);
  const matching = all.filter((path) => path === place || path.startsWith(`${place}/`));
  if (matching.length > 0) return matching;
  console.error(`${name} holds no test to run. Name files or folders under test/, or give --quick alone.`);
  return process.exit(64);
}

const files = named.length > 0 ? named.flatMap(filesNamed) : all;
const missing = isQuick ? [] : installSystemPackages();
if (!isQuick)
  process.env.TEST_FOUND_PACKAGES = PACKAGE_NAMES.filter((name) => !missing.includes(name)).join(' ');
const hasPassed = await runTests(files, { realCosts: flags.includes('--real-costs') });
if (missing.length > 0)
  console.error(`The suites marked "needs" above lack these Debian packages: ${missing.join(' ')}`);
if (isQuick)
  console.error(
    'This left out the daemons, long exchanges, the command line and Emacs; npm test runs those too.',
  );
process.exitCode = hasPassed ? 0 : 1;
