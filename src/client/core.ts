import { resolve } from 'node:path';
import { classify } from '../base/errors.js';
import type { ClientSettings } from '../config/client-settings.js';
import { removeAbandonedFolders } from '../scrub/memory-folder.js';
import { thisProcess } from '../storage/processes.js';
import type * as T from './api/index.js';
import { Context } from './call/context.js';
import { Home } from './call/home.js';
import { IdleLock } from './call/idle-lock.js';
import { Passwords } from './call/passwords.js';
import { Vault } from './call/vault.js';
import type { MaildirWatcher } from './receiving/watch.js';
import { SCHEMA } from './store/schema.js';
import type { Scheduler } from './tasks/scheduler.js';
import { statusOf } from './tasks/status.js';

/** @internal What a client in another thread needs, to act for this one. */
export interface KeyHandover {
  keys: [secret: Uint8Array, salt: Uint8Array] | undefined;
  passwords: Passwords['given'];
  hasSettings: boolean;
}

/** @internal Clients in other threads that act for one. */
export interface ThreadClients {
  /** Does what follows an unlock. */
  unlocked(): Promise<void>;
  locked(): void;
}

/** What lasts between calls: the home, the open keyring, and what runs in the background. */
export class ClientCore {
  protected readonly home: Home;
  private readonly watchers = new Map<string, MaildirWatcher>();
  protected passwords = new Passwords();
  private scheduler: Scheduler | undefined;
  private readonly keyring = new IdleLock(() => this.threadClients?.locked());
  /** @internal */
  threadClients: ThreadClients | undefined;
  /** @internal The calls that have put the idle lock off. */
  uses = 0;

  constructor(options: T.ClientOptions = {}) {
    this.home = new Home(options, SCHEMA);
    removeAbandonedFolders();
  }

  /** Answers from what is on disk, and does not count as use of the keyring. */
  status(): Promise<T.Status> {
    return this.glance(statusOf);
  }

  /** Opens the keyring, until `lock` or the idle time of the `LockAfter` setting. */
  unlock(passphrase: string, { create = false } = {}): Promise<T.Warned> {
    return this.call({}, async (context) => {
      await this.openKeyring(
        context,
        await (await import('./tasks/unlock.js')).unlock(context, passphrase, create),
      );
      return { warnings: context.warnings };
    });
  }

  /** Encrypts all anew, so that the old passphrase and an old copy of the home open nothing that is stored later. */
  changePassphrase(old: string, replacement: string): Promise<void> {
    return this.call({}, async (context) => {
      const vault = await (await import('./tasks/unlock.js')).changePassphrase(context, old, replacement);
      if (context.unlocked) await this.openKeyring(context, vault);
    });
  }

  lock(): void {
    this.keyring.lock();
  }

  /**
   * Starts what the schedule has for now, and says when to call again. While a process does so, the lists of
   * remailers are fetched daily at a random time: where a schedule is set, or with `fetchesLists`.
   */
  async tick({ fetchesLists = false } = {}, options?: T.CallOptions): Promise<T.Tick> {
    return (await import('./tasks/scheduler.js')).asTick(await this.runJobs({ fetchesLists }, options));
  }

  /** @internal Starts the jobs that are due. */
  runJobs(duties: T.Duties, options?: T.CallOptions): Promise<T.JobReport> {
    return this.glance(async (context) => {
      const { Scheduler } = await import('./tasks/scheduler.js');
      this.scheduler ??= new Scheduler();
      return this.scheduler.look(context, duties);
    }, options);
  }

  /** Announces the Type III mail in a Maildir that has not been announced before, and all that comes. */
  watch(maildir: string, handlers: T.WatchHandlers, options: T.WatchOptions = {}): Promise<void> {
    return this.call({}, async () => {
      const { MaildirWatcher } = await import('./receiving/watch.js');
      const watcher = new MaildirWatcher(resolve(maildir), () => this.newContext(), handlers, options);
      const previous = this.watchers.get(resolve(maildir));
      this.watchers.set(resolve(maildir), watcher);
      await Promise.all([watcher.ready(), previous?.close()]);
      watcher.scan();
    });
  }

