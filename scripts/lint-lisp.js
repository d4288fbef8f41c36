// Byte-compiles each Lisp file alone, which shows a missing `require`, and runs checkdoc and package-lint.
// With --compile-only it leaves those two out, as their advice differs between versions of Emacs.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { installSystemPackages } from './system-packages.js';

const missing = installSystemPackages(['emacs-nox', 'elpa-package-lint']);
if (missing.length > 0) {
  console.error(`Checking the Lisp needs these Debian packages: ${missing.join(' ')}`);
  process.exit(1);
}

const files = readdirSync('elisp')
  .filter((name) => name.endsWith('.el'))
  .map((name) => `elisp/${name}`);
const checks = files.map((file) => ['lint-lisp-compile', file]);
if (!process.argv.includes('--compile-only'))
  checks.push(['lint-lisp-checkdoc', ...files], ['lint-lisp-package', ...files]);
for (const check of checks) {
  const words = ['--batch', '-L', 'elisp', '-l', 'scripts/lint-lisp.el', '-f', ...check];
  const { status, stdout, stderr } = spawnSync('emacs', words, { encoding: 'utf8' });
  if (status === 0) continue;
  console.error(stdout + stderr.replace(/^Loading .*\n/gm, ''));
  process.exitCode = 1;
}
