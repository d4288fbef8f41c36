import { crc32 } from 'node:zlib';
import { latin1, refuseImage, startsWith } from './image.js';
import { MAX_CHUNKS, refusePastLimit } from './limits.js';

const SIGNATURE = '\x89PNG\r\n\x1a\n';
/** The length, type and checksum around each body. */
const FRAMING = 12;

export interface Chunk {
  type: string;
  body: Buffer;
}

export function refuse(cause: string): never {
  return refuseImage('PNG', cause);
}

/** The chunks before IEND, and whether anything is inside or after that one. */
export function readChunks(data: Buffer): { chunks: Chunk[]; hasTrailer: boolean } {
  if (!startsWith(data, SIGNATURE)) refuse('its first bytes are wrong');
  const chunks: Chunk[] = [];
  for (let at = SIGNATURE.length; ;) {
    if (at + FRAMING > data.length) refuse('it is cut short');
    const end = at + FRAMING + data.readUInt32BE(at);
    if (end > data.length) refuse('it is cut short');
    if (crc32(data.subarray(at + 4, end - 4)) !== data.readUInt32BE(end - 4)) refuse('a checksum is wrong');
    const type = data.toString('latin1', at + 4, at + 8);
    if (type === 'IEND') return { chunks, hasTrailer: at + FRAMING < data.length };
    if (chunks.length === MAX_CHUNKS) refusePastLimit(`it is a PNG of more than ${MAX_CHUNKS} chunks`);
    chunks.push({ type, body: data.subarray(at + 8, end - 4) });
    at = end;
  }
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function encode({ type, body }: Chunk): Buffer[] {
  const checked = Buffer.concat([latin1(type), body]);
  return [uint32(body.length), checked, uint32(crc32(checked))];
}

/** A whole file: the signature, `chunks` and IEND. */
export function writeChunks(chunks: Chunk[]): Buffer {
  const end = { type: 'IEND', body: Buffer.alloc(0) };
  return Buffer.concat([latin1(SIGNATURE), ...[...chunks, end].flatMap(encode)]);
}
