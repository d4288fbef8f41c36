import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/basics.js';
import { run } from '../support/program.js';

test('the short soak', async () => {
  const { out, err } = await run(process.execPath, [join(ROOT, 'test/program/soak.js'), '60']);
  assert.match(out, /^60 messages and 60 replies arrived once each/, err);
});
