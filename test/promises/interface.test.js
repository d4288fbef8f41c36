// A program written against a release keeps working: nothing that a release offered may go missing.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, ROOT } from '../support/basics.js';
import { SURFACES } from './surface.js';

const folder = join(ROOT, 'test/promises/released');

for (const release of readdirSync(folder)) {
  for (const [name, promised] of Object.entries(JSON.parse(readFileSync(join(folder, release))))) {
    test(
      `all is still there that ${release} records of: ${name}`,
      name === 'lisp' ? needs('emacs-nox') : {},
      async () => {
        const offered = new Set(await SURFACES[name](ROOT));
        assert.ok(promised.length > 100);
        assert.deepEqual(
          promised.filter((entry) => !offered.has(entry)),
          [],
        );
      },
    );
  }
}
