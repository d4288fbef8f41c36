import { deflate } from 'pako';

/**
 * Compresses byte for byte as stock zlib does. `node:zlib` is a fork whose output differs, which would
 * mark every message as this client's.
 */
export function compress(message: Uint8Array): Buffer {
  const compressed = deflate(message, { level: 9, legacyHash: true });
  return Buffer.from(compressed.buffer, compressed.byteOffset, compressed.length);
}
