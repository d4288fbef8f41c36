import { groupBy, pieces, sum } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { WideBlock } from '../../crypto/lioness.js';
import type { Random } from '../../crypto/random.js';
import { SHARE_SIZE, SINGLETON_CAPACITY, TAG_SIZE } from '../sizes.js';
import { ErasureCode } from './erasure.js';
import { encodeFragment, type Fragment } from './payload.js';

const WHITEN = 'WHITEN';

/** How `size` bytes are cut: `chunks` of `k` blocks, each chunk giving `n` shares. */
function layoutOf(size: number): { k: number; n: number; chunks: number } {
  const blocks = Math.ceil(size / SHARE_SIZE);
  const k = [2, 4, 8].find((candidate) => candidate >= blocks) ?? 16;
  return { k, n: Math.ceil((4 * k) / 3), chunks: Math.ceil(blocks / k) };
}

/** The packets that a compressed message takes. `prefixLength` counts only once it is in fragments. */
export function packetCount(compressedLength: number, prefixLength = 0): number {
  if (compressedLength <= SINGLETON_CAPACITY) return 1;
  const { n, chunks } = layoutOf(prefixLength + compressedLength);
  return n * chunks;
}

/** What precedes the compressed message where the exit is to reassemble it. */
export function encodeExitPrefix(type: number, address: string): Buffer {
  const prefix = Buffer.concat([Buffer.alloc(4), Buffer.from(address)]);
  prefix.writeUInt16BE(type, 0);
  prefix.writeUInt16BE(prefix.length - 4, 2);
  return prefix;
}

export function decodeExitPrefix(data: Buffer): { type: number; address: string; compressed: Buffer } {
  const end = 4 + data.readUInt16BE(2);
  const address = data.toString('latin1', 4, end);
  return { type: data.readUInt16BE(0), address, compressed: data.subarray(end) };
}

/** Makes every byte depend on all others, so that too few fragments reveal nothing. It overwrites `data`. */
export function whiten(data: Buffer): Buffer {
  return WideBlock.inPlace(data, (block) => block.encrypt(WHITEN, WHITEN));
}

/** Yields the payloads of whitened data, working on one chunk at a time. */
export function* fragmentPayloads(whitened: Buffer, random: Random): Generator<Buffer> {
  const size = whitened.length;
  const { k, n } = layoutOf(size);
  const code = new ErasureCode(k, n);
  const messageId = random.bytes(TAG_SIZE);
  let index = 0;
  for (const chunk of pieces(whitened, k * SHARE_SIZE)) {
    const missing = k * SHARE_SIZE - chunk.length;
    const padded = missing > 0 ? Buffer.concat([chunk, random.bytes(missing)]) : chunk;
    for (const share of code.encode(pieces(padded, SHARE_SIZE))) {
      yield encodeFragment({ index: index++, messageId, size, share });
    }
  }
}

/** Refuses a fragment that can belong to no message of at most `maxSize` bytes. */
export function checkFragment({ index, size }: Fragment, maxSize: number): void {
  if (size > maxSize) fail('too-large', `The fragment belongs to a message of over ${maxSize} bytes.`);
  const { n, chunks } = layoutOf(size);
  if (size <= TAG_SIZE || index >= n * chunks)
    fail('damaged', 'The fragment fits no message. Ask for it again.');
}

/** How far distinct fragment `indexes` go towards a message of `size` bytes. Surplus shares do not count. */
export function completeness(size: number, indexes: number[]): { have: number; need: number } {
  const { k, n, chunks } = layoutOf(size);
  const byChunk = groupBy(indexes, (index) => Math.floor(index / n));
  return { have: sum([...byChunk.values()].map(({ length }) => Math.min(k, length))), need: k * chunks };
}

/** Rebuilds a complete message. `shareAt` gives the share with an index, where it has come. */
export function reassemble(size: number, shareAt: (index: number) => Buffer | undefined): Buffer {
  const { k, n, chunks } = layoutOf(size);
  const code = new ErasureCode(k, n);
  const whitened = Buffer.alloc(size);
  let written = 0;
  for (let chunk = 0; chunk < chunks; chunk++) {
    const shares = new Map<number, Buffer>();
    for (let number = 0; number < n && shares.size < k; number++) {
      const share = shareAt(chunk * n + number);
      if (share) shares.set(number, share);
    }
    if (shares.size < k) fail('damaged', 'Fragments of the message are missing. Wait for the rest.');
    for (const block of code.decode(shares)) written += block.copy(whitened, written);
  }
  return WideBlock.inPlace(whitened, (block) => block.decrypt(WHITEN, WHITEN));
}
