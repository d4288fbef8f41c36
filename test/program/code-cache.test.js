import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { builtCopy, run } from '../support/program.js';

const [BUNDLE, CACHE] = ['dist/cli/bundle.js', 'dist/cli/bundle.cache'];

/** Reports whether V8 was given a cache and took it. */
const SPY = `
  const vm = require('node:vm');
  vm.Script = class extends vm.Script {
    constructor(source, options) {
      super(source, options);
      if (options?.filename?.endsWith('bundle.js')) console.error(this.cachedDataRejected === false);
    }
  };`;

async function usesCache(project, prelude = '') {
  writeFileSync(join(project, 'spy.cjs'), `${SPY}\n${prelude}`);
  const words = ['--require', './spy.cjs', 'dist/cli/main.js', 'version'];
  const { out, err } = await run(process.execPath, words, { cwd: project });
  assert.match(out, /^mixminion \d/, err);
  return JSON.parse(err);
}

const edit = (file, change) => writeFileSync(file, change(readFileSync(file)));

test('the code cache serves only the very Node that made it', async () => {
  const project = builtCopy();
  assert.equal(await usesCache(project), true);
  for (const another of [
    "Object.defineProperty(process, 'version', { value: `${process.version}1` })",
    "process.execPath = '/bin/sh'",
  ])
    assert.equal(await usesCache(project, another), false, another);
});

for (const [fault, spoil] of Object.entries({
  missing: (cache) => rmSync(cache),
  empty: (cache) => writeFileSync(cache, ''),
  damaged: (cache) => edit(cache, (bytes) => bytes.fill(0, 20_480, 24_576)),
  'older than an edit of the same length': (_, bundle) =>
    edit(bundle, (bytes) => bytes.toString().replace('This holds', 'THIS HOLDS')),
}))
  test(`a code cache that is ${fault} is passed over, and getting ready makes it anew`, async () => {
    const project = builtCopy();
    spoil(join(project, CACHE), join(project, BUNDLE));
    assert.equal(await usesCache(project), false);
    assert.equal((await run(process.execPath, ['scripts/ready.js'], { cwd: project })).code, 0);
    assert.equal(await usesCache(project), true);
  });

test('a code cache that cannot be read is passed over', async () => {
  const project = builtCopy();
  rmSync(join(project, CACHE));
  mkdirSync(join(project, CACHE));
  assert.equal(await usesCache(project), false);
});
