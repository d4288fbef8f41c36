// The rules of docs/architecture.md that the linter cannot see.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { test } from 'node:test';
import { NETWORK_NAMES } from '../../dist/config/network-names.js';
import { filesUnder, ROOT, tally } from '../support/basics.js';

const under = (...folders) => folders.flatMap((folder) => filesUnder(join(ROOT, folder)));

test('no folder of source or tests holds more than 16 files', () => {
  assert.deepEqual(
    [...tally(under('src', 'test').map(dirname))].filter(([, count]) => count > 16),
    [],
  );
});

test("nothing outside the networks' folder compares a network's name", () => {
  const name = `(${NETWORK_NAMES.join('|')})`;
  const comparison = new RegExp(
    `([=!]== |case )'${name}'|'${name}' [=!]==|\\((eq|memq) .*'\\(?${name}[ )]|"mixmaster"`,
  );
  const others = under('src', 'elisp', 'nvim').filter((file) => !file.includes('/client/networks/'));
  assert.deepEqual(
    others.filter((file) => comparison.test(readFileSync(file, 'utf8'))),
    [],
  );
});

test('the command line has no circle of imports, and Type II borrows nothing of Type III', () => {
  const importsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)].map(([, path]) =>
      resolve(dirname(file), `${path}.ts`),
    );
  const visit = (file, trail) => {
    assert.ok(!trail.includes(file), [...trail, file].map((one) => relative(ROOT, one)).join(' > '));
    for (const next of importsOf(file).filter((one) => one.includes('/src/cli/')))
      visit(next, [...trail, file]);
  };
  visit(join(ROOT, 'src/cli/main.ts'), []);
  const borrowed = under('src/type2', 'src/client/networks/mixmaster').flatMap(importsOf);
  assert.deepEqual(
    borrowed.filter((file) => file.includes('/type3/')),
    [],
  );
});
