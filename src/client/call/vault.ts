import { fail } from '../../base/errors.js';
import { hmacSha256 } from '../../crypto/hash.js';
import { seal, unseal } from '../../crypto/seal.js';

export interface SealedRow {
  tag: Buffer;
  sealed: Buffer;
}

/** Records are padded to a multiple of this, so that their length does not give a name away. */
const RECORD_STEP = 128;

/** The keys of an unlocked keyring. A sealed value is bound to its row's tag, and opens nowhere else. */
export class Vault {
  constructor(
    private readonly sealKey: Buffer,
    private readonly tagKey: Buffer,
  ) {}

  static under(masterKey: Buffer): Vault {
    return new Vault(hmacSha256(masterKey, 'seal'), hmacSha256(masterKey, 'tag'));
  }

  /** Copies, for another thread. */
  keys(): [sealKey: Uint8Array, tagKey: Uint8Array] {
    return [Uint8Array.from(this.sealKey), Uint8Array.from(this.tagKey)];
  }

  /** Stands for `parts` in an index, and tells nothing about them. */
  tag(...parts: (string | number | null)[]): Buffer {
    return hmacSha256(this.tagKey, JSON.stringify(parts));
  }

  seal(tag: Buffer, plain: Buffer): Buffer {
    return seal(this.sealKey, tag.toString('hex'), plain);
  }

  open({ tag, sealed }: SealedRow): Buffer {
    return (
      unseal(this.sealKey, tag.toString('hex'), sealed) ??
      fail(
        'storage',
        'A sealed record in client.db is damaged and was left as it is. Restore the file from a backup.',
      )
    );
  }

  sealRecord(tag: Buffer, record: object): Buffer {
    const json = JSON.stringify(record);
    const padded = Buffer.alloc(Math.ceil(Buffer.byteLength(json) / RECORD_STEP) * RECORD_STEP, ' ');
    padded.write(json);
    return this.seal(tag, padded);
  }

  openRecord(row: SealedRow): unknown {
    return JSON.parse(this.open(row).toString());
  }
}
