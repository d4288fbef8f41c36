import { describeExif, orientationOnly } from './exif.js';
import { latin1, refuseImage, startsWith, type CleanImage } from './image.js';
import { MAX_CHUNKS, refusePastLimit } from './limits.js';

const ALPHA_FLAG = 0x10;
const EXIF_FLAG = 0x08;
const ANIMATION_FLAG = 0x02;
const BLEND_AND_DISPOSE_FLAGS = 0x03;

const CHUNK_HEAD_SIZE = 8;
const FORM = 'WEBP';
const VP8X_SIZE = 10;
const ANIM_SIZE = 6;
const FRAME_HEAD_SIZE = 16;
const LOSSY_HEAD_SIZE = 10;
const LOSSLESS_HEAD_SIZE = 5;
const FOURTEEN_BITS = 0x3fff;

const WORDS = new Map([
  ['XMP ', 'XMP'],
  ['ICCP', 'colour profile'],
  ['ANMF', 'further images'],
  ['VP8 ', 'further images'],
  ['VP8L', 'further images'],
]);

interface Chunk {
  type: string;
  body: Buffer;
}

interface Size {
  width: number;
  height: number;
}

function refuse(cause: string): never {
  return refuseImage('WebP', cause);
}

function readChunk(data: Buffer, at: number): Chunk {
  const start = at + CHUNK_HEAD_SIZE;
  if (start > data.length) refuse('it is cut short');
  const end = start + data.readUInt32LE(at + 4);
  if (end > data.length) refuse('it is cut short');
  return { type: data.toString('latin1', at, at + 4), body: data.subarray(start, end) };
}

const paddedSize = ({ body }: Chunk): number => CHUNK_HEAD_SIZE + body.length + (body.length % 2);

function readChunks(data: Buffer): Chunk[] {
  const chunks: Chunk[] = [];
  for (let at = 0; at < data.length;) {
    if (chunks.length === MAX_CHUNKS) refusePastLimit(`it is a WebP of more than ${MAX_CHUNKS} chunks`);
    const chunk = readChunk(data, at);
    chunks.push(chunk);
    at += paddedSize(chunk);
  }
  return chunks;
}

function encode(chunk: Chunk): Buffer {
  const bytes = Buffer.alloc(paddedSize(chunk));
  bytes.write(chunk.type, 'latin1');
  bytes.writeUInt32LE(chunk.body.length, 4);
  chunk.body.copy(bytes, CHUNK_HEAD_SIZE);
  return bytes;
}

function noteDropped(chunks: Chunk[], removed: Set<string>): void {
  for (const { type, body } of chunks) {
    const words = type === 'EXIF' ? describeExif(body) : [WORDS.get(type) ?? 'application data'];
    for (const word of words) removed.add(word);
  }
}

function declaredSize(body: Buffer, at: number): Size {
  return { width: body.readUIntLE(at, 3) + 1, height: body.readUIntLE(at + 3, 3) + 1 };
}

function lossySize(body: Buffer): Size {
  if (!startsWith(body.subarray(3), '\x9d\x01\x2a')) refuse('its pixels are garbled');
  const firstPartitionSize = body.readUIntLE(0, 3) >>> 5;
  if (LOSSY_HEAD_SIZE + firstPartitionSize > body.length) refuse('it is cut short');
  return { width: body.readUInt16LE(6) & FOURTEEN_BITS, height: body.readUInt16LE(8) & FOURTEEN_BITS };
}

function losslessSize(body: Buffer): Size {
  if (!startsWith(body, '\x2f') || body.length <= LOSSLESS_HEAD_SIZE) refuse('its pixels are garbled');
  const bits = body.readUInt32LE(1);
  return { width: (bits & FOURTEEN_BITS) + 1, height: ((bits >>> 14) & FOURTEEN_BITS) + 1 };
}

