import { sha256 } from '../../crypto/hash.js';
import { filesIn, maildirFolders, uniqueName } from '../../mail/maildir.js';
import { Context } from '../call/context.js';
import { readSource } from '../call/read-input.js';
import { SeenMail } from '../store/seen-mail.js';
import type { MailSource, Unseen } from './source.js';

export interface MaildirMail extends Unseen {
  file: string;
  /** It was seen before, and is given again as its message is unread. */
  again: true | undefined;
  /** Notes that it holds the message with this mark, which nobody has decoded. */
  markUnread(mark: Buffer): void;
}

/** The mail in a Maildir. It remembers each file by its name, also across restarts, and changes nothing there. */
export class MaildirSource implements MailSource<MaildirMail> {
  readonly folders: string[];
  /** The unique names of the mail that was marked as seen here, and so is not given again even if unread. */
  private readonly done = new Set<string>();

  constructor(
    private readonly maildir: string,
    private readonly givesUnread: boolean,
  ) {
    this.folders = maildirFolders(maildir);
  }

  unseen(context: Context): Iterable<MaildirMail> {
    const files = this.folders.flatMap(filesIn);
    new SeenMail(context.store).keepUnread(
      this.maildir,
      files.map((file) => this.digestOf(file)),
    );
    return this.unseenAmong(context, files);
  }

  *unseenAmong({ store }: Context, files: string[]): Generator<MaildirMail> {
    const seen = new SeenMail(store);
    for (const file of files) {
      const [name, digest] = [uniqueName(file), this.digestOf(file)];
      if (name.startsWith('.') || this.done.has(name)) continue;
      const again = seen.has(digest) || undefined;
      if (again && !(this.givesUnread && seen.isUnread(digest))) continue;
      const markSeen = (): void => {
        this.done.add(name);
        seen.add(digest);
      };
      const markUnread = (mark: Buffer): void => seen.markUnread(this.maildir, digest, mark);
      yield { way: 'mail', file, again, read: () => readSource({ file }), markSeen, markUnread };
    }
  }

  private digestOf(file: string): Buffer {
    return sha256(this.maildir, '\0', uniqueName(file));
  }
}