  /** Stops watching one Maildir, or all. */
  async unwatch(maildir?: string): Promise<void> {
    for (const [path, watcher] of [...this.watchers]) {
      if (maildir !== undefined && path !== resolve(maildir)) continue;
      this.watchers.delete(path);
      await watcher.close();
    }
  }

  /** @internal Fails where a call here would, for the settings or the home. */
  handOverKeys(): KeyHandover {
    // A thread inherits the name only if it is made first. Under another, the threads would take each other for dead.
    thisProcess();
    const { unlocked, passwords } = this.newContext();
    // Copies, as a buffer would take the whole pool that it lies in along.
    const keys: KeyHandover['keys'] = unlocked && [
      Uint8Array.from(unlocked.secret),
      Uint8Array.from(unlocked.salt),
    ];
    return { keys, passwords: passwords.given, hasSettings: this.home.mustExist };
  }

  /** @internal What a client in another thread is made with. */
  get places(): Home['places'] {
    return this.home.places;
  }

  /** @internal */
  takeOverKeys({ keys, passwords, hasSettings }: KeyHandover): void {
    this.home.mustExist ||= hasSettings;
    this.passwords = new Passwords(passwords);
    // The index of searches lasts as long as one vault does. A salt names the lock, and so its secret.
    if (!keys) this.lock();
    else if (!this.keyring.vault?.salt.equals(keys[1]))
      this.keyring.open(new Vault(Buffer.from(keys[0]), Buffer.from(keys[1])), Infinity);
  }

  /** @internal A client in another thread has used the keyring. */
  noteUse(): Promise<void> {
    return this.call({}, () => undefined);
  }

  async close(): Promise<void> {
    await Promise.all([this.unwatch(), this.scheduler?.idle()]);
    this.lock();
    this.home.close();
  }

  /** @internal Mail that waited for the keyring can now be read. */
  rescan(): void {
    for (const watcher of this.watchers.values()) watcher.scan();
  }

  /** @internal What is done at each unlock. Trouble with it leaves the keyring open. */
  async settleIn(): Promise<void> {
    const context = this.newContext();
    (await import('./conversations/erasing.js')).eraseWhatIsDue(context);
    await (await import('./conversations/drafts.js')).settleDraftKey(context);
  }

  protected newContext({ signal, onProgress }: T.CallOptions = {}, settings = this.home.settings()): Context {
    const { passwords, keyring } = this;
    const context = new Context(this.home, {
      settings,
      passwords,
      unlocked: keyring.vault,
      signal,
      onProgress,
    });
    if (!context.hasStaleKeys) return context;
    this.lock();
    return context.derive({ unlocked: undefined });
  }

  /** A call that does not put the idle lock off. */
  protected async glance<Result>(
    work: (context: Context) => Result | Promise<Result>,
    options?: T.CallOptions,
    settings?: () => ClientSettings,
  ): Promise<Result> {
    try {
      return await work(this.newContext(options, settings?.()));
    } catch (error) {
      throw classify(error);
    }
  }

  protected async call<Result>(
    options: T.CallOptions | undefined,
    work: (context: Context) => Result | Promise<Result>,
  ): Promise<Result> {
    try {
      options?.signal?.throwIfAborted();
      const context = this.newContext(options);
      const result = await work(context);
      this.keyring.use(context.settings.lockAfter);
      this.uses++;
      return result;
    } catch (error) {
      throw classify(error);
    }
  }

  private async openKeyring(context: Context, vault: Vault): Promise<void> {
    this.keyring.open(vault, context.settings.lockAfter);
    await (this.threadClients?.unlocked() ?? this.settleIn()).catch((error: unknown) =>
      context.warn(classify(error).message),
    );
    this.rescan();
  }
}
