import { createPrivateKey, createPublicKey, sign, verify, type KeyObject } from 'node:crypto';

// Keys are given as their 32 raw bytes. These are the DER forms' first bytes, from RFC 8410.
const PRIVATE_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');
const PUBLIC_PREFIX = Buffer.from('302a300506032b6570032100', 'hex');

export const SIGNATURE_SIZE = 64;

const privateKeyOf = (seed: Buffer): KeyObject =>
  createPrivateKey({ key: Buffer.concat([PRIVATE_PREFIX, seed]), format: 'der', type: 'pkcs8' });

export const verifyingKeyOf = (seed: Buffer): Buffer =>
  createPublicKey(privateKeyOf(seed)).export({ format: 'der', type: 'spki' }).subarray(PUBLIC_PREFIX.length);

export const signWith = (seed: Buffer, bytes: Buffer): Buffer => sign(null, bytes, privateKeyOf(seed));

export function isSignedBy(verifyingKey: Buffer, bytes: Buffer, signature: Buffer): boolean {
  const key = Buffer.concat([PUBLIC_PREFIX, verifyingKey]);
  try {
    return verify(null, bytes, { key, format: 'der', type: 'spki' }, signature);
  } catch {
    return false;
  }
}
