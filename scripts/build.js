// Compiles `src` into a fresh `dist`.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { installDependencies } from './install.js';

const compiler = 'node_modules/typescript/bin/tsc';
// `npm pack` in a fresh clone gets here with nothing installed.
if (!existsSync(compiler)) installDependencies();
rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [compiler], { stdio: ['ignore', 2, 2] });
chmodSync('dist/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
