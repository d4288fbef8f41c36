import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { aptGet } from '../system-packages.js';

const SUITE = 'bookworm-backports';
const PACKAGES = ['emacs-nox', 'emacs-common', 'emacs-bin-common', 'emacs-el'];
/** What Emacs 30 links against and Emacs 28 does not. */
const LIBRARIES = ['libtree-sitter0', 'libsqlite3-0'];

/** The mirror that this machine gets Debian from. */
function mirror() {
  const query = ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian', 'Codename: bookworm'];
  const [uri] = execFileSync('apt-get', query, { encoding: 'utf8' }).split('\n');
  if (!uri) throw new Error('Emacs 30 comes from the backports of Debian 12, which this machine lacks.');
  return uri;
}

/** Fetches with lists of its own, so that the machine's sources and its Emacs stay as they are. */
function unpack(folder, root) {
  aptGet(LIBRARIES);
  const [sources, lists] = [join(folder, 'sources.list'), join(folder, 'lists')];
  mkdirSync(join(lists, 'partial'), { recursive: true });
  writeFileSync(sources, `deb ${mirror()} ${SUITE} main\n`);
  const options = [
    `Dir::Etc::sourcelist=${sources}`,
    'Dir::Etc::sourceparts=-',
    `Dir::State::lists=${lists}`,
    `Dir::Cache=${folder}`,
    'APT::Sandbox::User=root',
  ].flatMap((option) => ['-o', option]);
  const apt = (...words) =>
    execFileSync('apt-get', ['-qq', ...options, ...words], { cwd: folder, stdio: ['ignore', 2, 2] });
  apt('update');
  apt('download', ...PACKAGES.map((name) => `${name}/${SUITE}`));
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.deb')))
    execFileSync('dpkg-deb', ['--extract', join(folder, name), root]);
}

/** A script that starts the unpacked Emacs with its own Lisp, and with the machine's add-on packages. */
function launcher(root) {
  const version = readdirSync(join(root, 'usr/share/emacs')).find((name) => /^\d/.test(name));
  const share = join(root, 'usr/share/emacs', version);
  const libexec = join(root, 'usr/libexec/emacs', version);
  const programs = join(libexec, readdirSync(libexec)[0]);
  const dump = readdirSync(programs).find((name) => name.endsWith('.pdmp'));
  return `#!/bin/sh
export EMACSDATA='${share}/etc' EMACSDOC='${share}/etc' EMACSPATH='${programs}'
export EMACSLOADPATH='/usr/share/emacs/site-lisp:${share}/lisp'
exec '${root}/usr/bin/emacs-nox' --dump-file '${programs}/${dump}' "$@"
`;
}

/** Unpacks Emacs 30 under `cache`, and returns a folder for PATH that holds `emacs`. */
export function newestEmacs(cache) {
  const folder = join(cache, 'emacs-30');
  const [root, bin] = [join(folder, 'root'), join(folder, 'bin')];
  if (existsSync(join(bin, 'emacs'))) return bin;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(bin, { recursive: true });
  unpack(folder, root);
  writeFileSync(join(bin, 'emacs'), launcher(root), { mode: 0o755 });
  return bin;
}
