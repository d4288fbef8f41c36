import { createInflate } from 'node:zlib';
import { sum } from '../base/collections.js';
import { codeOf } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { refuse } from './png-chunks.js';

export interface Raster {
  width: number;
  height: number;
  bitsPerPixel: number;
  isInterlaced: boolean;
}

/** The first column and row of a pass, and its steps across and down. */
type Pass = [left: number, top: number, across: number, down: number];

const ONE_PASS: Pass[] = [[0, 0, 1, 1]];
const INTERLACED_PASSES: Pass[] = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
];

export function inflatedSize({ width, height, bitsPerPixel, isInterlaced }: Raster): number {
  const sizeOfPass = ([left, top, across, down]: Pass): number => {
    const columns = Math.ceil((width - left) / across);
    const rows = Math.ceil((height - top) / down);
    const filterAndPixels = 1 + Math.ceil((columns * bitsPerPixel) / 8);
    return columns > 0 ? rows * filterAndPixels : 0;
  };
  return sum((isInterlaced ? INTERLACED_PASSES : ONE_PASS).map(sizeOfPass));
}

/** Checks that `stream` inflates to exactly `raster`, and returns it without what follows its end. */
export async function trimPixels(stream: Buffer, raster: Raster, signal?: AbortSignal): Promise<Buffer> {
  const inflater = createInflate({ chunkSize: 64 * KIB });
  inflater.end(stream);
  let missing = inflatedSize(raster);
  try {
    for await (const piece of inflater as AsyncIterable<Buffer>) {
      signal?.throwIfAborted();
      missing -= piece.length;
      if (missing < 0) break;
    }
  } catch (error) {
    if (codeOf(error).startsWith('Z_')) refuse('its pixels are garbled or cut short');
    throw error;
  }
  if (missing !== 0) refuse('its pixels do not match its size');
  return stream.subarray(0, inflater.bytesWritten);
}
