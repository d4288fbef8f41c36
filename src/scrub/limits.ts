import { fail } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { MINUTE } from '../base/time.js';

// What bounds the work on one file. Each limit lies above what cameras and office programs make.

/** The segments of a JPEG. A camera's has some dozens. */
export const MAX_SEGMENTS = 10_000;
/** The chunks of a PNG or WebP. Some programs write one for each row. */
export const MAX_CHUNKS = 100_000;
/** The pixels of all frames of a PNG, unpacked: 200 megapixels with transparency are 763 MiB. */
export const MAX_PIXEL_BYTES = 1024 * MIB;
/** All that the archives and streams in a file hold, and how many members they have. */
export const MAX_UNPACKED = 256 * MIB;
export const MAX_MEMBERS = 10_000;
/** Files within files. */
export const MAX_NESTING = 6;
/** For mat2, and for the thread that reads a PDF. */
export const TIME_LIMIT = 2 * MINUTE;
export const MEMORY_LIMIT = 2048 * MIB;

export function refusePastLimit(cause: string): never {
  return fail('too-large', `The file is not cleaned, as ${cause}. Save it anew, or in a smaller size.`);
}

export interface JobOptions {
  signal?: AbortSignal;
  onProgress?: (done: number, total: number) => void;
}

/** The work on one file and on all that is nested in it. */
export class Job {
  readonly signal: AbortSignal | undefined;
  private bytesLeft = MAX_UNPACKED;
  private membersLeft = MAX_MEMBERS;
  private depth = 0;

  constructor(private readonly options: JobOptions = {}) {
    this.signal = options.signal;
  }

  get room(): number {
    return this.bytesLeft;
  }

  /** Accounts for what is about to be unpacked. */
  unpack(bytes: number, members = 0): void {
    this.signal?.throwIfAborted();
    this.bytesLeft -= bytes;
    this.membersLeft -= members;
    if (this.bytesLeft < 0) refusePastLimit(`it unpacks to more than ${MAX_UNPACKED / MIB} MiB`);
    if (this.membersLeft < 0) refusePastLimit(`it holds more than ${MAX_MEMBERS} files`);
  }

  /** Does `work` on a file within the present one. */
  async nested<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.depth >= MAX_NESTING) refusePastLimit(`its files nest more than ${MAX_NESTING} deep`);
    this.depth++;
    return work().finally(() => this.depth--);
  }

  /** Only the outermost file reports. */
  progress(done: number, total: number): void {
    if (this.depth === 0) this.options.onProgress?.(done, total);
  }
}
