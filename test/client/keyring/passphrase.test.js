import assert from 'node:assert/strict';
import { createCipheriv, createHash, randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { armorBytes } from '../../../dist/type3/message/armor.js';
import { temporaryFolder } from '../../support/basics.js';
import { clientOf } from '../../support/network.js';
import { succeeds } from '../../support/program.js';

const TYPED = Buffer.from('grüße', 'latin1');
const sha1 = (...parts) =>
  createHash('sha1')
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest();
const listed = async (home, passphrase) =>
  (await succeeds(['list-identities', '--home', home, '--passphrase-fd', '0'], { input: passphrase })).out;

function homeWithOriginalKeyring() {
  const [home, salt] = [temporaryFolder(), randomBytes(8)];
  const content = Buffer.concat([
    Buffer.from('0000001d00001a7fffffff', 'hex'),
    Buffer.from('\xe9\0', 'latin1'),
    randomBytes(20),
  ]);
  const cipher = createCipheriv('aes-128-ctr', sha1(salt, TYPED, salt).subarray(0, 16), Buffer.alloc(16));
  const sealed = cipher.update(Buffer.concat([content, sha1(content, salt, 'KEYRING2')]));
  mkdirSync(join(home, 'keys'));
  writeFileSync(
    join(home, 'keys/keyring.txt'),
    armorBytes('KEYRING', {}, Buffer.concat([Buffer.from('KEYRING2\0'), salt, sealed])),
  );
  return home;
}

test("the original's keyring opens with a passphrase that was typed in Latin-1", async () => {
  for (const passphrase of ['grüße', TYPED])
    assert.match(await listed(homeWithOriginalKeyring(), passphrase), /^é +1/m);
});

test('a keyring that version 0.1 made of such a passphrase still opens', async () => {
  const home = temporaryFolder();
  await clientOf(home).unlock(TYPED.toString(), { create: true });
  assert.equal(await listed(home, TYPED), '');
});
