import { createPrivateKey, type KeyObject } from 'node:crypto';
import { fail } from '../base/errors.js';
import { generateRsaKey, modulusBits } from '../crypto/rsa.js';
import { readIfPresent, replaceFile } from './files.js';

export function readIdentityKey(path: string): KeyObject | undefined {
  const pem = readIfPresent(path);
  if (!pem) return undefined;
  try {
    const key = createPrivateKey({ key: pem, passphrase: '' });
    if (key.asymmetricKeyType === 'rsa' && modulusBits(key) >= 2048 && modulusBits(key) <= 4096) return key;
  } catch {
    // Reported below, together with a key of the wrong kind.
  }
  return fail(
    'storage',
    `${path} is no unencrypted RSA key of 2048 to 4096 bits, and was left as it is. Restore it from a backup.`,
  );
}

/** An existing key is never replaced: it is its owner's name. */
export async function ensureIdentityKey(path: string, bits: number): Promise<KeyObject> {
  const key = readIdentityKey(path) ?? (await generateRsaKey(bits));
  if (!readIfPresent(path)) replaceFile(path, key.export({ type: 'pkcs1', format: 'pem' }));
  return readIdentityKey(path) ?? key;
}
