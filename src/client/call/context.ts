import { existsSync } from 'node:fs';
import { fail, hasReason, KeyringNeeded } from '../../base/errors.js';
import { systemClock, type Clock } from '../../base/time.js';
import type { ClientSettings } from '../../config/client-settings.js';
import { Store } from '../../storage/store.js';
import type { CallOptions, Progress, Status } from '../api/index.js';
import { Home } from './home.js';
import { Passwords } from './passwords.js';
import { Vault } from './vault.js';

/** What differs from call to call on one home. */
export interface CallTerms extends CallOptions {
  settings: ClientSettings;
  passwords: Passwords;
  /** The keyring's keys, unless it is locked. */
  unlocked?: Vault;
  /** The seconds for which the message of this call is held back. */
  hold?: number;
  /** Whether the scheduler, and not the user, has set this call off. */
  isTimed?: boolean;
}

/**
 * What one call works with. It is fixed when the call starts, so an edit of the settings or a lock cannot split the
 * call. Only the list of warnings grows.
 */
export class Context {
  readonly settings: ClientSettings;
  readonly passwords: Passwords;
  readonly unlocked: Vault | undefined;
  readonly signal: AbortSignal | undefined;
  readonly hold: number;
  readonly isTimed: boolean;
  readonly store: Store;
  readonly clock: Clock;
  readonly download: boolean | undefined;
  readonly threads: boolean;
  private readonly collected = new Set<string>();
  private readonly notes = new Set<string>();
  private readonly causesOfSize = new Set<string>();
  private readonly checkKeys = (): void => {
    if (this.hasStaleKeys)
      fail('locked', 'The passphrase has been changed meanwhile. Unlock the keyring again.');
  };

  constructor(
    private readonly home: Home,
    private readonly terms: CallTerms,
  ) {
    this.settings = terms.settings;
    this.passwords = terms.passwords;
    this.unlocked = terms.unlocked;
    this.signal = terms.signal;
    this.hold = terms.hold ?? 0;
    this.isTimed = terms.isTimed ?? false;
    this.store = home.store(terms.settings);
    this.clock = home.options.clock ?? systemClock;
    this.download = home.options.download;
    this.threads = home.options.threads ?? true;
    Object.freeze(this);
  }

  /** When the message of this call may leave. Its keys and stamps must suit that time. */
  get departure(): number {
    return this.clock() + this.hold;
  }

  /** Where the home keeps its state. */
  get folder(): string {
    return this.home.folder(this.settings);
  }

  get originalKeyring(): string {
    return `${this.folder}/keys/keyring.txt`;
  }

  get hasStaleKeys(): boolean {
    return (
      this.unlocked !== undefined && this.home.schema.salt(this.store)?.equals(this.unlocked.salt) === false
    );
  }

  get keyringState(): Status['keyring'] {
    if (this.unlocked) return 'unlocked';
    return this.home.schema.salt(this.store) || existsSync(this.originalKeyring) ? 'locked' : 'none';
  }

  /** Take it anew after each await: what is stored under the keys of a former passphrase could never be opened. */
  get vault(): Vault {
    if (this.unlocked) {
      this.store.insistOn(this.checkKeys);
      return this.unlocked;
    }
    if (this.keyringState === 'none') throw new KeyringNeeded();
    return fail('locked', 'The keyring is locked. Unlock it with its passphrase, and try again.');
  }

  /** False where none has been made. Fails while it is locked. */
  hasKeyring(): boolean {
    return this.keyringState !== 'none' && this.vault === this.unlocked;
  }

  /** A context for other work, with warnings of its own. It is neither held nor timed, unless `changes` say so. */
  derive(changes: Partial<CallTerms> = {}): Context {
    return new Context(this.home, { ...this.terms, hold: 0, isTimed: false, ...changes });
  }

  get warnings(): string[] {
    return [...this.collected];
  }

  warn(...warnings: string[]): void {
    for (const warning of warnings) this.collected.add(warning);
  }

  /** For what a sender should know, and need not worry about. */
  note(text: string): void {
    this.notes.add(text);
  }

  /** Notes what has made the message of this call larger than the user would think. */
  blameForSize(cause: string): void {
    this.causesOfSize.add(cause);
  }

  /** Adds the notes to the result of a send, and those causes to a refusal that the size may have brought about. */
  async explaining<Result>(work: Promise<Result>): Promise<Result & { notes?: string[] }> {
    const result = await work.catch((error: unknown) => {
      if (this.causesOfSize.size === 0 || !hasReason(error, 'too-large', 'no-surbs', 'no-path')) throw error;
      return fail(error.reason, [error.message, ...this.causesOfSize].join(' '));
    });
    return { ...result, ...(this.notes.size > 0 && { notes: [...this.notes] }) };
  }

  progress(stage: Progress['stage'], done: number, total: number): void {
    this.terms.onProgress?.({ stage, done, total });
  }
}
