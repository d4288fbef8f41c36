import { sha256 } from '../../crypto/hash.js';
import type { Store } from '../../storage/store.js';
import type { Opened } from '../receiving/open-mail.js';

/** Stands for a message, whichever file or buffer it is decoded from. */
function markOf(opened: Opened): Buffer {
  const name = opened.fragments?.messageId ?? opened.handle;
  return sha256(name ?? ('body' in opened ? opened.body : opened.compressed()));
}

/** The messages that a watch has announced and nobody has decoded. A mail is known by the `digest` of its name. */
export class UnreadMail {
  constructor(private readonly store: Store) {}

  add(maildir: string, digest: Buffer, opened: Opened): void {
    const mark = markOf(opened);
    // Each spare fragment completes its message once more.
    if (this.store.get('SELECT 1 FROM unread_mail WHERE mark = ? AND maildir = ?', mark, sha256(maildir)))
      return;
    this.store.run('INSERT OR IGNORE INTO unread_mail VALUES (?, ?, ?)', digest, sha256(maildir), mark);
  }

  has(digest: Buffer): boolean {
    return this.store.get('SELECT 1 FROM unread_mail WHERE digest = ?', digest) !== undefined;
  }

  markRead(opened: Opened): void {
    if (!this.store.get('SELECT 1 FROM unread_mail')) return;
    this.store.run('DELETE FROM unread_mail WHERE mark = ?', markOf(opened));
  }

  /** Forgets the mails of `maildir` that are not among `present`. */
  keepOnly(maildir: string, present: Buffer[]): void {
    const kept = new Set(present.map((digest) => digest.toString('hex')));
    const rows = this.store.all<{ digest: Buffer }>(
      'SELECT digest FROM unread_mail WHERE maildir = ?',
      sha256(maildir),
    );
    for (const { digest } of rows)
      if (!kept.has(digest.toString('hex')))
        this.store.run('DELETE FROM unread_mail WHERE digest = ?', digest);
  }
}
