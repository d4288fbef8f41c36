import { sum } from '../base/collections.js';
import { MIB } from '../base/text.js';
import { describeExif, orientationOnly } from './exif.js';
import { startsWith, type CleanImage } from './image.js';
import { MAX_PIXEL_BYTES, refusePastLimit } from './limits.js';
import { readChunks, refuse, uint32, writeChunks, type Chunk } from './png-chunks.js';
import { inflatedSize, trimPixels, type Raster } from './png-pixels.js';

const GREY = 0;
const RGB = 2;
const INDEXED = 3;
const COLOUR_TYPES = new Map([
  [GREY, { channels: 1, depths: [1, 2, 4, 8, 16] }],
  [RGB, { channels: 3, depths: [8, 16] }],
  [INDEXED, { channels: 1, depths: [1, 2, 4, 8] }],
  [4, { channels: 2, depths: [8, 16] }],
  [6, { channels: 4, depths: [8, 16] }],
]);

/** Other chromaticities than those of sRGB may have been measured from one monitor. */
const SRGB_CHROMATICITIES = Buffer.concat(
  [31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000].map(uint32),
);

const CRITICAL = ['IHDR', 'PLTE', 'IDAT'];
const SEQUENCE_SIZE = 4;
const FRAME_CONTROL_SIZE = 26;

const WORDS: [RegExp, string][] = [
  [/^(tEXt|zTXt|iTXt)$/, 'text'],
  [/^(iCCP|cHRM|mDCV|cLLI)$/, 'colour profile'],
  [/^tIME$/, 'time'],
  [/^pHYs$/, 'resolution'],
  [/^bKGD$/, 'background colour'],
  [/^(fcTL|fdAT)$/, 'further images'],
];

interface Header extends Raster {
  colourType: number;
}

interface Frame {
  /** The body of fcTL after its sequence number. A still image has none. */
  control?: Buffer;
  type: 'IDAT' | 'fdAT';
  pieces: Buffer[];
}

function readHeader(chunk: Chunk | undefined): Header {
  if (chunk?.type !== 'IHDR' || chunk.body.length !== 13) refuse('its header is missing');
  const [depth = 0, colourType = 0, compression, filter, interlace = 0] = chunk.body.subarray(8);
  const colours = COLOUR_TYPES.get(colourType);
  if (!colours?.depths.includes(depth) || compression !== 0 || filter !== 0 || interlace > 1)
    refuse('its header is garbled');
  const bitsPerPixel = colours.channels * depth;
  return { ...readSize(chunk.body), bitsPerPixel, isInterlaced: interlace === 1, colourType };
}

function readSize(body: Buffer): { width: number; height: number } {
  const size = { width: body.readUInt32BE(0), height: body.readUInt32BE(4) };
  return size.width > 0 && size.height > 0 ? size : refuse('it has no size');
}

/** The allow-list for the chunks before the pixels. Each has a size that leaves no room for more. */
function isNeeded({ type, body }: Chunk, { colourType }: Header, earlier: Chunk[]): boolean {
  if (earlier.some((chunk) => chunk.type === type)) return false;
  switch (type) {
    case 'IHDR':
      return true;
    case 'PLTE':
      return colourType === INDEXED && body.length % 3 === 0 && body.length <= 3 * 256;
    case 'tRNS': {
      const palette = earlier.find((chunk) => chunk.type === 'PLTE');
      if (palette) return 3 * body.length <= palette.body.length;
      return (colourType === GREY && body.length === 2) || (colourType === RGB && body.length === 6);
    }
    case 'acTL':
      return body.length === 8;
    case 'sRGB':
      return body.length === 1;
    case 'gAMA':
    case 'cICP':
      return body.length === 4;
    case 'cHRM':
      return body.equals(SRGB_CHROMATICITIES);
    default:
      return false;
  }
}

