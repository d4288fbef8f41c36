import { SHA1_SIZE, sha1 } from './hash.js';
import { ctr, deriveKey } from './stream.js';

function roundKey(key: Buffer, round: number): Buffer {
  const copy = Buffer.from(key);
  copy.writeUInt8(key.readUInt8(SHA1_SIZE - 1) ^ round, SHA1_SIZE - 1);
  return copy;
}

/**
 * A block under the LIONESS wide-block cipher, in which one changed bit changes all.
 * The halves stay apart between layers, which saves a copy for each. The input is never written to.
 */
export class WideBlock {
  private left: Buffer;
  private right: Buffer;

  constructor(bytes: Buffer) {
    this.left = bytes.subarray(0, SHA1_SIZE);
    this.right = bytes.subarray(SHA1_SIZE);
  }

  encrypt(secret: Buffer | string, label: string): this {
    const key = sha1(secret, label);
    this.maskRight(key);
    this.maskLeft(roundKey(key, 1));
    this.maskRight(roundKey(key, 2));
    this.maskLeft(roundKey(key, 3));
    return this;
  }

  decrypt(secret: Buffer | string, label: string): this {
    const key = sha1(secret, label);
    this.maskLeft(roundKey(key, 3));
    this.maskRight(roundKey(key, 2));
    this.maskLeft(roundKey(key, 1));
    this.maskRight(key);
    return this;
  }

  digest(): Buffer {
    return sha1(this.left, this.right);
  }

  halves(): [Buffer, Buffer] {
    return [this.left, this.right];
  }

  bytes(): Buffer {
    return Buffer.concat(this.halves());
  }

  private maskRight(key: Buffer): void {
    this.right = ctr(deriveKey(Buffer.concat([key, this.left, key])), this.right);
  }

  private maskLeft(key: Buffer): void {
    const mask = sha1(key, this.right, key);
    for (let i = 0; i < SHA1_SIZE; i++) mask[i] = (mask[i] ?? 0) ^ (this.left[i] ?? 0);
    this.left = mask;
  }
}
