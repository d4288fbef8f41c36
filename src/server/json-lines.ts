import { MixminionError } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { keyword } from '../sexp/printer.js';
import { MAX_REQUEST_SIZE, type Read } from '../sexp/reader.js';
import { Sym, type Form } from '../sexp/values.js';

// The protocol as JSON, an object a line. A request becomes the form that means the same.

/** How much of each end of a refused line is searched for its id. */
const EDGE = 1024;
const MAX_ITEMS = 100_000;

/** No parameter takes this. */
const UNFIT: Form = [[0]];

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function formOf(value: unknown, isInList = false): Form {
  // Half a surrogate pair is no text, and would be changed in silence.
  if (typeof value === 'string') return /\p{Cs}/u.test(value) ? UNFIT : Buffer.from(value);
  if (typeof value === 'number') return value;
  if (Array.isArray(value) && !isInList && value.length <= MAX_ITEMS)
    return value.map((item) => formOf(item, true));
  return value === true ? new Sym('t') : value === false || value === null ? new Sym('nil') : UNFIT;
}

function refused(reason: 'syntax' | 'too-large', message: string, edges: Buffer[]): Read {
  const id = /(?<!\\)"id"\s*:\s*(-?\d{1,15})\s*[,}]/.exec(Buffer.concat(edges).toString('latin1'))?.[1];
  return { error: new MixminionError(reason, message), id: id === undefined ? undefined : Number(id) };
}

/** An error never repeats the line. */
function parsed(line: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(line));
  } catch {
    return undefined;
  }
}

function readLine(line: Buffer): Read {
  const request = parsed(line);
  if (!isObject(request) || typeof request.command !== 'string')
    return refused('syntax', 'A request is one line of JSON in UTF-8, such as {"command":"help"}.', [
      line.subarray(0, EDGE),
      line.subarray(-EDGE),
    ]);
  const { command, ...parameters } = request;
  const plist = Object.entries(parameters).flatMap(([name, value]) => [
    new Sym(`:${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`),
    formOf(value),
  ]);
  return { form: [new Sym(command), ...plist] };
}

/** Reads requests from chunks of any size. */
export class JsonReader {
  private pieces: Buffer[] = [];
  private size = 0;

  get isInsideForm(): boolean {
    return this.size > 0;
  }

  push(chunk: Buffer): Read[] {
    const reads: Read[] = [];
    let start = 0;
    for (let end; (end = chunk.indexOf('\n', start)) >= 0; start = end + 1) {
      this.hold(chunk.subarray(start, end));
      reads.push(...this.end());
    }
    this.hold(chunk.subarray(start));
    return reads;
  }

  end(): Read[] {
    const [line, isTooLarge] = [Buffer.concat(this.pieces.splice(0)), this.size > MAX_REQUEST_SIZE];
    this.size = 0;
    if (isTooLarge)
      return [
        refused('too-large', `A request has at most ${MAX_REQUEST_SIZE / MIB} MiB. Send less.`, [line]),
      ];
    return line.length < EDGE && line.toString().trim() === '' ? [] : [readLine(line)];
  }

  private hold(piece: Buffer): void {
    this.size += piece.length;
    this.pieces.push(piece);
    if (this.size <= MAX_REQUEST_SIZE) return;
    const all = Buffer.concat(this.pieces);
    this.pieces = [Buffer.concat([all.subarray(0, EDGE), all.subarray(-EDGE)])];
  }
}

/** The keys are the protocol's keywords without their colon. */
export const printJson = (frame: object): string =>
  JSON.stringify(frame, (_key, value: unknown) =>
    isObject(value)
      ? Object.fromEntries(Object.entries(value).map(([name, item]) => [keyword(name).slice(1), item]))
      : value,
  );
