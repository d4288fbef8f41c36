import { execFileSync } from 'node:child_process';

/** Installs the dependencies here, also where npm was told `--global` and passes that on. It then builds. */
export function installDependencies() {
  console.error('Installing dependencies. Where SQLite has to be compiled this takes a minute or two.');
  const here = ['--global=false', '--location=project', '--prefix=.'];
  execFileSync('npm', ['ci', ...here, '--include=dev', '--no-audit', '--no-fund'], {
    stdio: ['ignore', 2, 2],
  });
}
