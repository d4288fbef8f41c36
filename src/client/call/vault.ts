import { pieces } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { hmacSha256 } from '../../crypto/hash.js';
import { seal, SEAL_KEY_SIZE, unseal } from '../../crypto/seal.js';

export interface SealedRow {
  tag: Buffer;
  sealed: Buffer;
}

/** Records are padded to a multiple of this, so that their length does not give a name away. */
const RECORD_STEP = 128;

/** The keys of an unlocked keyring. A sealed value is bound to its row's tag, and opens nowhere else. */
export class Vault {
  private readonly sealKey: Buffer;
  /** The oldest first. What a tag stands for is not stored, so a new key is applied on top of the earlier ones. */
  private readonly tagKeys: Buffer[];

  /** `secret` is the master key, and then the tag keys of earlier ones. `salt` names the lock that it lies under. */
  constructor(
    readonly secret: Buffer,
    readonly salt: Buffer,
  ) {
    const masterKey = secret.subarray(0, SEAL_KEY_SIZE);
    this.sealKey = hmacSha256(masterKey, 'seal');
    this.tagKeys = [...pieces(secret.subarray(SEAL_KEY_SIZE), SEAL_KEY_SIZE), hmacSha256(masterKey, 'tag')];
  }

  /** The secret of the vault that follows this one. */
  successor(masterKey: Buffer): Buffer {
    return Buffer.concat([masterKey, ...this.tagKeys]);
  }

  /** Stands for `parts` in an index, and tells nothing about them. */
  tag(...parts: (string | number | null)[]): Buffer {
    return this.tagKeys.reduce<Buffer>(
      (tag, key) => hmacSha256(key, tag),
      Buffer.from(JSON.stringify(parts)),
    );
  }

  /** Turns a tag of the vault before this one into one of this. */
  retag(tag: Buffer): Buffer {
    return this.tagKeys.slice(-1).reduce((old, key) => hmacSha256(key, old), tag);
  }

  seal(tag: Buffer, plain: Buffer): Buffer {
    return seal(this.sealKey, tag.toString('hex'), plain);
  }

  /** Undefined where the row is damaged. */
  tryOpen({ tag, sealed }: SealedRow): Buffer | undefined {
    return unseal(this.sealKey, tag.toString('hex'), sealed);
  }

  open(row: SealedRow): Buffer {
    return (
      this.tryOpen(row) ??
      fail(
        'storage',
        'An encrypted record in client.db is damaged and was left as it is. Restore the file from a backup.',
      )
    );
  }

  sealRecord(tag: Buffer, record: object, step = RECORD_STEP): Buffer {
    const json = JSON.stringify(record);
    const padded = Buffer.alloc(Math.ceil(Buffer.byteLength(json) / step) * step, ' ');
    padded.write(json);
    return this.seal(tag, padded);
  }

  openRecord(row: SealedRow): unknown {
    return JSON.parse(this.open(row).toString());
  }
}
