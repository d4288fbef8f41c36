// The preload that makes tests cheap reaches what it should, and nothing else.
import assert from 'node:assert/strict';
import { createPublicKey, sign, verify } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/basics.js';
import { cheapPrivateKey } from '../support/cheap/keys.cjs';
import { CHEAP_OPTION } from '../support/cheap/preload.cjs';
import { run } from '../support/program.js';

test('cheap keys have their size, sign, and are all different', () => {
  for (const [type, size] of [
    ['rsa', { modulusLength: 1024 }],
    ['rsa', { modulusLength: 2048 }],
    ['dsa', { modulusLength: 2048, divisorLength: 256 }],
  ]) {
    const keys = Array.from({ length: 20 }, () => cheapPrivateKey(type, size));
    for (const [at, key] of keys.entries()) {
      const signature = sign('sha256', 'text', key);
      const verifies = (one) => verify('sha256', Buffer.from('text'), createPublicKey(one), signature);
      assert.equal(key.asymmetricKeyDetails.modulusLength, size.modulusLength);
      assert.deepEqual(
        keys.map(verifies),
        keys.map((_, other) => other === at),
      );
    }
  }
});

const PROBE = `require('node:crypto').scrypt('a', 'b', 8, { N: 1024 }, (error, key) => console.log(key.toString('hex')));`;
const EVERYWHERE = `${PROBE}
  new (require('node:worker_threads').Worker)(${JSON.stringify(PROBE)}, { eval: true });
  require('node:child_process').spawn(process.execPath, ['-e', ${JSON.stringify(PROBE)}], { stdio: 'inherit' });`;

/** What scrypt gives in a test file of that name, in its thread and in its child. */
async function scryptResults(file, NODE_OPTIONS) {
  const words = ['-e', EVERYWHERE, join(ROOT, 'test', file)];
  return (await run(process.execPath, words, { env: { NODE_OPTIONS } })).out.trim().split('\n');
}

test('threads and children share the costs of their test file, which are real for stored keyrings', async () => {
  const [real] = await scryptResults('cli/any.test.js', '');
  const cheap = await scryptResults('cli/any.test.js', CHEAP_OPTION);
  assert.notEqual(cheap[0], real);
  assert.deepEqual(cheap, Array(3).fill(cheap[0]));
  assert.deepEqual(await scryptResults('promises/any.test.js', CHEAP_OPTION), Array(3).fill(real));
});
