import { Store } from '../../storage/store.js';

/** The vault's secret under the passphrase. */
export interface Lock {
  salt: Buffer;
  cost: number;
  sealed: Buffer;
}

/** The keyring's lock, and which keyrings of the original program have been imported. */
export class KeyringStore {
  constructor(private readonly store: Store) {}

  lock(): Lock | undefined {
    return this.store.get('SELECT salt, cost, sealed FROM keyring');
  }

  /** Returns false where there is one already. */
  create({ salt, cost, sealed }: Lock): boolean {
    return this.store.run('INSERT OR IGNORE INTO keyring VALUES (1, ?, ?, ?)', salt, cost, sealed) === 1;
  }

  replace({ salt, cost, sealed }: Lock): void {
    this.store.run('UPDATE keyring SET salt = ?, cost = ?, sealed = ?', salt, cost, sealed);
  }

  isImported(digest: Buffer): boolean {
    return this.store.get('SELECT 1 FROM imported_keyrings WHERE digest = ?', digest) !== undefined;
  }

  noteImported(digest: Buffer): void {
    this.store.run('INSERT OR IGNORE INTO imported_keyrings VALUES (?)', digest);
  }
}
