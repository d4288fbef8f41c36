import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const runs = (program, ...words) => spawnSync(program, words, { stdio: 'ignore' }).status === 0;
const hasLisp = (library) =>
  runs('emacs', '--batch', '--eval', `(progn (package-initialize) (require '${library}))`);

/** Debian lets a machine have one mail server. So Postfix is only unpacked, here, and its users can read that. */
export const POSTFIX = join(tmpdir(), `mixminion-tests-postfix-${process.getuid()}`);

const POSTFIX_LIBRARIES = ['libdb5.3', 'libicu72', 'libnsl2', 'libsasl2-2', 'netbase'];

function unpackPostfix() {
  mkdirSync(POSTFIX, { recursive: true });
  spawnSync('apt-get', ['-qq', 'download', 'postfix'], { cwd: POSTFIX, stdio: 'ignore' });
  for (const name of readdirSync(POSTFIX).filter((one) => one.endsWith('.deb'))) {
    runs('dpkg', '-x', join(POSTFIX, name), POSTFIX);
    rmSync(join(POSTFIX, name));
  }
}

/** The Debian packages that the tests and the linter drive, each with a check that it works. */
const PACKAGES = {
  'emacs-nox': () =>
    runs('emacs', '--batch', '--eval', '(kill-emacs (if (version< emacs-version "28.1") 1 0))'),
  'elpa-package-lint': () => hasLisp('package-lint'),
  mu4e: () => hasLisp('mu4e'),
  'maildir-utils': () => runs('mu', '--version'),
  'elpa-notmuch': () => hasLisp('notmuch'),
  notmuch: () => runs('notmuch', '--version'),
  gnupg: () => runs('gpg', '--version') && runs('gpg-agent', '--version'),
  mandoc: () => runs('sh', '-c', 'command -v mandoc'),
  texinfo: () => runs('makeinfo', '--version'),
  neomutt: () => runs('neomutt', '-v'),
  neovim: () => runs('nvim', '--version'),
  tmux: () => runs('tmux', '-V'),
  zsh: () => runs('zsh', '--version'),
  openssl: () => runs('openssl', 'version'),
  age: () => runs('age', '--version'),
  mat2: () => runs('mat2', '--version'),
  'libimage-exiftool-perl': () => runs('exiftool', '-ver'),
  'poppler-utils': () => runs('pdftotext', '-v'),
  unzip: () => runs('unzip', '-v'),
  sn: () => runs('test', '-x', '/usr/sbin/snntpd'),
  'exim4-daemon-light': () => runs('test', '-x', '/usr/sbin/exim4'),
  'dovecot-imapd': () => runs('test', '-x', '/usr/lib/dovecot/imap'),
  git: () => runs('git', '--version'),
  busybox: () => runs('busybox', 'httpd', '--help'),
  'python3-dkim': () => runs('/usr/bin/python3', '-c', 'import dkim'),
  postfix: () =>
    wayToRoot() !== undefined &&
    runs(
      'env',
      `LD_LIBRARY_PATH=${POSTFIX}/usr/lib/postfix`,
      `${POSTFIX}/usr/sbin/postconf`,
      '-d',
      'mail_version',
    ),
  imagemagick: () => runs('convert', 'rose:', 'webp:-'),
};

export const PACKAGE_NAMES = Object.keys(PACKAGES);
export const isInstalled = (name) => PACKAGES[name]();

/** What runs a command as root here: nothing for root, sudo under CI, and otherwise undefined. */
export function wayToRoot() {
  if (process.getuid() === 0) return [];
  return process.env.CI && runs('sudo', '-n', 'true') ? ['sudo'] : undefined;
}

/** Installs Debian packages, where that is allowed. */
export function aptGet(names) {
  const asRoot = runs('apt-get', '--version') && wayToRoot();
  if (!asRoot) return;
  console.error(`Installing the Debian packages that the checks drive: ${names.join(' ')}`);
  const [program, ...prefix] = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq'];
  for (const words of [['update'], ['install', '--yes', '--no-install-recommends', ...names]])
    spawnSync(program, [...prefix, ...words], { stdio: ['ignore', 'ignore', 'inherit'] });
}

/** Installs what is missing where that is allowed, and returns what is still missing. */
export function installSystemPackages(names = PACKAGE_NAMES) {
  const missing = names.filter((name) => !isInstalled(name));
  // In place of Postfix, the libraries that it needs.
  if (missing.length > 0) aptGet(missing.flatMap((name) => (name === 'postfix' ? POSTFIX_LIBRARIES : name)));
  if (missing.includes('postfix') && wayToRoot()) unpackPostfix();
  return missing.filter((name) => !isInstalled(name));
}
