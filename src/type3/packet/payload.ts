import { SHA1_SIZE, sameBytes, sha1 } from '../../crypto/hash.js';
import type { Random } from '../../crypto/random.js';
import { PAYLOAD_SIZE, SINGLETON_CAPACITY, TAG_SIZE } from '../sizes.js';

export interface Fragment {
  kind: 'fragment';
  index: number;
  messageId: Buffer;
  /** The length of the whole message, compressed. */
  size: number;
  share: Buffer;
}

export type Payload = { kind: 'whole'; compressed: Buffer } | Fragment;

const FRAGMENT_FLAG = 0x800000;

function withHash(prefix: Buffer, ...parts: Buffer[]): Buffer {
  return Buffer.concat([prefix, sha1(...parts), ...parts]);
}

function bigEndian(value: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

export function encodeWhole(compressed: Buffer, random: Random): Buffer {
  const padding = random.bytes(SINGLETON_CAPACITY - compressed.length);
  return withHash(bigEndian(compressed.length, 2), compressed, padding);
}

export function encodeFragment({ index, messageId, size, share }: Omit<Fragment, 'kind'>): Buffer {
  return withHash(bigEndian(FRAGMENT_FLAG + index, 3), messageId, bigEndian(size, 4), share);
}

/** Returns undefined where the hash does not hold: the payload is a reply, or junk. */
export function decodePayload(payload: Buffer): Payload | undefined {
  if (payload.length !== PAYLOAD_SIZE) return undefined;
  const isFragment = payload.readUIntBE(0, 3) >= FRAGMENT_FLAG;
  const hashAt = isFragment ? 3 : 2;
  const content = payload.subarray(hashAt + SHA1_SIZE);
  if (!sameBytes(payload.subarray(hashAt, hashAt + SHA1_SIZE), sha1(content))) return undefined;
  if (!isFragment) return { kind: 'whole', compressed: content.subarray(0, payload.readUInt16BE(0)) };
  return {
    kind: 'fragment',
    index: payload.readUIntBE(0, 3) - FRAGMENT_FLAG,
    messageId: content.subarray(0, TAG_SIZE),
    size: content.readUInt32BE(TAG_SIZE),
    share: content.subarray(TAG_SIZE + 4),
  };
}
