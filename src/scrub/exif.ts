import { latin1, startsWith } from './image.js';

/** What precedes an Exif block in JPEG. Some programs write it in PNG and WebP too. */
export const EXIF_PREFIX = 'Exif\0\0';

const ORIENTATION_TAG = 0x0112;
const GPS_TAG = 0x8825;
const SHORT = 3;
const LONG = 4;
const HEADER_SIZE = 8;
const ENTRY_SIZE = 12;

interface Directory {
  /** Each tag, with its value where that is one integer. */
  tags: Map<number, number | undefined>;
  hasSuccessor: boolean;
}

/** Reads as much of the first directory as is there. A broken block is dropped like any other. */
function firstDirectory(block: Buffer): Directory {
  const tiff = startsWith(block, EXIF_PREFIX) ? block.subarray(EXIF_PREFIX.length) : block;
  const isLittleEndian = startsWith(tiff, 'II*\0');
  const tags = new Map<number, number | undefined>();
  if (!isLittleEndian && !startsWith(tiff, 'MM\0*')) return { tags, hasSuccessor: false };
  const read = (at: number, size: number): number => {
    if (at + size > tiff.length) return 0;
    return isLittleEndian ? tiff.readUIntLE(at, size) : tiff.readUIntBE(at, size);
  };
  const start = read(4, 4);
  const end = start + 2 + ENTRY_SIZE * read(start, 2);
  for (let at = start + 2; at < Math.min(end, tiff.length); at += ENTRY_SIZE) {
    const tag = read(at, 2);
    const type = read(at + 2, 2);
    const isOneInteger = (type === SHORT || type === LONG) && read(at + 4, 4) === 1;
    if (!tags.has(tag)) tags.set(tag, isOneInteger ? read(at + 8, type === SHORT ? 2 : 4) : undefined);
  }
  return { tags, hasSuccessor: read(end, 4) !== 0 };
}

/** A block that has the orientation of `block` and nothing else, or undefined for an upright image. */
export function orientationOnly(block: Buffer | undefined): Buffer | undefined {
  const orientation = block && firstDirectory(block).tags.get(ORIENTATION_TAG);
  if (orientation === undefined || orientation < 2 || orientation > 8) return undefined;
  const header = latin1('MM\0*\0\0\0\0');
  header.writeUInt32BE(HEADER_SIZE, 4);
  const entry = Buffer.alloc(ENTRY_SIZE);
  entry.writeUInt16BE(ORIENTATION_TAG, 0);
  entry.writeUInt16BE(SHORT, 2);
  entry.writeUInt32BE(1, 4);
  entry.writeUInt16BE(orientation, 8);
  const entryCount = Buffer.of(0, 1);
  const noSuccessor = Buffer.alloc(4);
  return Buffer.concat([header, entryCount, entry, noSuccessor]);
}

/** Words for what an Exif block holds. */
export function describeExif(block: Buffer): string[] {
  const { tags, hasSuccessor } = firstDirectory(block);
  const words = ['Exif'];
  if (tags.has(GPS_TAG)) words.push('GPS position');
  if (hasSuccessor) words.push('thumbnail');
  return words;
}
