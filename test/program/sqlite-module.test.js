import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT, temporaryFolder } from '../support/basics.js';
import { builtCopy, run, SQLITE_BINARY as BINARY } from '../support/program.js';

/** Its SQLite module is one that this Node cannot load. */
function projectAfterNodeChange() {
  const project = builtCopy();
  writeFileSync(join(project, BINARY), 'not for this Node');
  return project;
}

test('a SQLite module that no longer loads is named, with its cure', async () => {
  const project = projectAfterNodeChange();
  const { code, err } = await run(process.execPath, ['dist/cli/main.js', 'list-queue'], { cwd: project });
  assert.equal(code, 74);
  assert.match(err, /change of Node version/);
  assert.ok(err.endsWith(`cd '${project}' && npm rebuild better-sqlite3\n`), err);
});

test('getting ready rebuilds that module, and only then', async () => {
  const project = projectAfterNodeChange();
  // Compiling takes minutes, so this npm copies the module that was compiled for the tests.
  const bin = join(project, 'bin');
  mkdirSync(bin);
  writeFileSync(
    join(bin, 'npm'),
    `#!/bin/sh\necho "$1 $2" >> calls\ncp '${join(ROOT, BINARY)}' ${BINARY}\n`,
    { mode: 0o700 },
  );
  const options = { cwd: project, env: { PATH: `${bin}:${process.env.PATH}` } };
  for (const words of [['scripts/ready.js'], ['scripts/ready.js'], ['dist/cli/main.js', 'list-queue']])
    assert.equal((await run(process.execPath, words, options)).code, 0);
  assert.equal(readFileSync(join(project, 'calls'), 'utf8'), 'rebuild better-sqlite3\n');
});

test('a rebuild that fails, or mends nothing, ends in advice', async () => {
  const project = projectAfterNodeChange();
  for (const [status, advice] of [
    [1, /needs Python, make/],
    [0, /does not load/],
  ]) {
    const bin = temporaryFolder();
    writeFileSync(join(bin, 'npm'), `#!/bin/sh\nexit ${status}\n`, { mode: 0o700 });
    const { code, err } = await run(process.execPath, ['scripts/ready.js'], {
      cwd: project,
      env: { PATH: bin },
    });
    assert.deepEqual([code, advice.test(err), /\n +at /.test(err)], [1, true, false], err);
  }
});
