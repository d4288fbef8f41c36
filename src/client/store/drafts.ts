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

  /** Returns false where the drafts have meanwhile got another key than `recipient`. */
  save(id: string, day: number, file: Buffer, recipient: string): boolean {
    const query = 'INSERT OR REPLACE INTO drafts SELECT ?, ?, ? FROM draft_key WHERE recipient = ?';
    return this.store.run(query, id, day, file, recipient) === 1;
  }

  replaceKey(recipient: string, sealed: Buffer): void {
    this.store.run('INSERT OR REPLACE INTO draft_key VALUES (1, ?, ?)', recipient, sealed);
  }

  replace(old: Buffer, fresh: Buffer): void {
    this.store.run('UPDATE drafts SET sealed = ? WHERE sealed = ?', fresh, old);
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

  /** Whether a draft is older, by the clock as it was and is. */
  hasBefore(day: number): boolean {
    return this.store.get('SELECT 1 FROM drafts WHERE abs(day) < ?', day) !== undefined;
  }

  /** The days of those drafts. */
  daysBefore(day: number): number[] {
    return this.store.column('SELECT abs(day) FROM drafts WHERE abs(day) < ?', day);
  }

  removeBefore(day: number): void {
    this.store.run('DELETE FROM drafts WHERE abs(day) < ?', day);
  }
}
