import { join } from 'node:path';
import { dayOf, type Clock } from '../base/time.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import type { Log } from '../storage/log.js';
import { Store } from '../storage/store.js';
import type { Keys } from './keys.js';

/** What the parts of a running nym server share. A reload replaces `settings`. */
export interface State {
  settings: NymServerSettings;
  readonly keys: Keys;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  readonly signal: AbortSignal;
}

/**
 * Days are counted since 1970, and no row has a finer time but those of the bundles and the outgoing queue. A `rank` is a
 * request's epoch and counter as one number. A nym without a name only carries a refusal to whoever asked for one.
 */
const MIGRATIONS = [
  `CREATE TABLE nyms (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, secret TEXT NOT NULL UNIQUE, signing_key TEXT NOT NULL,
     recovery_key TEXT NOT NULL, sealing_key TEXT NOT NULL, key_rank INTEGER NOT NULL, rekey_rank INTEGER NOT NULL DEFAULT 0,
     last_request INTEGER NOT NULL, ended INTEGER, next_number INTEGER NOT NULL DEFAULT 1, charged INTEGER NOT NULL DEFAULT 0,
     turned_away INTEGER NOT NULL DEFAULT 0, told INTEGER NOT NULL DEFAULT 0, warned INTEGER, served INTEGER NOT NULL DEFAULT 0);
   CREATE TABLE retired (name TEXT PRIMARY KEY) WITHOUT ROWID;
   CREATE TABLE blocks (nym INTEGER NOT NULL, sender TEXT NOT NULL, is_blocked INTEGER NOT NULL, rank INTEGER NOT NULL,
     day INTEGER NOT NULL, PRIMARY KEY (nym, sender)) WITHOUT ROWID;
   CREATE TABLE codes (digest BLOB PRIMARY KEY) WITHOUT ROWID;

   CREATE TABLE held (id INTEGER PRIMARY KEY, nym INTEGER NOT NULL, number INTEGER NOT NULL, key_number INTEGER NOT NULL,
     charge INTEGER NOT NULL, size INTEGER NOT NULL, cells INTEGER NOT NULL, published INTEGER NOT NULL DEFAULT 0,
     is_backlog INTEGER NOT NULL, first_day INTEGER, last_day INTEGER);
   CREATE INDEX held_by_nym ON held (nym, number);
   CREATE INDEX held_unpublished ON held (nym, cells, number, published, is_backlog) WHERE published < cells;
   CREATE TABLE sealed (id INTEGER PRIMARY KEY, content BLOB NOT NULL);
   CREATE TRIGGER erase_sealed AFTER DELETE ON held BEGIN DELETE FROM sealed WHERE id = old.id; END;
   CREATE TABLE notices (id INTEGER PRIMARY KEY AUTOINCREMENT, nym INTEGER NOT NULL, notice TEXT NOT NULL);

   CREATE TABLE request_keys (month TEXT PRIMARY KEY, identity TEXT NOT NULL, recipient TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE requests (nym INTEGER NOT NULL, id TEXT NOT NULL, day INTEGER NOT NULL, PRIMARY KEY (nym, id)) WITHOUT ROWID;
   CREATE TABLE parts (nym INTEGER NOT NULL, id TEXT NOT NULL, number INTEGER NOT NULL, day INTEGER NOT NULL, share BLOB NOT NULL,
     PRIMARY KEY (nym, id, number));
   CREATE TABLE tallies (subject TEXT PRIMARY KEY, day INTEGER NOT NULL, count INTEGER NOT NULL) WITHOUT ROWID;

   CREATE TABLE outgoing (id INTEGER PRIMARY KEY, nym INTEGER, request TEXT NOT NULL, sender TEXT NOT NULL, mail BLOB NOT NULL);
   CREATE TABLE deliveries (id INTEGER PRIMARY KEY, mail INTEGER NOT NULL, recipient TEXT NOT NULL, due REAL NOT NULL,
     attempts INTEGER NOT NULL DEFAULT 0, is_staged INTEGER NOT NULL DEFAULT 0);

   CREATE TABLE bundles (number INTEGER PRIMARY KEY, time REAL NOT NULL, head BLOB NOT NULL, unwritten BLOB);
   CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;
   CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 1), trusted INTEGER NOT NULL, seen INTEGER NOT NULL, doubted_since INTEGER);`,
];

export const databaseFile = ({ baseDir }: NymServerSettings): string => join(baseDir, 'nymserver.db');
export const pidFile = ({ baseDir }: NymServerSettings): string => join(baseDir, 'pid');

export const openNymStore = (settings: NymServerSettings): Store =>
  new Store(databaseFile(settings), MIGRATIONS);

/** `backlog` counts cells, `tidied` is a day, and `mark` stands for the files that the database belongs with. */
type Fact = 'backlog' | 'tidied' | 'mark';

export const factOf = (store: Store, name: Fact): string | number | undefined =>
  store.column<string | number>('SELECT value FROM facts WHERE name = ?', name)[0];

export const noteFact = (store: Store, name: Fact, value: string | number): void =>
  void store.run('INSERT OR REPLACE INTO facts VALUES (?, ?)', name, value);

/** Adds `count` to the day's tally of `subject`, unless that would pass `limit`. Returns whether it has. */
export function tally({ store, clock }: State, subject: string, count: number, limit: number): boolean {
  const today = dayOf(clock());
  const total =
    count + store.count('SELECT count AS n FROM tallies WHERE subject = ? AND day = ?', subject, today);
  if (total <= limit) store.run('INSERT OR REPLACE INTO tallies VALUES (?, ?, ?)', subject, today, total);
  return total <= limit;
}
