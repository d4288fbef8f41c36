import { readFileSync } from 'node:fs';
import { deflate, deflateRaw } from 'pako';
import { load } from './package.js';
import { KIB } from './text.js';

// `node:zlib` is a fork whose output differs from stock zlib's, which would mark every message as this client's.
// Both of these give stock's bytes. pako starts sooner, and zlib as WebAssembly runs twice as fast.

const WASM_ABOVE = 32 * KIB;
const STEP = 64 * KIB;
const [NO_FLUSH, FINISH, STREAM_END] = [0, 4, 1];

/** What `zlib-streams` exports. Its own wrapper works only through web streams. */
interface Zlib {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  deflate_new(): number;
  deflate_init(stream: number, level: number): number;
  deflate_init_raw(stream: number, level: number): number;
  /** Returns zlib's status in the top byte, and the number of bytes written. */
  deflate_process(
    stream: number,
    input: number,
    size: number,
    output: number,
    room: number,
    flush: number,
  ): number;
  deflate_last_consumed(stream: number): number;
}

declare const WebAssembly: {
  Module: new (code: Buffer) => object;
  Instance: new (module: object) => { exports: Zlib };
};

let compiled: object | undefined;

/** There is none under `--jitless`, or a limit on address space: an instance reserves gigabytes of that. */
function newZlib(): Zlib | undefined {
  try {
    compiled ??= new WebAssembly.Module(readFileSync(load.resolve('zlib-streams/zlib-streams.wasm')));
    return new WebAssembly.Instance(compiled).exports;
  } catch {
    return undefined;
  }
}

/** The module imports nothing, so it can reach only its own memory, which is dropped with the message in it. */
function deflateInWasm(zlib: Zlib, data: Uint8Array, level: number, isRaw: boolean): Buffer {
  const [input, output, stream] = [zlib.malloc(STEP), zlib.malloc(STEP), zlib.deflate_new()];
  if ((isRaw ? zlib.deflate_init_raw(stream, level) : zlib.deflate_init(stream, level)) !== 0)
    throw new Error('zlib did not start');
  const memory = Buffer.from(zlib.memory.buffer);
  // Pages that are never written take no memory.
  const result = Buffer.allocUnsafeSlow(data.length + (data.length >> 10) + KIB);
  for (let [read, written] = [0, 0]; ; read += zlib.deflate_last_consumed(stream)) {
    const piece = data.subarray(read, read + STEP);
    memory.set(piece, input);
    const flush = piece.length > 0 ? NO_FLUSH : FINISH;
    const answer = zlib.deflate_process(stream, input, piece.length, output, STEP, flush);
    const [status, size] = [answer >> 24, answer & 0xffffff];
    if (status < 0 || written + size > result.length) throw new Error(`zlib failed with ${status}`);
    written += memory.copy(result, written, output, output + size);
    if (status === STREAM_END) return result.subarray(0, written);
  }
}

/** Compresses byte for byte as stock zlib does. `isRaw` leaves its header and checksum out. */
export function stockDeflate(data: Uint8Array, level: 6 | 9, isRaw = false): Buffer {
  const zlib = data.length > WASM_ABOVE ? newZlib() : undefined;
  if (zlib) return deflateInWasm(zlib, data, level, isRaw);
  const packed = (isRaw ? deflateRaw : deflate)(data, { level, legacyHash: true });
  return Buffer.from(packed.buffer, packed.byteOffset, packed.length);
}
