import { midnightBefore } from '../../base/time.js';
import { Store } from '../../storage/store.js';

/** Drafts as age files, and the key that opens them. Only `key.sealed` needs the keyring. */
export class DraftStore {
  constructor(private readonly store: Store) {}

  key(): { recipient: string; sealed: Buffer } | undefined {
    return this.store.get('SELECT recipient, sealed FROM draft_key');
  }

  addKey(recipient: string, sealed: Buffer): void {
    this.store.run('INSERT OR IGNORE INTO draft_key VALUES (1, ?, ?)', recipient, sealed);
  }

  save(id: string, date: number, file: Buffer): void {
    this.store.run('INSERT OR REPLACE INTO drafts VALUES (?, ?, ?)', id, midnightBefore(date), file);
  }

  all(): Buffer[] {
    return this.store.column('SELECT sealed FROM drafts');
  }

  find(id: string): Buffer | undefined {
    return this.store.column<Buffer>('SELECT sealed FROM drafts WHERE id = ?', id)[0];
  }

  /** Returns whether the draft was there. */
  remove(id: string): boolean {
    return this.store.run('DELETE FROM drafts WHERE id = ?', id) === 1;
  }

  hasBefore(day: number): boolean {
    return this.store.get('SELECT 1 FROM drafts WHERE day < ?', day) !== undefined;
  }

  removeBefore(day: number): void {
    this.store.run('DELETE FROM drafts WHERE day < ?', day);
  }
}
