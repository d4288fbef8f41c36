import { existsSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fail } from '../../base/errors.js';
import { readClientSettings, type ClientSettings } from '../../config/client-settings.js';
import { MAX_SETTINGS_SIZE, settingsBytesSoFar, SettingsFile } from '../../config/settings-file.js';
import { readNamedFile } from '../../storage/files.js';
import type { Store } from '../../storage/store.js';
import type { ClientOptions } from '../api/index.js';

const variable = (name: string): string | undefined =>
  process.env[name] === '' ? undefined : process.env[name];

function usualSettingsPath(home: string | undefined): string {
  if (home !== undefined) return join(home, 'mixminionrc');
  const hidden = join(homedir(), '.mixminionrc');
  return [hidden, join(homedir(), 'mixminionrc')].find((path) => existsSync(path)) ?? hidden;
}

/** What a home must know of its database. The SQL stands with the tables. */
export interface Schema {
  open(path: string): Store;
  /** That of the keyring's lock, which is new with each passphrase. Undefined where there is no keyring. */
  salt(store: Store): Buffer | undefined;
}

/** The user's settings and state. Nothing is read or created before it is needed. */
export class Home {
  readonly settingsPath: string;
  private readonly home: string | undefined;
  /** The options that open this same home from any working folder. */
  readonly places: Pick<ClientOptions, 'home' | 'config'>;
  /** Once a file was named or seen, its absence is an error: defaults would mean going without the proxy. */
  mustExist: boolean;
  private loaded: { version: string; settings: ClientSettings } | undefined;
  private opened: { folder: string; store: Store } | undefined;

  constructor(
    readonly options: ClientOptions,
    readonly schema: Schema,
  ) {
    const named = options.config ?? (options.home === undefined ? variable('MIXMINIONRC') : undefined);
    const home = options.home ?? variable('MIXMINION_HOME');
    this.home = home === undefined ? undefined : resolve(home);
    this.settingsPath = resolve(named ?? usualSettingsPath(this.home));
    this.mustExist = named !== undefined;
    this.places = { home: this.home, config: this.mustExist ? this.settingsPath : undefined };
  }

  /** The settings as the file has them now. */
  settings(): ClientSettings {
    const stats = statSync(this.settingsPath, { throwIfNoEntry: false });
    if (!stats && this.mustExist)
      fail('bad-config', `The settings file ${this.settingsPath} does not exist. Check its name.`);
    const version = stats ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : '';
    if (this.loaded?.version !== version) {
      const bytes = stats ? readNamedFile(this.settingsPath, MAX_SETTINGS_SIZE) : Buffer.alloc(0);
      this.loaded = { version, settings: readClientSettings(new SettingsFile(this.settingsPath, bytes)) };
      this.mustExist = stats !== undefined;
    }
    return this.loaded.settings;
  }

  /** The settings as far as they go, for a set-up that completes or creates them. */
  settingsSoFar(): ClientSettings {
    const bytes = settingsBytesSoFar(this.settingsPath);
    return readClientSettings(new SettingsFile(this.settingsPath, bytes, true));
  }

  folder(settings = this.settings()): string {
    return this.home ?? settings.userDir ?? join(homedir(), '.mixminion');
  }

  store(settings = this.settings()): Store {
    const folder = this.folder(settings);
    this.opened ??= { folder, store: this.schema.open(join(folder, 'client.db')) };
    if (this.opened.folder !== folder)
      fail('bad-config', 'UserDir has changed. Restart mixminion to use the new folder.');
    return this.opened.store;
  }

  close(): void {
    this.opened?.store.close();
    this.opened = undefined;
  }
}
