import { sha256 } from '../../crypto/hash.js';
import { Store } from '../../storage/store.js';

/**
 * The files that a source has given, each known by a `digest` of its name. Of those, the unread hold a message that
 * a watch has announced and nobody has decoded. A `mark` stands for that message, wherever it is decoded from.
 */
export class SeenMail {
  constructor(private readonly store: Store) {}

  has(digest: Buffer): boolean {
    return this.store.get('SELECT 1 FROM seen_mail WHERE digest = ?', digest) !== undefined;
  }

  add(digest: Buffer): void {
    this.store.run('INSERT OR IGNORE INTO seen_mail VALUES (?)', digest);
  }

  isUnread(digest: Buffer): boolean {
    return this.store.get('SELECT 1 FROM unread_mail WHERE digest = ?', digest) !== undefined;
  }

  markUnread(maildir: string, digest: Buffer, mark: Buffer): void {
    // Each spare fragment completes its message once more.
    if (this.store.get('SELECT 1 FROM unread_mail WHERE mark = ? AND maildir = ?', mark, sha256(maildir)))
      return;
    this.store.run('INSERT OR IGNORE INTO unread_mail VALUES (?, ?, ?)', digest, sha256(maildir), mark);
  }

  /** Making the mark can take a pass over the whole message, so it is asked for only where anything is unread. */
  markRead(mark: () => Buffer): void {
    if (this.store.get('SELECT 1 FROM unread_mail'))
      this.store.run('DELETE FROM unread_mail WHERE mark = ?', mark());
  }

  /** Forgets the unread mail of `maildir` that is not among `present`. */
  keepUnread(maildir: string, present: Buffer[]): void {
    const kept = new Set(present.map((digest) => digest.toString('hex')));
    const query = 'SELECT digest FROM unread_mail WHERE maildir = ?';
    const unread = this.store.column<Buffer>(query, sha256(maildir));
    for (const digest of unread.filter((one) => !kept.has(one.toString('hex'))))
      this.store.run('DELETE FROM unread_mail WHERE digest = ?', digest);
  }
}
