// Makes the program in `dist/cli`: a launcher, one CommonJS bundle, and V8's compiled form of that.
// Most of a short command would otherwise go on finding and compiling modules.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** These are needed by nearly every command. SQLite's version is pinned, as its JavaScript must suit its binary. */
const INSIDE = ['commander', 'pako', 'better-sqlite3'];

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const licences = INSIDE.map((name) => `${name}:\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`);

/** Commander loads this module only to spawn subcommands that are programs, and that costs each start 3 ms. */
const lateChildProcess = {
  name: 'late',
  setup(esbuild) {
    esbuild.onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      importer.includes('/node_modules/commander/') ? { path, namespace: 'late' } : undefined,
    );
    esbuild.onLoad({ filter: /./, namespace: 'late' }, ({ path }) => ({
      contents: `exports.spawn = (...given) => require('${path}').spawn(...given);`,
    }));
  },
};

// The launcher must be CommonJS, which Node starts much sooner, and a folder has one kind of module.
renameSync('dist/cli', 'dist/cli-modules');
await build({
  plugins: [lateChildProcess],
  entryPoints: ['dist/cli-modules/main.js'],
  outfile: 'dist/cli/bundle.js',
  bundle: true,
  platform: 'node',
  target: 'node20',
  external: [...Object.keys(dependencies).filter((name) => !INSIDE.includes(name)), 'bindings'],
  supported: { 'dynamic-import': false },
  define: { 'import.meta.filename': '__filename' },
  // Names cost a millisecond at each start, and a profile needs them.
  minify: !process.env.KEEP_NAMES,
  lineLimit: 200,
  banner: { js: `/* This holds code of\n\n${licences.join('\n')}*/\n(function (require, __filename) {` },
  footer: { js: '})' },
  logLevel: 'error',
});
writeFileSync('dist/cli/package.json', '{ "type": "commonjs" }\n');
renameSync('dist/cli-modules/code-cache.cjs', 'dist/cli/code-cache.cjs');
renameSync('dist/cli-modules/launcher.cjs', 'dist/cli/main.js');
chmodSync('dist/cli/main.js', 0o755);

execFileSync(process.execPath, ['scripts/warm-up.js'], { stdio: ['ignore', 'ignore', 2] });
