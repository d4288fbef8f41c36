import type * as Salsa from '@noble/ciphers/salsa.js';
import { createPrivateKey, createPublicKey, diffieHellman, type KeyObject } from 'node:crypto';
import { onDemand } from '../base/package.js';

const salsa = onDemand('@noble/ciphers/salsa.js') as () => typeof Salsa;

// NaCl's crypto_box, put together from X25519 in node:crypto and XSalsa20-Poly1305 in noble.

export const BOX_KEY_SIZE = 32;
export const NONCE_SIZE = 24;

const PKCS8_PREFIX = Buffer.from('302e020100300506032b656e04220420', 'hex');

const words = (bytes: Uint8Array): Uint32Array => new Uint32Array(Uint8Array.from(bytes).buffer);

export function boxSecretKey(secret: Buffer): KeyObject {
  return createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, secret]), format: 'der', type: 'pkcs8' });
}

export function boxPublicKey(secretKey: KeyObject): Buffer {
  return Buffer.from(secretKey.export({ format: 'jwk' }).x ?? '', 'base64url');
}

function sharedKey(privateKey: KeyObject, theirs: Buffer): Uint8Array {
  const publicKey = createPublicKey({
    key: { kty: 'OKP', crv: 'X25519', x: theirs.toString('base64url') },
    format: 'jwk',
  });
  const key = new Uint32Array(8);
  const sigma = words(Buffer.from('expand 32-byte k'));
  salsa().hsalsa(sigma, words(diffieHellman({ privateKey, publicKey })), new Uint32Array(4), key);
  return new Uint8Array(key.buffer);
}

let probe: KeyObject | undefined;

/** False for a point of small order, which gives everyone the same secret. */
export function isUsableKey(publicKey: Buffer): boolean {
  try {
    sharedKey((probe ??= boxSecretKey(Buffer.alloc(BOX_KEY_SIZE, 1))), publicKey);
    return true;
  } catch {
    return false;
  }
}

export function box(secretKey: KeyObject, theirs: Buffer, nonce: Buffer, plain: Buffer): Buffer {
  return Buffer.from(salsa().xsalsa20poly1305(sharedKey(secretKey, theirs), nonce).encrypt(plain));
}

/** Undefined where the box was changed, or is for another key. */
export function unbox(
  secretKey: KeyObject,
  theirs: Buffer,
  nonce: Buffer,
  sealed: Buffer,
): Buffer | undefined {
  try {
    return Buffer.from(
      salsa()
        .xsalsa20poly1305(sharedKey(secretKey, theirs), Uint8Array.from(nonce))
        .decrypt(Uint8Array.from(sealed)),
    );
  } catch {
    return undefined;
  }
}
