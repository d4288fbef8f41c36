import { createCipheriv } from 'node:crypto';
import { collectYoung } from '../base/garbage.js';
import { sha1 } from './hash.js';

export const KEY_SIZE = 16;

const ZEROS = Buffer.alloc(4096);

/** Zero bytes for reading only. Up to a header's worth they cost no allocation. */
export function zeros(length: number): Buffer {
  return length <= ZEROS.length ? ZEROS.subarray(0, length) : Buffer.alloc(length);
}

const ZERO_COUNTER = zeros(16);

/** AES-128-CTR with the counter starting at zero. */
export function ctr(key: Buffer, data: Buffer): Buffer {
  return createCipheriv('aes-128-ctr', key, ZERO_COUNTER).update(data);
}

export function keystream(key: Buffer, length: number): Buffer {
  return ctr(key, zeros(length));
}

/** A cipher key made from the hash of `parts`, such as a secret and a label. */
export function deriveKey(...parts: (Buffer | string)[]): Buffer {
  return sha1(...parts).subarray(0, KEY_SIZE);
}

const STEP = 1 << 18;

/** The same over `data` itself, for a whole message. */
export function ctrInPlace(key: Buffer, data: Buffer): Buffer {
  const cipher = createCipheriv('aes-128-ctr', key, ZERO_COUNTER);
  for (let at = 0; at < data.length; at += STEP) {
    cipher.update(data.subarray(at, at + STEP)).copy(data, at);
    if (at > 0) collectYoung();
  }
  return data;
}
