import { watch, type FSWatcher } from 'chokidar';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { classify, fail, hasReason } from '../../base/errors.js';
import { sha256 } from '../../crypto/hash.js';
import type { Context } from '../context.js';
import { readSource } from '../read-input.js';
import type { MailEvent, WatchHandlers } from '../types.js';
import { MailOpener } from './open-mail.js';

/** A mail keeps the part of its name before the colon when it moves to `cur` or gains a flag. */
const uniqueName = (file: string): string => basename(file).replace(/[:;!]2,.*/, '');

/** Announces each Type III mail in a Maildir once, also across restarts, and gathers its fragments. */
export class MaildirWatcher {
  private readonly folders: string[];
  private readonly watcher: FSWatcher;
  /** Mail that needs the keyring, by its unique name. */
  private readonly waiting = new Set<string>();
  private work = Promise.resolve();
  private readonly closing = new AbortController();

  constructor(
    private readonly maildir: string,
    private readonly newContext: () => Context,
    private readonly handlers: WatchHandlers,
  ) {
    this.folders = ['new', 'cur'].map((name) => join(maildir, name));
    if (!this.folders.every((folder) => existsSync(folder))) {
      fail('bad-parameter', `${maildir} is not a Maildir. Name the folder that holds "new" and "cur".`);
    }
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
    this.enqueue(() =>
      this.folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name))),
    );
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

  private async examine(file: string): Promise<void> {
    const context = this.newContext();
    const name = uniqueName(file);
    const digest = sha256(this.maildir, '\0', name);
    if (name.startsWith('.') || context.store.get('SELECT 1 FROM seen_mail WHERE digest = ?', digest)) return;
    try {
      for (const event of await this.eventsOf(context, file)) this.handlers.onMail(event);
    } catch (error) {
      // A file that has moved on is met again under its new name.
      if (hasReason(error, 'bad-parameter') && !existsSync(file)) return;
      if (hasReason(error, 'locked', 'no-keyring')) return void this.waiting.add(name);
      if (!hasReason(error, 'damaged', 'too-large')) throw error;
    }
    this.waiting.delete(name);
    context.store.run('INSERT OR IGNORE INTO seen_mail VALUES (?)', digest);
  }

  private async eventsOf(context: Context, file: string): Promise<MailEvent[]> {
    const opener = new MailOpener(context);
    const opened = await opener.open(readSource({ file }));
    if (opened.length === 0 && opener.failures.length > 0) return [{ file, status: 'unreadable' }];
    return opened.map(({ kind, identity, fragments }) => ({
      file,
      identity,
      kind,
      status: fragments && fragments.have < fragments.need ? 'partial' : 'complete',
      ...fragments,
    }));
  }
}
