import type Sqlite from 'better-sqlite3';
import { existsSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../base/errors.js';
import { makePrivateFolder, readIfPresent, replaceFile, writeSynced } from './files.js';
import { openDatabase } from './sqlite.js';

/**
 * The right to run as the one daemon of a folder. The kernel drops the lock when its holder dies, so a
 * process id left behind is never trusted.
 */
export class DaemonLock {
  private readonly path: string;
  private held: Sqlite.Database | undefined;

  constructor(private readonly pidFile: string) {
    this.path = `${pidFile}.lock`;
  }

  /** Returns false where another process holds the lock. */
  acquire(): boolean {
    makePrivateFolder(dirname(this.path));
    if (!existsSync(this.path)) writeSynced(this.path, '');
    this.held = this.tryLock(300);
    if (this.held) replaceFile(this.pidFile, `${process.pid}\n`);
    return this.held !== undefined;
  }

  release(): void {
    if (this.held) rmSync(this.pidFile, { force: true });
    this.held?.close();
    this.held = undefined;
  }

  /** The process id of the running daemon. */
  holder(): number | undefined {
    if (!existsSync(this.path)) return undefined;
    const probe = this.tryLock(0);
    probe?.close();
    return probe ? undefined : Number(readIfPresent(this.pidFile)?.toString()) || undefined;
  }

  /** Node has no `flock`; an open exclusive transaction does the same. */
  private tryLock(timeout: number): Sqlite.Database | undefined {
    const database = openDatabase(this.path, timeout);
    try {
      return database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    } catch (error) {
      database.close();
      if (codeOf(error).startsWith('SQLITE_BUSY')) return undefined;
      throw error;
    }
  }
}
