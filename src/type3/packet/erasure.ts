import { times } from '../../base/collections.js';
import { present } from '../../base/errors.js';

type Matrix = number[][];

// Powers and logarithms of 2 in GF(2⁸) modulo 0x11d.
const POWER = new Uint8Array(255);
const LOG = new Uint8Array(256);
for (let exponent = 0, value = 1; exponent < 255; exponent++) {
  POWER[exponent] = value;
  LOG[value] = exponent;
  value = (value << 1) ^ (value & 0x80 ? 0x11d : 0);
}

const power = (exponent: number): number => POWER[exponent % 255] ?? 0;
const log = (value: number): number => LOG[value] ?? 0;
const multiply = (a: number, b: number): number => (a === 0 || b === 0 ? 0 : power(log(a) + log(b)));
const cell = (row: number[] | undefined, column: number): number => row?.[column] ?? 0;

/** Gauss-Jordan elimination. Any k rows of the code's matrix are independent, so a pivot always exists. */
function invert(matrix: Matrix): Matrix {
  const k = matrix.length;
  let rows = matrix.map((row, r) => [...row, ...times(k, (c) => Number(c === r))]);
  for (let column = 0; column < k; column++) {
    const pivotAt = rows.findIndex((row, r) => r >= column && cell(row, column) !== 0);
    const inverse = power(255 - log(cell(rows[pivotAt], column)));
    const pivot = present(rows[pivotAt]).map((value) => multiply(value, inverse));
    rows[pivotAt] = present(rows[column]);
    rows = rows.map((row, r) =>
      r === column ? pivot : row.map((value, c) => value ^ multiply(cell(row, column), cell(pivot, c))),
    );
  }
  return rows.map((row) => row.slice(k));
}

/** The n×k matrix whose row j makes share j. Its top k rows are the identity. */
function codeMatrix(k: number, n: number): Matrix {
  const vandermonde = times(n, (r) => times(k, (c) => (r === 0 ? Number(c === 0) : power((r - 1) * c))));
  const inverse = invert(vandermonde.slice(0, k));
  return vandermonde.map((row) =>
    times(k, (c) => row.reduce((total, value, i) => total ^ multiply(value, cell(inverse[i], c)), 0)),
  );
}

function accumulate(sums: Uint32Array, table: Uint32Array, block: Buffer): void {
  for (let i = 0; i < sums.length; i++) sums[i] = (sums[i] ?? 0) ^ (table[block[i] ?? 0] ?? 0);
}

function extractLane(sums: Uint32Array, lane: number): Buffer {
  const result = Buffer.allocUnsafe(sums.length);
  for (let i = 0; i < sums.length; i++) result[i] = (sums[i] ?? 0) >>> (8 * lane);
  return result;
}

/** Prepares to apply `rows` bytewise to blocks. One 32-bit table look-up serves four rows. */
function combiner(rows: Matrix): (blocks: Buffer[]) => Buffer[] {
  const groups = times(Math.ceil(rows.length / 4), (g) => {
    const group = rows.slice(4 * g, 4 * g + 4);
    const tables = present(group[0]).map((_, column) =>
      Uint32Array.from({ length: 256 }, (_, byte) =>
        group.reduce((packed, row, lane) => packed | (multiply(cell(row, column), byte) << (8 * lane)), 0),
      ),
    );
    return { lanes: group.length, tables };
  });
  return (blocks) =>
    groups.flatMap(({ lanes, tables }) => {
      const sums = new Uint32Array(present(blocks[0]).length);
      blocks.forEach((block, column) => accumulate(sums, present(tables[column]), block));
      return times(lanes, (lane) => extractLane(sums, lane));
    });
}

/** A systematic Reed-Solomon code: k blocks give n shares, and any k shares give the blocks back. */
export class ErasureCode {
  private readonly matrix: Matrix;
  private parity: ((blocks: Buffer[]) => Buffer[]) | undefined;

  constructor(
    private readonly k: number,
    n: number,
  ) {
    this.matrix = codeMatrix(k, n);
  }

  encode(blocks: Buffer[]): Buffer[] {
    this.parity ??= combiner(this.matrix.slice(this.k));
    return [...blocks, ...this.parity(blocks)];
  }

  /** `shares` holds at least k shares by their numbers. */
  decode(shares: Map<number, Buffer>): Buffer[] {
    const chosen = [...shares].sort(([a], [b]) => a - b).slice(0, this.k);
    const inverse = invert(chosen.map(([number]) => present(this.matrix[number])));
    const rebuilt = combiner(inverse.filter((_, r) => !shares.has(r)))(chosen.map(([, share]) => share));
    return times(this.k, (r) => shares.get(r) ?? present(rebuilt.shift()));
  }
}
