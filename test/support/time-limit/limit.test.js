// The fuzzers' time limit, tried on parsers that are bad on purpose.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../program.js';

const BAD_PARSERS = {
  'is quadratic at once': '(text) => / +$/.test(text)',
  'is quadratic after an await': 'async (text) => { await null; return / +$/.test(text); }',
  'loops after a timer': 'async () => { await new Promise((go) => setTimeout(go)); for (;;); }',
  'loops through awaits': 'async () => { for (;;) await null; }',
  'waits for ever': '() => new Promise(() => setInterval(() => {}, 1000))',
};

for (const [fault, parser] of Object.entries(BAD_PARSERS))
  test(`the limit ends a parser that ${fault}, and names it`, async () => {
    const program = `
      import { withinLimit } from '${new URL('limit.js', import.meta.url)}';
      await withinLimit('a bad parser', () => (${parser})(' '.repeat(400_000) + '!'), 0.2);`;
    const { signal, err } = await run(process.execPath, ['--input-type=module', '-e', program], {
      timeout: 90_000,
    });
    assert.deepEqual([signal, err], ['SIGKILL', 'a bad parser: no end within 0.2 seconds\n']);
  });
