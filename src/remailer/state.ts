import { join } from 'node:path';
import type { Clock } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import type { DialOptions } from '../net/dial.js';
import type { Log } from '../storage/log.js';
import { Store } from '../storage/store.js';
import type { Statistics } from './statistics.js';

/** Rows of `queue` have random ids and no arrival time. One is in a mix pool while `due` is null, unless it is held. */
const MIGRATIONS = [
  `CREATE TABLE keys (id INTEGER PRIMARY KEY AUTOINCREMENT, valid_after INTEGER NOT NULL, valid_until INTEGER NOT NULL,
     private_key BLOB NOT NULL, descriptor TEXT NOT NULL, described TEXT NOT NULL);
   CREATE TABLE replays (key INTEGER NOT NULL, hash BLOB NOT NULL, PRIMARY KEY (key, hash)) WITHOUT ROWID;
   CREATE TABLE queue (id INTEGER PRIMARY KEY, lane TEXT NOT NULL, detail TEXT NOT NULL, due REAL,
     attempts INTEGER NOT NULL DEFAULT 0, staged TEXT);
   CREATE INDEX queue_by_due ON queue (due, lane);
   CREATE TABLE contents (id INTEGER PRIMARY KEY, content BLOB NOT NULL);
   CREATE TABLE assemblies (name TEXT PRIMARY KEY, started INTEGER NOT NULL, done INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE fragments (name TEXT NOT NULL, number INTEGER NOT NULL, id INTEGER NOT NULL, PRIMARY KEY (name, number)) WITHOUT ROWID;
   CREATE TABLE totals (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;`,

  `CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 1), trusted INTEGER NOT NULL, seen INTEGER NOT NULL, doubted_since INTEGER);`,

  `CREATE TABLE loops (token BLOB PRIMARY KEY, sent REAL NOT NULL, returned INTEGER NOT NULL) WITHOUT ROWID;`,

  `CREATE TABLE door_keys (id INTEGER PRIMARY KEY AUTOINCREMENT, network TEXT NOT NULL, address TEXT NOT NULL,
     created INTEGER NOT NULL, expires INTEGER NOT NULL, secret BLOB NOT NULL);
   CREATE TABLE sightings (id BLOB PRIMARY KEY, times INTEGER NOT NULL, until INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE lists (url TEXT PRIMARY KEY, text TEXT NOT NULL);
   ALTER TABLE queue ADD COLUMN held_until REAL;`,
];

export const databaseFile = ({ baseDir }: RemailerSettings): string => join(baseDir, 'remailer.db');

export function openRemailerStore(settings: RemailerSettings): Store {
  return new Store(
    databaseFile(settings),
    MIGRATIONS,
    'Move it away and start again, with new keys. Never restore an old copy: it would let packets be replayed.',
  );
}

/** How authorities and pingers are reached. */
export function fetchingTerms({ outgoing, directory }: RemailerSettings): DialOptions {
  return { proxy: outgoing.proxy, timeout: directory.timeout };
}

/** What the parts of a running remailer share. `settings` is replaced on a reload. */
export interface State {
  settings: RemailerSettings;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  readonly statistics: Statistics;
  readonly signal: AbortSignal;
}

/** Nothing that was acknowledged is given up but through this. `cause` names no address. */
export function noteDiscarded({ statistics, log }: State, count: number, cause: string): void {
  statistics.count('discarded', count);
  if (count > 0) log.warnHourly(`Mail was discarded: ${cause}`);
}
