import { watch, type FSWatcher } from 'chokidar';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { classify, hasReason, MixminionError } from '../../base/errors.js';
import { MINUTE, timerDelay } from '../../base/time.js';
import { uniqueName } from '../../mail/maildir.js';
import type { MailEvent, WatchHandlers, WatchOptions } from '../api/index.js';
import { Context } from '../call/context.js';
import { History } from '../store/history.js';
import { SeenMail } from '../store/seen-mail.js';
import { MaildirSource, type MaildirMail } from './maildir-source.js';
import { markOf, Receiver, type Received } from './receive.js';

/** After a failure, such as a full disk, the Maildir is looked through again. The pause doubles up to the second of these. */
const [FIRST_PAUSE, LONGEST_PAUSE] = [2, MINUTE];

/** What an event says of filing, and whether nothing is left for the user to open. */
type Filing = Partial<MailEvent> & { isRead: boolean };

function filingOf(context: Context, received: Received): Filing {
  if (received.outcome === 'partial') return { isRead: false, status: 'partial' };
  if (received.outcome === 'failed')
    return received.error.reason === 'overcompressed'
      ? { isRead: false }
      : { isRead: true, status: 'unreadable' };
  const { conversation, letter = '', restock, again } = received.message ?? {};
  if (conversation === undefined) return { isRead: false };
  const isRead = new History(context).find(letter)?.state !== 'new';
  return { isRead, conversation, ...(restock && { restock }), ...(again && { again }) };
}

/** Announces each anonymous mail in a Maildir once, also across restarts, and gathers its fragments. */
export class MaildirWatcher {
  private readonly source: MaildirSource;
  private readonly watcher: FSWatcher;
  /** Mail that needs the keyring, by its unique name. */
  private readonly waiting = new Set<string>();
  private work = Promise.resolve();
  private pause = FIRST_PAUSE;
  private retry: NodeJS.Timeout | undefined;
  /** The failures that have been told since the last look that had none. */
  private readonly told = new Set<string>();
  private readonly closing = new AbortController();

  constructor(
    maildir: string,
    private readonly newContext: () => Context,
    private readonly handlers: WatchHandlers,
    private readonly options: WatchOptions,
  ) {
    this.source = new MaildirSource(maildir, options.unread ?? false);
    // Mail is renamed into place whole, so chokidar's wait for editors' rewrites is not wanted.
    this.watcher = watch(this.source.folders, { depth: 0, ignoreInitial: true, atomic: false });
    this.watcher
      .on('add', (file) => this.enqueue(() => this.source.unseenAmong(newContext(), [file])))
      .on('error', (error) => handlers.onError(classify(error)));
  }

  async ready(): Promise<void> {
    await Promise.race([once(this.watcher, 'ready'), once(this.closing.signal, 'abort')]);
  }

  /** Looks at all mail not yet announced: at the start, and after each unlock. */
  scan(): void {
    this.enqueue(() => this.source.unseen(this.newContext()));
  }

  async close(): Promise<void> {
    this.closing.abort();
    clearTimeout(this.retry);
    await Promise.all([this.watcher.close(), this.work]);
  }

  private enqueue(unseen: () => Iterable<MaildirMail>): void {
    const report = (error: unknown): void => this.tryAgainAfter(classify(error));
    this.work = this.work
      .then(async () => {
        const before = this.waiting.size;
        for (const mail of unseen()) {
          if (this.closing.signal.aborted) break;
          await this.examine(mail).catch(report);
        }
        if (this.waiting.size > before) this.handlers.onWaiting?.(this.waiting.size);
        if (this.retry) return;
        this.told.clear();
        this.pause = FIRST_PAUSE;
      })
      .catch(report);
  }

  private tryAgainAfter(failure: MixminionError): void {
    if (!this.told.has(failure.message)) this.handlers.onError(failure);
    this.told.add(failure.message);
    if (this.retry ?? this.closing.signal.aborted) return;
    this.retry = setTimeout(() => {
      this.retry = undefined;
      this.scan();
    }, timerDelay(this.pause));
    this.pause = Math.min(2 * this.pause, LONGEST_PAUSE);
  }

  private async examine(mail: MaildirMail): Promise<void> {
    try {
      await this.announce(this.newContext(), mail);
    } catch (error) {
      // A file that has moved on is met again under its new name.
      if (hasReason(error, 'bad-parameter') && !existsSync(mail.file)) return;
      if (hasReason(error, 'locked', 'no-keyring')) return void this.waiting.add(uniqueName(mail.file));
      if (!hasReason(error, 'damaged', 'too-large')) throw error;
    }
    this.waiting.delete(uniqueName(mail.file));
    mail.markSeen();
  }

  private async announce(context: Context, mail: MaildirMail): Promise<void> {
    const { file, again } = mail;
    const { keep } = this.options;
    // Where no history is kept, nobody would ever see a text that was filed.
    const onlyAnnounces = !keep || context.settings.keepMessages === 0;
    let [count, unopened] = [0, 0];
    for await (const received of new Receiver(context, { keep, onlyAnnounces }).receive(mail)) {
      const { opened } = received;
      count++;
      if (!opened) {
        unopened++;
        continue;
      }
      const { isRead, ...filed } = filingOf(context, received);
      if (isRead) new SeenMail(context.store).markRead(() => markOf(opened));
      else if (received.outcome !== 'partial') mail.markUnread(markOf(opened));
      if ((isRead && again) || (received.outcome === 'whole' && received.message?.blocked)) continue;
      const { identity, kind } = opened;
      const { fragments } = received.outcome === 'partial' ? received : opened;
      this.handlers.onMail({
        file,
        identity,
        kind,
        status: 'complete',
        ...fragments,
        ...(again && { again }),
        ...filed,
      });
    }
    if (count > 0 && unopened === count && !again) this.handlers.onMail({ file, status: 'unreadable' });
  }
}
