import { randomBytes } from 'node:crypto';
import { fail } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import type { Store } from '../../storage/store.js';
import type { SurbSecret } from '../../type3/original-keyring.js';
import { SURB_SECRET_SIZE } from '../../type3/packet/surb.js';
import type { SealedRow, Vault } from '../call/vault.js';

/** How long one secret goes on making reply blocks. */
const ROTATION = 30 * DAY;
const MAX_NAME_LENGTH = 200;

export function checkedName(name: string, what: string): string {
  if (name.length > MAX_NAME_LENGTH || printable(name) !== name) {
    fail(
      'bad-parameter',
      `The name of ${what} is one line of at most ${MAX_NAME_LENGTH} characters. Choose another.`,
    );
  }
  return name.trim().normalize('NFC');
}

/** Identities compare without case, as in the original. The default one has the empty name. */
export function identityName(name = ''): string {
  return checkedName(name, 'an identity').toLowerCase();
}

/** One that is retired was known to whoever had an earlier passphrase. It decodes, and makes no new block. */
type StoredSecret = SurbSecret & { isRetired?: true };

/** The secrets behind the user's reply blocks. An expired one makes no new block, but still decodes. */
export class Secrets {
  constructor(
    private readonly store: Store,
    private readonly vault: Vault,
  ) {}

  all(): SurbSecret[] {
    return this.store.all<SealedRow>('SELECT tag, sealed FROM secrets').map((row) => this.open(row));
  }

  add({ identity, secret, expires, isRetired }: StoredSecret): void {
    const record = { identity, secret: secret.toString('base64'), expires, isRetired };
    const tag = this.vault.tag('secret', record.secret);
    const sealed = this.vault.sealRecord(tag, record);
    this.store.run(
      `INSERT OR ${isRetired ? 'REPLACE' : 'IGNORE'} INTO secrets VALUES (?, ?, ?)`,
      tag,
      this.vault.tag('identity', identity),
      sealed,
    );
  }

  /** A secret of `identity` that lasts until `expires`. It is on disk before any block is made from it. */
  lasting(identity: string, expires: number): Buffer {
    return this.store.transaction(() => {
      const lasting = this.of(identity).find((secret) => secret.expires >= expires && !secret.isRetired);
      if (lasting) return lasting.secret;
      const secret = randomBytes(SURB_SECRET_SIZE);
      this.add({ identity, secret, expires: expires + ROTATION });
      return secret;
    });
  }

  retireAll(): void {
    for (const secret of this.all()) this.add({ ...secret, isRetired: true });
  }

  /** Deletes the secrets of `identity` that expire before `before`, and returns their number. */
  forget(identity: string, before: number): number {
    const doomed = this.of(identity).filter(({ expires }) => expires < before);
    for (const { secret } of doomed) {
      this.store.run(
        'DELETE FROM secrets WHERE tag = ?',
        this.vault.tag('secret', secret.toString('base64')),
      );
    }
    return doomed.length;
  }

  private of(identity: string): StoredSecret[] {
    return this.store
      .all<SealedRow>(
        'SELECT tag, sealed FROM secrets WHERE identity_tag = ?',
        this.vault.tag('identity', identity),
      )
      .map((row) => this.open(row));
  }

  private open(row: SealedRow): StoredSecret {
    const record = this.vault.openRecord(row) as Omit<StoredSecret, 'secret'> & { secret: string };
    return { ...record, secret: Buffer.from(record.secret, 'base64') };
  }
}
