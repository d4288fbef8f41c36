import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';

export const SEAL_KEY_SIZE = 32;

const NONCE_SIZE = 12;
const TAG_SIZE = 16;

/** AES-256-GCM under a random nonce. `purpose` is authenticated, so a value cannot be moved to another use. */
export function seal(key: Buffer, purpose: string, plain: Buffer): Buffer {
  const nonce = randomBytes(NONCE_SIZE);
  const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(purpose));
  return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
}

/** Returns undefined where the key is wrong or the bytes were changed. */
export function unseal(key: Buffer, purpose: string, sealed: Buffer): Buffer | undefined {
  try {
    const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, NONCE_SIZE), {
      authTagLength: TAG_SIZE,
    });
    decipher.setAAD(Buffer.from(purpose)).setAuthTag(sealed.subarray(-TAG_SIZE));
    return Buffer.concat([decipher.update(sealed.subarray(NONCE_SIZE, -TAG_SIZE)), decipher.final()]);
  } catch {
    return undefined;
  }
}

/** scrypt with N = 2^`cost`, r = 8, p = 1, off the main thread. */
export function stretchPassphrase(passphrase: string, salt: Buffer, cost: number): Promise<Buffer> {
  const options = { N: 2 ** cost, r: 8, p: 1, maxmem: 2 ** 30 };
  return new Promise((resolve, reject) => {
    scrypt(passphrase.normalize('NFC'), salt, SEAL_KEY_SIZE, options, (error, key) => {
      if (error) reject(error);
      else resolve(key);
    });
  });
}
