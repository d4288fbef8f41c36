import { pieces } from '../base/collections.js';
import { fail } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { sha256 } from '../crypto/hash.js';
import { ErasureCode } from '../type3/packet/erasure.js';

// A letter or a request that is too long for one packet. Each part is encrypted by itself, so nothing outside links them.

/** Any `need` parts with one `id` give the whole back. */
export interface Part {
  id: string;
  need: number;
  index: number;
  share: Buffer;
}

const MAGIC = Buffer.from('mixminion part\n');
const ID_SIZE = 16;
const HEAD_SIZE = MAGIC.length + ID_SIZE + 2;
/** Encrypted and armored, with the headers of its mail, a part fills one YAMN packet. */
const SHARE_SIZE = 11_000;
/** Enough for 512 KiB that do not compress, also where they were encrypted and armored before. */
const MAX_NEED = 64;

const totalFor = (need: number): number => need + Math.max(Math.ceil(need / 4), 2);
const idOf = (blocks: Buffer[]): Buffer => sha256(...blocks).subarray(0, ID_SIZE);

/** `packed` is a gzip stream, whose reader passes over the zeros that this adds. One that fits a packet stays whole. */
export function inParts(packed: Buffer): Buffer[] {
  const need = Math.ceil(packed.length / SHARE_SIZE);
  if (need === 1) return [packed];
  if (need > MAX_NEED)
    fail(
      'too-large',
      `Compressed, this message has ${Math.ceil(packed.length / KIB)} KiB, and this network carries 512 KiB in parts. Send less, or use another network.`,
    );
  const blocks = pieces(Buffer.concat([packed], need * SHARE_SIZE), SHARE_SIZE);
  const id = idOf(blocks);
  return new ErasureCode(need, totalFor(need))
    .encode(blocks)
    .map((share, index) => Buffer.concat([MAGIC, id, Buffer.from([need, index]), share]));
}

function refuse(): never {
  return fail(
    'damaged',
    'A part of the message is not in the form of parts. Ask its writer to send it again.',
  );
}

/** Undefined where `bytes` are a whole, and no part. */
export function readPart(bytes: Buffer): Part | undefined {
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  const [need = 0, index = 0] = bytes.subarray(HEAD_SIZE - 2, HEAD_SIZE);
  if (bytes.length !== HEAD_SIZE + SHARE_SIZE || need < 1 || need > MAX_NEED || index >= totalFor(need))
    refuse();
  return {
    id: bytes.toString('hex', MAGIC.length, HEAD_SIZE - 2),
    need,
    index,
    share: bytes.subarray(HEAD_SIZE),
  };
}

/** `shares` holds at least `need`, by their indexes. */
export function joinShares({ id, need }: Pick<Part, 'id' | 'need'>, shares: Map<number, Buffer>): Buffer {
  const blocks = new ErasureCode(need, totalFor(need)).decode(shares);
  return idOf(blocks).toString('hex') === id ? Buffer.concat(blocks) : refuse();
}
