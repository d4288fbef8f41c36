import { watch, type FSWatcher } from 'chokidar';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { classify, hasReason } from '../../base/errors.js';
import { sha256 } from '../../crypto/hash.js';
import { maildirFolders } from '../../mail/maildir.js';
import type { MailEvent, WatchHandlers, WatchOptions } from '../api/index.js';
import type { Context } from '../call/context.js';
import { readSource } from '../call/read-input.js';
import { History } from '../store/history.js';
import { UnreadMail } from '../store/seen-mail.js';
import { readMessage } from './message.js';
import { MailOpener, type Opened } from './open-mail.js';

/** A mail keeps the part of its name before the colon when it moves to `cur` or gains a flag. */
const uniqueName = (file: string): string => basename(file).replace(/[:;!]2,.*/, '');

/** What an event says of filing, and whether nothing is left for the user to open. */
type Filing = Partial<MailEvent> & { isRead: boolean };

const NOT_FILED: Filing = { isRead: false };

/** Announces each Type III mail in a Maildir once, also across restarts, and gathers its fragments. */
export class MaildirWatcher {
  private readonly folders: string[];
  private readonly watcher: FSWatcher;
  /** Mail that needs the keyring, by its unique name. */
  private readonly waiting = new Set<string>();
  /** Mail that this watch has dealt with, by its unique name. */
  private readonly done = new Set<string>();
  private work = Promise.resolve();
  private readonly closing = new AbortController();

  constructor(
    private readonly maildir: string,
    private readonly newContext: () => Context,
    private readonly handlers: WatchHandlers,
    private readonly options: WatchOptions,
  ) {
    this.folders = maildirFolders(maildir);
    // Mail is renamed into place whole, so chokidar's wait for editors' rewrites is not wanted.
    this.watcher = watch(this.folders, { depth: 0, ignoreInitial: true, atomic: false });
    this.watcher
      .on('add', (file) => this.enqueue(() => [file]))
      .on('error', (error) => handlers.onError(classify(error)));
  }

  async ready(): Promise<void> {
    await Promise.race([once(this.watcher, 'ready'), once(this.closing.signal, 'abort')]);
  }

  /** Looks at all mail not yet announced: at the start, and after each unlock. */
  scan(): void {
    this.enqueue(() => {
      const files = this.folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
      new UnreadMail(this.newContext().store).keepOnly(
        this.maildir,
        files.map((file) => this.digestOf(file)),
      );
      return files;
    });
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all([this.watcher.close(), this.work]);
  }

  private enqueue(files: () => string[]): void {
    const report = (error: unknown): void => this.handlers.onError(classify(error));
    this.work = this.work
      .then(async () => {
        const before = this.waiting.size;
        for (const file of files()) if (!this.closing.signal.aborted) await this.examine(file).catch(report);
        if (this.waiting.size > before) this.handlers.onWaiting?.(this.waiting.size);
      })
      .catch(report);
  }

  private digestOf(file: string): Buffer {
    return sha256(this.maildir, '\0', uniqueName(file));
  }

  private async file(context: Context, opened: Opened): Promise<Filing> {
    const { keep } = this.options;
    // Where no history is kept, nobody would ever see the text.
    if (!keep || context.settings.keepMessages === 0) return NOT_FILED;
    try {
      const { conversation, letter = '', restock, again } = await readMessage(context, opened, { keep });
      if (conversation === undefined) return NOT_FILED;
      const isRead = new History(context).find(letter)?.state !== 'new';
      return { isRead, conversation, ...(restock && { restock }), ...(again && { again }) };
    } catch (error) {
      if (hasReason(error, 'overcompressed')) return NOT_FILED;
      if (hasReason(error, 'damaged', 'not-for-us', 'too-large'))
        return { isRead: true, status: 'unreadable' };
      throw error;
    }
  }

  private async examine(file: string): Promise<void> {
    const [name, digest] = [uniqueName(file), this.digestOf(file)];
    if (name.startsWith('.') || this.done.has(name)) return;
    const context = this.newContext();
    const unread = new UnreadMail(context.store);
    const again =
      context.store.get('SELECT 1 FROM seen_mail WHERE digest = ?', digest) !== undefined || undefined;
    if (again && !(this.options.unread && unread.has(digest))) return;
    try {
      const opener = new MailOpener(context);
      const messages = await opener.open(readSource({ file }));
      if (messages.length === 0 && opener.failures.length > 0 && !again)
        this.handlers.onMail({ file, status: 'unreadable' });
      for (const opened of messages) {
        const { kind, identity, fragments } = opened;
        const status = fragments && fragments.have < fragments.need ? 'partial' : 'complete';
        const { isRead, ...filed } = status === 'complete' ? await this.file(context, opened) : NOT_FILED;
        if (isRead) unread.markRead(opened);
        else if (status === 'complete') unread.add(this.maildir, digest, opened);
        if (isRead && again) continue;
        this.handlers.onMail({
          file,
          identity,
          kind,
          status,
          ...fragments,
          ...(again && { again }),
          ...filed,
        });
      }
    } catch (error) {
      // A file that has moved on is met again under its new name.
      if (hasReason(error, 'bad-parameter') && !existsSync(file)) return;
      if (hasReason(error, 'locked', 'no-keyring')) return void this.waiting.add(name);
      if (!hasReason(error, 'damaged', 'too-large')) throw error;
    }
    this.waiting.delete(name);
    this.done.add(name);
    context.store.run('INSERT OR IGNORE INTO seen_mail VALUES (?)', digest);
  }
}
