import { decodeLeniently, inLatin1 } from '../base/encodings.js';
import { fail } from '../base/errors.js';
import { SHA1_SIZE, sameBytes, sha1 } from '../crypto/hash.js';
import { ctr, deriveKey } from '../crypto/stream.js';
import { findArmor } from './message/armor.js';

export interface SurbSecret {
  identity: string;
  secret: Buffer;
  expires: number;
}

const MAGIC = 'KEYRING2';
const SALT_AT = MAGIC.length + 1;
const DATA_AT = SALT_AT + 8;
const SURB_ITEM = 0;

function damaged(): never {
  return fail(
    'damaged',
    'keys/keyring.txt is not a whole Mixminion keyring. Restore it from a backup, or move it away.',
  );
}

function readItems(items: Buffer): SurbSecret[] {
  const secrets: SurbSecret[] = [];
  for (let at = 0; at < items.length;) {
    const end = at + 3 > items.length ? Infinity : at + 3 + items.readUInt16BE(at + 1);
    if (end > items.length) damaged();
    if (items[at] === SURB_ITEM) {
      const value = items.subarray(at + 3, end);
      const nameEnd = value.indexOf(0, 4);
      if (nameEnd < 0) damaged();
      secrets.push({
        expires: value.readUInt32BE(0),
        identity: decodeLeniently(value.subarray(4, nameEnd)),
        secret: value.subarray(nameEnd + 1),
      });
    }
    at = end;
  }
  return secrets;
}

/** Opens the original's keyring. Returns undefined where the passphrase is wrong. */
export function openOriginalKeyring(text: string, passphrase: string): SurbSecret[] | undefined {
  const bytes = findArmor(text, 'KEYRING')[0]?.checkWhole().bytes() ?? damaged();
  if (bytes.toString('latin1', 0, SALT_AT) !== `${MAGIC}\0` || bytes.length < DATA_AT + 4 + SHA1_SIZE)
    damaged();
  const salt = bytes.subarray(SALT_AT, DATA_AT);
  // The original took the bytes that the terminal gave it.
  for (const typed of [Buffer.from(passphrase), inLatin1(passphrase) ?? []].flat()) {
    const plain = ctr(deriveKey(salt, typed, salt), bytes.subarray(DATA_AT));
    const content = plain.subarray(0, -SHA1_SIZE);
    if (sameBytes(plain.subarray(-SHA1_SIZE), sha1(content, salt, MAGIC)))
      return readItems(content.subarray(4, 4 + content.readUInt32BE(0)));
  }
  return undefined;
}
