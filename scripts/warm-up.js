// Saves V8's code for the bundle, after the commonest commands have run in it. Code for all of it would take
// longer to read than these take to compile. They run in a temporary home, and dial nothing.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Script } from 'node:vm';

const bundle = resolve('dist/cli/bundle.js');
// In a clone, npm's `postinstall` comes before the first build.
if (!existsSync(bundle)) process.exit();
const load = createRequire(bundle);
const source = readFileSync(bundle);
const script = new Script(source.toString(), { filename: bundle });
const home = mkdtempSync(join(tmpdir(), 'mixminion-'));
process.on('exit', () => rmSync(home, { recursive: true, force: true }));

async function run(...words) {
  process.argv.splice(2, Infinity, ...words, '--home', home);
  script.runInThisContext()(load, bundle);
  await Promise.all([once(process, 'beforeExit'), nextTurn()]);
  if (process.exitCode) process.exit();
}

const remailer =
  '--nickname A --contact a@example.org --hostname example.org --return-address a@example.org -Q';
execFileSync(process.execPath, [
  'dist/cli/main.js',
  'server-init',
  '-f',
  join(home, 'conf'),
  ...remailer.split(' '),
]);
writeFileSync(join(home, 'mixminionrc'), '[Network]\nTimeout: 1 minute\n');
writeFileSync(join(home, 'body'), randomBytes(40_000));
// The path of one remailer draws a warning.
process.stderr.write = () => true;
await run('import-server', join(home, 'mixminiond/current-desc'));
await run('queue', '-t', 'b@example.org', '-P', 'A,A', '-i', join(home, 'body'));
await run('server', '--eval', '(ping)');
load('./code-cache.cjs').writeCodeCache(source, script.createCachedData());
