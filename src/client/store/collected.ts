import type { Store } from '../../storage/store.js';
import { DraftStore } from './drafts.js';

const MAX_SET_ASIDE = 100;

/** All mail in a folder up to the number `last` has been read, but for that which the server still owes. */
export interface Place {
  validity: string;
  last: number;
  owed: number[];
}

/** The anonymous mail from the user's mailbox that waits to be filed, and how far each IMAP folder has been read. */
export class Collected {
  constructor(private readonly store: Store) {}

  ids(): number[] {
    return this.store.column('SELECT id FROM collected WHERE NOT is_shut ORDER BY id');
  }

  count(): number {
    return this.store.count('SELECT count(*) AS n FROM collected WHERE NOT is_shut');
  }

  size(): number {
    return this.store.count(
      'SELECT sum(coalesce(length(sealed), length(plain))) AS n FROM collected WHERE NOT is_shut',
    );
  }

  /** `content` is encrypted to `recipient`, if there is one. Returns false where the key of the drafts is another by now. */
  add(content: Buffer, recipient: string | undefined): boolean {
    const values = recipient === undefined ? [null, content] : [content, null];
    return this.whileKeyIs(recipient, 'INSERT INTO collected (sealed, plain) VALUES (?, ?)', ...values);
  }

  find(id: number): { sealed: Buffer | null; plain: Buffer | null } | undefined {
    return this.store.get('SELECT sealed, plain FROM collected WHERE id = ?', id);
  }

  plain(): { id: number; plain: Buffer }[] {
    return this.store.all('SELECT id, plain FROM collected WHERE plain NOT NULL');
  }

  /** Puts a copy that is encrypted to `recipient` in the place of a plain one. */
  encrypt(id: number, sealed: Buffer, recipient: string): void {
    this.whileKeyIs(recipient, 'UPDATE collected SET sealed = ?, plain = NULL WHERE id = ?', sealed, id);
  }

  /** Those that are encrypted. */
  all(): Buffer[] {
    return this.store.column('SELECT sealed FROM collected WHERE sealed NOT NULL');
  }

  replace(old: Buffer, fresh: Buffer): void {
    this.store.run('UPDATE collected SET sealed = ? WHERE sealed = ?', fresh, old);
  }

  /** Keeps a mail that no key opens, as the user may yet import one. */
  setAside(id: number): void {
    this.store.transaction(() => {
      this.store.run('UPDATE collected SET is_shut = 1 WHERE id = ?', id);
      this.store.run(
        'DELETE FROM collected WHERE id IN (SELECT id FROM collected WHERE is_shut ORDER BY id DESC LIMIT -1 OFFSET ?)',
        MAX_SET_ASIDE,
      );
    });
  }

  /** Has those wait to be filed again. Returns their number. */
  takeUpAgain(): number {
    return this.store.run('UPDATE collected SET is_shut = 0 WHERE is_shut');
  }

  remove(id: number): void {
    this.store.run('DELETE FROM collected WHERE id = ?', id);
  }

  /** The start for a folder that is new, or whose server has numbered it anew. */
  placeIn(folder: Buffer, validity: string): Place {
    const query = 'SELECT last, owed FROM imap_folders WHERE digest = ? AND validity = ?';
    const row = this.store.get<{ last: number; owed: string }>(query, folder, validity);
    return { validity, last: row?.last ?? 0, owed: JSON.parse(row?.owed ?? '[]') as number[] };
  }

  notePlace(folder: Buffer, { validity, last, owed }: Place): void {
    this.store.run(
      'INSERT OR REPLACE INTO imap_folders VALUES (?, ?, ?, ?)',
      folder,
      validity,
      last,
      JSON.stringify(owed),
    );
  }

  private whileKeyIs(
    recipient: string | undefined,
    query: string,
    ...values: (Buffer | number | null)[]
  ): boolean {
    const { store } = this;
    return store.transaction(
      () => new DraftStore(store).key()?.recipient === recipient && store.run(query, ...values) === 1,
    );
  }
}
