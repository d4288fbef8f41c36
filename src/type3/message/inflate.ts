import { inflateSync } from 'node:zlib';
import { codeOf, fail } from '../../base/errors.js';
import { KIB } from '../../base/text.js';

/** A message that inflates past this is overcompressed. */
export function plausibleSize(compressedLength: number): number {
  return Math.max(20 * KIB, 20 * compressedLength);
}

/** Returns undefined where the message would be longer than `limit`. */
export function inflateWithin(compressed: Buffer, limit: number): Buffer | undefined {
  try {
    return inflateSync(compressed, { maxOutputLength: limit });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    return fail('damaged', 'The message does not decompress. Ask the sender to send it again.');
  }
}
