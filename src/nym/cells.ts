import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { times } from '../base/collections.js';
import { KIB, MIB } from '../base/text.js';
import { shuffled, type Random } from '../crypto/random.js';

// A cell is a tag and an encrypted piece of a sealed mail. Without the nym's secret it looks random.

export const CELL_SIZE = 4 * KIB;
export const SALT_SIZE = 32;
/** A bundle has a multiple of this many cells. */
export const CELL_STEP = 16;

const TAG_SIZE = 16;
const MAC_SIZE = 16;
const PIECE_HEAD_SIZE = 12;
export const PIECE_SIZE = CELL_SIZE - TAG_SIZE - MAC_SIZE - PIECE_HEAD_SIZE;
const MAX_SEALED_SIZE = 40 * MIB;
/** Each key encrypts one cell alone. */
const NONCE = Buffer.alloc(12);

/** The piece `index` of the nym's mail `number`, which has `size` bytes in all. */
export interface Piece {
  number: number;
  index: number;
  size: number;
  bytes: Buffer;
}

export const piecesFor = (size: number): number => Math.ceil(size / PIECE_SIZE);

function keysOf(secret: Buffer, salt: Buffer, counter: number): { tag: Buffer; key: Buffer } {
  const keys = createHmac('sha512', secret)
    .update('mixminion cell\n')
    .update(salt)
    .update(`${counter}`)
    .digest();
  return { tag: keys.subarray(0, TAG_SIZE), key: keys.subarray(32) };
}

/** All the cells of one nym in one bundle. */
export function cellsOf(secret: Buffer, salt: Buffer, pieces: Piece[]): Buffer[] {
  return pieces.map(({ number, index, size, bytes }, counter) => {
    const plain = Buffer.alloc(PIECE_HEAD_SIZE + PIECE_SIZE);
    plain.writeUIntBE(number, 0, 6);
    plain.writeUInt16BE(index, 6);
    plain.writeUInt32BE(size, 8);
    bytes.copy(plain, PIECE_HEAD_SIZE);
    const { tag, key } = keysOf(secret, salt, counter);
    const cipher = createCipheriv('aes-256-gcm', key, NONCE);
    return Buffer.concat([tag, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  });
}

/** Adds random cells up to the next step, and shuffles all. */
export function mixCells(cells: Buffer[], random: Random): Buffer {
  const total = Math.max(Math.ceil(cells.length / CELL_STEP), 1) * CELL_STEP;
  return Buffer.concat(
    shuffled(random, [...cells, ...times(total - cells.length, () => random.bytes(CELL_SIZE))]),
  );
}

function openCell(key: Buffer, cell: Buffer): Piece | undefined {
  const decipher = createDecipheriv('aes-256-gcm', key, NONCE, { authTagLength: MAC_SIZE });
  const plain = decipher.setAuthTag(cell.subarray(-MAC_SIZE)).update(cell.subarray(TAG_SIZE, -MAC_SIZE));
  try {
    decipher.final();
  } catch {
    return undefined;
  }
  const [number, index, size] = [plain.readUIntBE(0, 6), plain.readUInt16BE(6), plain.readUInt32BE(8)];
  if (size > MAX_SEALED_SIZE || index >= piecesFor(size)) return undefined;
  return {
    number,
    index,
    size,
    bytes: plain.subarray(PIECE_HEAD_SIZE, PIECE_HEAD_SIZE + size - index * PIECE_SIZE),
  };
}

/** Finds a nym's cells in a bundle by their tags, with no trial decryption. */
export class CellIndex {
  private readonly byTag = new Map<string, Buffer>();

  constructor(
    private readonly salt: Buffer,
    cells: Buffer,
  ) {
    for (let at = 0; at < cells.length; at += CELL_SIZE)
      this.byTag.set(cells.toString('latin1', at, at + TAG_SIZE), cells.subarray(at, at + CELL_SIZE));
  }

  /** A cell that does not open is left out, and its mail then shows as missing. */
  piecesOf(secret: Buffer): Piece[] {
    const pieces: Piece[] = [];
    for (let counter = 0; ; counter++) {
      const { tag, key } = keysOf(secret, this.salt, counter);
      const cell = this.byTag.get(tag.toString('latin1'));
      if (!cell) return pieces;
      pieces.push(...[openCell(key, cell) ?? []].flat());
    }
  }
}
