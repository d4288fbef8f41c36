import type { Clock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import type { Log } from '../storage/log.js';
import type { Registry } from './registry.js';

/** What the parts of a running authority share. */
export interface State {
  settings: AuthoritySettings;
  registry: Registry;
  clock: Clock;
  log: Log;
  signal: AbortSignal;
}
