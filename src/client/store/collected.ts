import type { Store } from '../../storage/store.js';

/** The anonymous mail from the user's mailbox that waits to be filed, and how far each IMAP folder has been read. */
export class Collected {
  constructor(private readonly store: Store) {}

  ids(): number[] {
    return this.store.column('SELECT id FROM collected ORDER BY id');
  }

  count(): number {
    return this.store.count('SELECT count(*) AS n FROM collected');
  }

  size(): number {
    return this.store.count('SELECT sum(coalesce(length(sealed), length(plain))) AS n FROM collected');
  }

  /** `content` is encrypted to `recipient`, if there is one. Returns false where the key of the drafts is another by now. */
  add(content: Buffer, recipient: string | undefined): boolean {
    if (recipient === undefined)
      return this.store.run('INSERT INTO collected VALUES (NULL, NULL, ?)', content) === 1;
    return (
      this.store.run(
        'INSERT INTO collected SELECT NULL, ?, NULL FROM draft_key WHERE recipient = ?',
        content,
        recipient,
      ) === 1
    );
  }

  find(id: number): { sealed: Buffer | null; plain: Buffer | null } | undefined {
    return this.store.get('SELECT sealed, plain FROM collected WHERE id = ?', id);
  }

  remove(id: number): void {
    this.store.run('DELETE FROM collected WHERE id = ?', id);
  }

  /** Zero for a folder that is new, or whose server has numbered it anew. */
  lastRead(folder: Buffer, validity: string): number {
    return this.store.count(
      'SELECT last AS n FROM imap_folders WHERE digest = ? AND validity = ?',
      folder,
      validity,
    );
  }

  noteRead(folder: Buffer, validity: string, last: number): void {
    this.store.run('INSERT OR REPLACE INTO imap_folders VALUES (?, ?, ?)', folder, validity, last);
  }
}
