import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inflateSync } from 'node:zlib';
import { deflate, deflateRaw } from 'pako';
import { stockDeflate } from '../../dist/base/deflate.js';
import { inBackground } from '../../dist/client/networks/mixminion/background.js';
import { whiten } from '../../dist/type3/packet/fragments.js';
import { ROOT, seededRandom, temporaryFolder } from '../support/basics.js';
import { run } from '../support/program.js';

const random = seededRandom('deflate');
const text = readFileSync(join(ROOT, 'node_modules/typescript/lib/lib.dom.d.ts'));
const KINDS = {
  random: (size) => random.bytes(size),
  text: (size) => text.subarray(0, size),
  zeros: (size) => Buffer.alloc(size),
  base64: (size) => Buffer.from(random.bytes(size).toString('base64').slice(0, size)),
  mixed: (size) =>
    Buffer.concat([text.subarray(0, size >> 2), random.bytes(size >> 1), Buffer.alloc(size)], size),
};

// pako gives the original's bytes on the vectors. It takes its input whole, and the other in steps.
test('zlib as WebAssembly gives the bytes that pako gives', () => {
  for (const [kind, make] of Object.entries(KINDS))
    for (const size of [32_769, 65_535, 65_536, 65_537, 131_072 + random.below(999), 600_000]) {
      const data = make(size);
      assert.ok(
        stockDeflate(data, 9).equals(deflate(data, { level: 9, legacyHash: true })),
        `${kind} ${size}`,
      );
      assert.ok(
        stockDeflate(data, 6, true).equals(deflateRaw(data, { legacyHash: true })),
        `${kind} ${size}, raw`,
      );
    }
});

test("the library's thread serves calls side by side, and after one is cancelled", async () => {
  const [one, other] = [random.bytes(3 << 20), text.subarray(0, 400_000)];
  const inThread = (task, data, signal) => inBackground(task, Buffer.from(data), { threads: true, signal });
  await assert.rejects(inThread('compress', one, AbortSignal.abort()), { name: 'AbortError' });
  for (let round = 0; round < 2; round++) {
    const [whitened, compressed] = await Promise.all([inThread('whiten', one), inThread('compress', other)]);
    assert.ok(whitened.equals(whiten(Buffer.from(one))) && inflateSync(compressed).equals(other));
  }
});

/** Compresses its input as the library does, in a process where `prelude` has run. */
async function compressedAfter(prelude, flags, input) {
  const script = `
    const { inBackground } = await import(${JSON.stringify(join(ROOT, 'dist/client/networks/mixminion/background.js'))});
    const fs = await import('node:fs');
    const data = Buffer.from(fs.readFileSync(0));
    ${prelude};
    process.stdout.write(await inBackground('compress', data, { threads: true }));`;
  const words = [...flags, '--input-type=module', '-e', script];
  const { code, bytes, err } = await run(process.execPath, words, { input, cwd: temporaryFolder() });
  assert.equal(code, 0, err);
  return bytes;
}

test('the bytes are the same without WebAssembly, without room for it, and without a working folder', async () => {
  for (const [prelude, flags, size] of [
    ['', ['--jitless'], 100_000],
    ['WebAssembly.Instance = function () { throw new RangeError("Out of memory"); }', [], 100_000],
    ['fs.rmdirSync(process.cwd())', [], 400_000],
  ]) {
    const data = text.subarray(0, size);
    assert.ok((await compressedAfter(prelude, flags, data)).equals(stockDeflate(data, 9)), prelude);
  }
});
