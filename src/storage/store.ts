import type Sqlite from 'better-sqlite3';
import { closeSync, existsSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { classify, codeOf, fail, MixminionError } from '../base/errors.js';
import { blockFor } from '../base/time.js';
import { makePrivateFolder, syncFolder } from './files.js';
import { openDatabase } from './sqlite.js';

type Value = string | number | Buffer | null;
type Parameter = Value | number[];

/** A condition whose one parameter is a list of ids, of any length. */
export const ID_IN_LIST = 'id IN (SELECT value FROM json_each(?))';

const bound = (parameters: Parameter[]): Value[] =>
  parameters.map((one) => (Array.isArray(one) ? JSON.stringify(one) : one));

const BUSY_TIMEOUT_MS = 15_000;
/** In pages of 4 KiB. */
const MIN_SPARE_PAGES = 256;
const MAX_REWRITTEN_PAGES = 16_384;
/** For each page that it cuts off, SQLite searches all free ones. This bounds their product, to a fraction of a second. */
const MAX_SHRINK_WORK = 1e8;

/** Creates the file for its owner alone; SQLite gives its other files the same mode. */
function createPrivately(path: string): void {
  // Closing any descriptor of a database drops this process's locks on it, so an existing one is not opened.
  if (existsSync(path)) return;
  makePrivateFolder(dirname(path));
  closeSync(openSync(path, 'a', 0o600));
  syncFolder(dirname(path));
}

/** A SQLite database whose commits are on disk when they return, and whose deleted rows are overwritten. */
export class Store {
  private readonly database: Sqlite.Database;
  private readonly statements = new Map<string, Sqlite.Statement<Value[]>>();
  private readonly conditions = new Set<() => void>();
  private ownWrites = 0;

  /** `migrations[n]` takes the schema from version n to n + 1. A released step never changes. */
  constructor(
    private readonly path: string,
    migrations: string[],
    private readonly adviceIfDamaged = 'Restore it from a backup.',
  ) {
    this.database = this.naming(() => {
      createPrivately(path);
      return openDatabase(path, BUSY_TIMEOUT_MS);
    });
    try {
      this.naming(() => this.setUp(migrations));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** `Row` is the caller's claim about the query's columns. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.naming(() => this.statement(sql).get(...bound(parameters)) as Row | undefined);
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.naming(() => this.statement(sql).all(...bound(parameters)) as Row[]);
  }

  /** The values of a query that has one column. */
  column<Item>(sql: string, ...parameters: Parameter[]): Item[] {
    return this.all<Record<string, Item>>(sql, ...parameters).flatMap((row) => Object.values(row));
  }

  /** The number in the single column `n` of the first row, or 0. */
  count(sql: string, ...parameters: Parameter[]): number {
    return this.get<{ n: number | null }>(sql, ...parameters)?.n ?? 0;
  }

  /** Differs after any change, by this process or another. */
  version(): string {
    return `${this.ownWrites} ${this.get<{ data_version: number }>('PRAGMA data_version')?.data_version ?? 0}`;
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.transaction(() => this.statement(sql).run(...bound(parameters)).changes);
  }

  /** Takes the write lock first, so that what `work` reads still holds when it writes. An inner call joins the outer. */
  transaction<T>(work: () => T): T {
    if (this.database.inTransaction) return work();
    this.ownWrites++;
    const checked = (): T => {
      for (const check of this.conditions) check();
      return work();
    };
    return this.naming(() => this.database.transaction(checked).immediate());
  }

  /** Runs `check` now, and again under the write lock of each transaction that starts before the next await. */
  insistOn(check: () => void): void {
    if (this.conditions.has(check)) return;
    check();
    this.conditions.add(check);
    queueMicrotask(() => this.conditions.delete(check));
  }

  /** Lets SQL call `work` under `name`, with BLOBs. Defining a name again replaces it. */
  define(name: string, work: (...values: Buffer[]) => Buffer): void {
    this.database.function(name, { varargs: true }, work as (...values: unknown[]) => Buffer);
  }

  /** Empties the write-ahead log, where deleted rows would otherwise linger, and gives unused room back. */
  scrub(): void {
    this.naming(() => {
      // The overwritten pages reach the file before they are cut off it.
      this.database.pragma('wal_checkpoint(TRUNCATE)');
      if (this.shrink()) this.database.pragma('wal_checkpoint(TRUNCATE)');
    });
  }

  /** Fails where the file is damaged. */
  verify(): void {
    if (this.get<{ quick_check: string }>('PRAGMA quick_check')?.quick_check !== 'ok') this.failAsDamaged();
  }

  close(): void {
    this.database.close();
  }

  private failAsDamaged(): never {
    return fail('storage', `${this.path} is damaged and was left as it is. ${this.adviceIfDamaged}`);
  }

  private pragmaNumber(name: string): number {
    return this.database.pragma(name, { simple: true }) as number;
  }

  /** Returns whether the file has become smaller. */
  private shrink(): boolean {
    const free = this.pragmaNumber('freelist_count');
    const used = this.pragmaNumber('page_count') - free;
    if (free < Math.max(MIN_SPARE_PAGES, used / 4)) return false;
    // A file of version 0.1 must be rewritten once, in memory, before it can be cut.
    const cut = this.pragmaNumber('auto_vacuum') === 0 ? 0 : Math.ceil(MAX_SHRINK_WORK / free);
    if (cut < free && used < MAX_REWRITTEN_PAGES)
      this.database.exec('PRAGMA auto_vacuum = INCREMENTAL; VACUUM');
    else if (cut > 0) this.database.exec(`PRAGMA incremental_vacuum(${cut})`);
    else return false;
    return true;
  }

  private setUp(migrations: string[]): void {
    const version = (): number => this.pragmaNumber('user_version');
    if (version() > migrations.length) {
      fail(
        'storage',
        `${this.path} was written by a newer mixminion and was left as it is. Upgrade this one.`,
      );
    }
    this.database.exec(
      'PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY; PRAGMA cache_size = -2000; PRAGMA wal_autocheckpoint = 8000',
    );
    this.useWriteAheadLog(version() === 0);
    if (version() === migrations.length) return;
    this.transaction(() => {
      for (const step of migrations.slice(version())) this.database.exec(step);
      this.database.pragma(`user_version = ${migrations.length}`);
    });
  }

  /** Of two processes that switch a new database at once, one is refused without SQLite's usual wait. */
  private useWriteAheadLog(isNew: boolean): void {
    for (let waited = 0; ; waited += 10) {
      try {
        if (isNew) this.database.pragma('auto_vacuum = INCREMENTAL');
        this.database.pragma('journal_mode = WAL');
        return;
      } catch (error) {
        if (!codeOf(error).startsWith('SQLITE_BUSY') || waited > BUSY_TIMEOUT_MS) throw error;
        blockFor(10);
      }
    }
  }

  private statement(sql: string): Sqlite.Statement<Value[]> {
    const statement = this.statements.get(sql) ?? this.database.prepare<Value[]>(sql);
    this.statements.set(sql, statement);
    return statement;
  }

  /** Turns a failure of SQLite into an error that names the file. */
  private naming<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!codeOf(error).startsWith('SQLITE_')) throw error;
      if (/^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error))) this.failAsDamaged();
      throw new MixminionError('storage', `${this.path}: ${classify(error).message}`);
    }
  }
}
