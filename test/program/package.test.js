import assert from 'node:assert/strict';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import { prebuildsIn, savePrebuild } from '../../scripts/sqlite-prebuild.js';
import { filesUnder, ROOT, temporaryFolder } from '../support/basics.js';
import { sharedTestnet } from '../support/network.js';
import { run } from '../support/program.js';

const prebuilds = temporaryFolder();
savePrebuild(prebuilds);

async function npm(cwd, ...words) {
  const env = {
    NODE_EXTRA_CA_CERTS: process.env.TEST_REGISTRY_CA_CERTS,
    ...process.env,
    ...prebuildsIn(prebuilds),
    HOME: homedir(),
  };
  const { code, out, err } = await run('npm', words, { cwd, env });
  assert.equal(code, 0, err);
  return out;
}

test('the tarball, installed elsewhere, runs the demo and the library example', async () => {
  // Packing builds, and must not replace the `dist` that other tests are running.
  const [source, project] = [temporaryFolder(), temporaryFolder()];
  cpSync(ROOT, source, {
    recursive: true,
    filter: (path) => !/^(node_modules|dist|\.git)$/.test(relative(ROOT, path)),
  });
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const tarball = join(source, (await npm(source, 'pack', '--silent')).trim());
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  await npm(project, 'install', '--no-audit', '--no-fund', '--prefer-offline', tarball);

  const installed = join(project, 'node_modules/mixminion');
  const files = filesUnder(installed).map((file) => relative(installed, file));
  const needed =
    /^(dist\/.*\.(js|d\.ts)|dist\/cli\/(package\.json|bundle\.cache|code-cache\.cjs)|scripts\/warm-up\.js|elisp\/.*\.(el|texi)|man\/.*|data\/.*\.json|nvim\/.*\.lua|docs\/.*|README\.md|LICENSE|package\.json)$/;
  assert.deepEqual(
    files.filter((file) => !needed.test(file)),
    [],
  );
  for (const file of ['elisp/mixminion.el', 'man/mixminion.1', 'data/known-hosts.json', 'dist/index.d.ts'])
    assert.ok(files.includes(file), file);

  // The code cache is made at the install, for the Node that is there.
  assert.doesNotMatch((await run('tar', ['-tzf', tarball])).out, /bundle\.cache/);
  assert.ok(files.includes('dist/cli/bundle.cache'));

  const scratch = temporaryFolder();
  const demo = await run(join(project, 'node_modules/.bin/mixminion'), ['demo'], {
    env: { TMPDIR: scratch },
  });
  assert.match(
    demo.out,
    /-> \(create-nym [^]*old mill[^]*From: heron@nym.example[^]*At dusk[^]*Hint: [^]*:arrived t[^]*mixminion-demo/,
    demo.err,
  );
  assert.deepEqual([demo.code, filesUnder(scratch)], [0, []]);

  const net = await sharedTestnet();
  writeFileSync(
    join(project, 'example.js'),
    /```js\n([^]*?)```\n/.exec(readFileSync(join(ROOT, 'docs/other-programs.md'), 'utf8'))[1],
  );
  assert.equal(
    (await run(process.execPath, ['example.js', net.home], { cwd: project })).out,
    '1 delivered\n',
  );
  assert.match((await net.receive('bob@example.org'))[0], /old mill/);
});
