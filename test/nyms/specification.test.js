// The test vectors of docs/nym-protocol.md: computed as that page says, and by the program.
import assert from 'node:assert/strict';
import { createCipheriv, createHmac, createPrivateKey, createPublicKey, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { bech32 } from '@scure/base';
import { identityToRecipient } from 'age-encryption';
import { checkBundle, encodeBundle } from '../../dist/nym/bundle.js';
import { cellsOf } from '../../dist/nym/cells.js';
import { challengeOf, provesWork, signRequest } from '../../dist/nym/request.js';
import { sealingKeyOf, seedAt } from '../../dist/nym/sealed.js';
import { ROOT, sha256 } from '../support/basics.js';

const page = readFileSync(join(ROOT, 'docs/nym-protocol.md'), 'utf8').split('## Test vectors')[1];
const printed = [...page.matchAll(/`(\w+)` +\|$/gm)].map(([, value]) => value).slice(-8);
const descriptor = JSON.parse(/```json\n([^]*?)```/.exec(page)[1]);
const [seed, salt] = [Buffer.from(Array.from({ length: 32 }, (_, at) => at)), Buffer.alloc(32, 0xff)];
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const hex = (digits) => Buffer.from(digits, 'hex');
const privateKey = createPrivateKey({
  key: bytes(hex('302e020100300506032b657004220420'), seed),
  format: 'der',
  type: 'pkcs8',
});
const key = createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).toString('hex', 12);
const fingerprint = sha256(hex(key)).slice(0, 40).toUpperCase();
const link = { number: 1, era: 1, first: 1, day: 20808, dayStart: 1 };

function firstThat(holds) {
  let work = 0;
  while (!holds(work)) work++;
  return String(work);
}

test('the vectors are what the page describes', () => {
  const keys = createHmac('sha512', seed)
    .update(bytes('mixminion cell\n', salt, '0'))
    .digest();
  const cipher = createCipheriv('aes-256-gcm', keys.subarray(32), Buffer.alloc(12));
  const plain = Buffer.concat([hex('000000000007000000000006'), bytes('sealed')], 4064);
  const cell = bytes(keys.subarray(0, 16), cipher.update(plain), cipher.final(), cipher.getAuthTag());
  const hash = sha256(bytes(`${JSON.stringify(descriptor)}\n`, salt, cell));
  const head = bytes('mixminion request 1\n', 'heron'.padEnd(32));
  const signature = sign(null, bytes(head, fingerprint, hex(sha256('content'))), privateKey);
  const challenge = sha256(`mixminion work\n${fingerprint}\nheron\n${key}\n`).slice(0, 32);
  const computed = [
    fingerprint,
    keys.toString('hex', 0, 16),
    sha256(cell),
    sha256(`mixminion bundle 1\n${JSON.stringify({ key, ...link, hash })}\n`),
    sha256(bytes('mixminion sealing key\n', seed)),
    sha256(bytes('mixminion sealing identity\n', seed)),
    sha256(bytes(head, signature, 'content')),
    firstThat((work) => sha256(`${challenge} ${work}`).startsWith('00')),
  ];
  assert.deepEqual(printed, computed);
});

test('the program computes the same', async () => {
  const [cell] = cellsOf(seed, salt, [{ number: 7, index: 0, size: 6, bytes: bytes('sealed') }]);
  const first = { number: 1, seed: seed.toString('hex') };
  assert.deepEqual(
    [
      cell.toString('hex', 0, 16),
      sha256(cell),
      checkBundle(encodeBundle(link, { descriptor, salt, cells: cell }, seed), 1, printed[0]).id,
      seedAt(first, 2).seed,
      sha256(signRequest(fingerprint, 'heron', bytes('content'), first.seed)),
      firstThat((work) => provesWork(challengeOf(fingerprint, 'heron', key), work, 8)),
    ],
    [1, 2, 3, 4, 6, 7].map((at) => printed[at]),
  );
  const identity = bech32.encodeFromBytes('AGE-SECRET-KEY-PQ-', hex(printed[5])).toUpperCase();
  assert.equal(await sealingKeyOf(first), await identityToRecipient(identity));
});
