import { existsSync } from 'node:fs';
import { fail, KeyringNeeded } from '../../base/errors.js';
import { systemClock, type Clock } from '../../base/time.js';
import type { ClientSettings } from '../../config/client-settings.js';
import type { Store } from '../../storage/store.js';
import type { CallOptions, ClientOptions, Network, Progress, Status } from '../api/index.js';
import type { RemailerNetwork } from '../networks/network.js';
import { chooseNetwork } from '../networks/table.js';
import type { Home } from './home.js';
import { Passwords } from './passwords.js';
import type { Vault } from './vault.js';

/** What one call works with. Settings and keys are fixed when it starts, so an edit or a lock cannot split it. */
export class Context {
  readonly settings: ClientSettings;
  readonly store: Store;
  readonly clock: Clock;
  readonly download: boolean | undefined;
  readonly signal: AbortSignal | undefined;
  /** The seconds for which the message of this call is held back. */
  hold = 0;
  /** Whether the timetable, and not the user, has set this call off. */
  isTimed = false;
  private readonly collected = new Set<string>();

  constructor(
    private readonly home: Home,
    private readonly options: ClientOptions,
    readonly unlocked: Vault | undefined,
    private readonly call: CallOptions = {},
    settings = home.settings(),
  ) {
    this.settings = settings;
    this.store = home.store(this.settings);
    this.clock = options.clock ?? systemClock;
    this.download = options.download;
    this.signal = call.signal;
  }

  /** When the message of this call may leave. Its keys and stamps must suit that time. */
  get departure(): number {
    return this.clock() + this.hold;
  }

  get threads(): boolean {
    return this.options.threads ?? true;
  }

  get passwords(): Passwords {
    return this.home.passwords;
  }

  get originalKeyring(): string {
    return `${this.home.folder(this.settings)}/keys/keyring.txt`;
  }

  get keyringState(): Status['keyring'] {
    if (this.unlocked) return 'unlocked';
    return this.store.get('SELECT 1 FROM keyring') !== undefined || existsSync(this.originalKeyring)
      ? 'locked'
      : 'none';
  }

  get vault(): Vault {
    if (this.unlocked) return this.unlocked;
    if (this.keyringState === 'none') throw new KeyringNeeded();
    return fail('locked', 'The keyring is locked. Unlock it with its passphrase, and try again.');
  }

  /** False where none has been made. Fails while it is locked. */
  hasKeyring(): boolean {
    return this.keyringState !== 'none' && this.vault === this.unlocked;
  }

  /** The network asked for, or else the one configured. */
  network(asked?: Network): RemailerNetwork {
    return chooseNetwork(this.settings, asked);
  }

  /** A context for work on the side, which is stopped after `seconds` and reports no progress. */
  within(seconds: number): Context {
    const signal = AbortSignal.any([
      AbortSignal.timeout(1000 * seconds),
      ...(this.signal ? [this.signal] : []),
    ]);
    return new Context(this.home, this.options, this.unlocked, { signal }, this.settings);
  }

  /** A context that tries out other settings. */
  under(settings: ClientSettings): Context {
    return new Context(this.home, this.options, this.unlocked, this.call, settings);
  }

  get warnings(): string[] {
    return [...this.collected];
  }

  warn(...warnings: string[]): void {
    for (const warning of warnings) this.collected.add(warning);
  }

  progress(stage: Progress['stage'], done: number, total: number): void {
    this.call.onProgress?.({ stage, done, total });
  }
}
