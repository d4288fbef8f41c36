import { SHA1_SIZE, sha1 } from './hash.js';
import { ctr, ctrInPlace, deriveKey } from './stream.js';

/**
 * A block under the LIONESS wide-block cipher, in which one changed bit changes all.
 * The halves stay apart between layers, which saves a copy for each. The input is written to only by `inPlace`.
 */
export class WideBlock {
  /** The left half between two copies of the round key, which is just what the stream rounds hash. */
  private readonly frame = Buffer.allocUnsafe(3 * SHA1_SIZE);
  private readonly roundKey = this.frame.subarray(0, SHA1_SIZE);
  private readonly left = this.frame.subarray(SHA1_SIZE, 2 * SHA1_SIZE);
  private right: Buffer;

  constructor(
    bytes: Buffer,
    private readonly cipher = ctr,
  ) {
    bytes.copy(this.left);
    this.right = bytes.subarray(SHA1_SIZE);
  }

  /** Runs `work` on `bytes` themselves, which spares a long message three copies. */
  static inPlace(bytes: Buffer, work: (block: WideBlock) => WideBlock): Buffer {
    work(new WideBlock(bytes, ctrInPlace)).left.copy(bytes);
    return bytes;
  }

  encrypt(secret: Buffer | string, label: string): this {
    return this.run(sha1(secret, label), [0, 1, 2, 3]);
  }

  decrypt(secret: Buffer | string, label: string): this {
    return this.run(sha1(secret, label), [3, 2, 1, 0]);
  }

  digest(): Buffer {
    return sha1(this.left, this.right);
  }

  /** Views that the next layer changes. */
  halves(): [Buffer, Buffer] {
    return [this.left, this.right];
  }

  bytes(): Buffer {
    return Buffer.concat(this.halves());
  }

  private run(key: Buffer, rounds: number[]): this {
    const { frame, roundKey, left } = this;
    frame.set(key);
    frame.set(key, 2 * SHA1_SIZE);
    for (const round of rounds) {
      frame[SHA1_SIZE - 1] = frame[3 * SHA1_SIZE - 1] = (key[SHA1_SIZE - 1] ?? 0) ^ round;
      if (round % 2 === 0) {
        this.right = this.cipher(deriveKey(frame), this.right);
      } else {
        const mask = sha1(roundKey, this.right, roundKey);
        for (let i = 0; i < SHA1_SIZE; i++) left[i] = (left[i] ?? 0) ^ (mask[i] ?? 0);
      }
    }
    return this;
  }
}
