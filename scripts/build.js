// Compiles `src` into a fresh `dist`: modules for the library, and one bundle for the program.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { installDependencies } from './install.js';

const compiler = 'node_modules/typescript/bin/tsc';
// `npm pack` in a fresh clone gets here with nothing installed.
if (!existsSync(compiler)) installDependencies();
rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [compiler], { stdio: ['ignore', 2, 2] });
await import('./bundle.js');
writeFileSync('dist/.built', '');
