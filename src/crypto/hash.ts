import { createHash, createHmac, hash as hashOnce, timingSafeEqual } from 'node:crypto';

export const SHA1_SIZE = 20;

type Part = Buffer | string;

function digest(algorithm: string, parts: Part[]): Buffer {
  if (parts.length === 1) return Buffer.from(hashOnce(algorithm, parts[0] ?? '', 'binary'), 'binary');
  const hash = createHash(algorithm);
  for (const part of parts) hash.update(part);
  // A string and a slice of Node's pool cost less than a buffer of its own.
  return Buffer.from(hash.digest('binary'), 'binary');
}

export function sha1(...parts: Part[]): Buffer {
  return digest('sha1', parts);
}

export function sha256(...parts: Part[]): Buffer {
  return digest('sha256', parts);
}

export function md5(...parts: Part[]): Buffer {
  return digest('md5', parts);
}

export function hmacSha256(key: Buffer, ...parts: Part[]): Buffer {
  const hmac = createHmac('sha256', key);
  for (const part of parts) hmac.update(part);
  return hmac.digest();
}

/** Compares in constant time. */
export function sameBytes(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}