/** The chunks of one picture: its pixels, and before lossy ones their transparency. */
function pictureIn(chunks: Chunk[], declared: Size | undefined): Chunk[] {
  const pixelsAt = chunks.findIndex(({ type }) => type === 'VP8 ' || type === 'VP8L');
  const pixels = chunks[pixelsAt] ?? refuse('its pixels are missing');
  const isLossy = pixels.type === 'VP8 ';
  const { width, height } = isLossy ? lossySize(pixels.body) : losslessSize(pixels.body);
  if (!declared) return [pixels];
  if (width !== declared.width || height !== declared.height) refuse('its pixels do not match its size');
  const alpha = chunks.slice(0, pixelsAt).findLast(({ type }) => type === 'ALPH');
  return alpha && isLossy ? [alpha, pixels] : [pixels];
}

function cleanStill(chunks: Chunk[], declared: Size | undefined, removed: Set<string>): Chunk[] {
  const picture = pictureIn(chunks, declared);
  const others = chunks.filter((chunk) => !picture.includes(chunk));
  noteDropped(others, removed);
  return picture;
}

function cleanFrame({ type, body }: Chunk, removed: Set<string>): Chunk {
  if (body.length < FRAME_HEAD_SIZE) refuse('it is cut short');
  const placeAndDuration = body.subarray(0, FRAME_HEAD_SIZE - 1);
  const flags = body.readUInt8(FRAME_HEAD_SIZE - 1) & BLEND_AND_DISPOSE_FLAGS;
  const picture = cleanStill(readChunks(body.subarray(FRAME_HEAD_SIZE)), declaredSize(body, 6), removed);
  return { type, body: Buffer.concat([placeAndDuration, Buffer.of(flags), ...picture.map(encode)]) };
}

function cleanAnimation(chunks: Chunk[], removed: Set<string>): Chunk[] {
  const settings = chunks.find(({ type }) => type === 'ANIM');
  const frames = chunks.filter(({ type }) => type === 'ANMF');
  if (!settings || frames.length === 0) refuse('its animation is missing');
  if (settings.body.length !== ANIM_SIZE) refuse('a part has the wrong length');
  const others = chunks.filter((chunk) => chunk !== settings && chunk.type !== 'ANMF');
  noteDropped(others, removed);
  return [settings, ...frames.map((frame) => cleanFrame(frame, removed))];
}

/** Cleans the chunks that follow VP8X. That one goes too where the simple format can say it all. */
function cleanExtended(header: Buffer, chunks: Chunk[], removed: Set<string>): Chunk[] {
  if (header.length !== VP8X_SIZE) refuse('a part has the wrong length');
  const flags = header.readUInt8(0) & (ALPHA_FLAG | ANIMATION_FLAG);
  const orientation = orientationOnly(chunks.find(({ type }) => type === 'EXIF')?.body);
  const rest = chunks.filter(({ type, body }) => !(type === 'EXIF' && orientation?.equals(body)));
  const isAnimated = (flags & ANIMATION_FLAG) !== 0;
  const kept = isAnimated
    ? cleanAnimation(rest, removed)
    : cleanStill(rest, declaredSize(header, 4), removed);
  if (orientation) kept.push({ type: 'EXIF', body: orientation });
  if (kept.length === 1) return kept;
  const flagsAndReserve = Buffer.of(orientation ? flags | EXIF_FLAG : flags, 0, 0, 0);
  return [{ type: 'VP8X', body: Buffer.concat([flagsAndReserve, header.subarray(4)]) }, ...kept];
}

/** Keeps the compressed pixels of a WebP as they are, and of the rest only what decides how it is shown. */
export function cleanWebp(data: Buffer): CleanImage {
  const riff = readChunk(data, 0);
  const chunks = readChunks(riff.body.subarray(FORM.length));
  const [first] = chunks;
  const removed = new Set<string>();
  const kept =
    first?.type === 'VP8X'
      ? cleanExtended(first.body, chunks.slice(1), removed)
      : cleanStill(chunks, undefined, removed);
  if (paddedSize(riff) < data.length) removed.add('trailing bytes');
  const body = Buffer.concat([latin1(FORM), ...kept.map(encode)]);
  return { data: encode({ type: 'RIFF', body }), removed };
}