/** Gathers IDAT, fcTL and fdAT chunks into frames, of which the first is that of IDAT. */
function gatherFrames(chunks: Chunk[]): Frame[] {
  let frame: Frame = { type: 'IDAT', pieces: [] };
  const frames = [frame];
  for (const { type, body } of chunks) {
    if (type === 'fcTL') {
      if (body.length !== FRAME_CONTROL_SIZE) refuse('a part has the wrong length');
      if (frame.control || frame.pieces.length > 0) {
        frame = { type: 'fdAT', pieces: [] };
        frames.push(frame);
      }
      frame.control = body.subarray(SEQUENCE_SIZE);
    } else {
      if (type !== frame.type) refuse('its parts are out of order');
      frame.pieces.push(type === 'IDAT' ? body : body.subarray(SEQUENCE_SIZE));
    }
  }
  return frames;
}

/** Gives each frame one chunk of pixels, as the way they were split tells of the program that wrote them. */
async function rebuildFrames(
  frames: Frame[],
  header: Header,
  removed: Set<string>,
  signal?: AbortSignal,
): Promise<Chunk[]> {
  const chunks: Chunk[] = [];
  let sequence = 0;
  const numbered = (body: Buffer): Buffer => Buffer.concat([uint32(sequence++), body]);
  const rasterOf = ({ control, type }: Frame): Raster =>
    control && type === 'fdAT' ? { ...header, ...readSize(control) } : header;
  if (sum(frames.map(rasterOf).map(inflatedSize)) > MAX_PIXEL_BYTES)
    refusePastLimit(`it is a PNG with more than ${MAX_PIXEL_BYTES / MIB} MiB of pixels`);
  for (const frame of frames) {
    const { control, type, pieces } = frame;
    const stream = Buffer.concat(pieces);
    const pixels = await trimPixels(stream, rasterOf(frame), signal);
    if (pixels.length < stream.length) removed.add('trailing bytes');
    if (control) chunks.push({ type: 'fcTL', body: numbered(control) });
    chunks.push({ type, body: type === 'IDAT' ? pixels : numbered(pixels) });
  }
  return chunks;
}

function describe({ type, body }: Chunk): string[] {
  if (type === 'eXIf') return describeExif(body);
  if (startsWith(body, 'XML:com.adobe.xmp\0')) return ['XMP'];
  return [WORDS.find(([types]) => types.test(type))?.[1] ?? 'application data'];
}

/** Keeps the compressed pixels of a PNG or APNG as they are, and of the rest only what decides how it is shown. */
export async function cleanPng(data: Buffer, signal?: AbortSignal): Promise<CleanImage> {
  const { chunks, hasTrailer } = readChunks(data);
  const header = readHeader(chunks[0]);
  if (chunks.some(({ type }) => /^[^a-z]/.test(type) && !CRITICAL.includes(type)))
    refuse('it has a part of an unknown kind');
  const pixelsAt = chunks.findIndex(({ type }) => type === 'IDAT');
  if (pixelsAt < 0) refuse('its pixels are missing');

  const kept: Chunk[] = [];
  for (const chunk of chunks.slice(0, pixelsAt)) if (isNeeded(chunk, header, kept)) kept.push(chunk);
  if (header.colourType === INDEXED && !kept.some(({ type }) => type === 'PLTE'))
    refuse('its palette is missing');
  const orientation = orientationOnly(chunks.find(({ type }) => type === 'eXIf')?.body);
  if (orientation) kept.push({ type: 'eXIf', body: orientation });

  const animation = kept.find(({ type }) => type === 'acTL');
  const frameTypes = animation ? ['IDAT', 'fcTL', 'fdAT'] : ['IDAT'];
  const frames = gatherFrames(chunks.filter(({ type }) => frameTypes.includes(type)));
  if (animation && animation.body.readUInt32BE() !== frames.filter(({ control }) => control).length)
    refuse('it has the wrong number of frames');

  const isKept = ({ type, body }: Chunk): boolean =>
    frameTypes.includes(type) || kept.some((other) => other.type === type && other.body.equals(body));
  const removed = new Set(chunks.filter((chunk) => !isKept(chunk)).flatMap(describe));
  if (hasTrailer) removed.add('trailing bytes');
  const picture = await rebuildFrames(frames, header, removed, signal);
  return { data: writeChunks([...kept, ...picture]), removed };
}
