import type Sqlite from 'better-sqlite3';
import { existsSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../base/errors.js';
import { makePrivateFolder, readIfPresent, replaceFile, writeSynced } from './files.js';
import { openDatabase } from './sqlite.js';

/** The kernel drops the lock when its holder dies. Node has no `flock`; an open exclusive transaction does the same. */
function tryLock(path: string, timeout: number): Sqlite.Database | undefined {
  makePrivateFolder(dirname(path));
  // Closing any descriptor of the file would drop the lock that another thread holds, so an existing one is not opened.
  if (!existsSync(path)) writeSynced(path, '');
  const database = openDatabase(path, timeout);
  try {
    return database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (error) {
    database.close();
    if (codeOf(error).startsWith('SQLITE_BUSY')) return undefined;
    throw error;
  }
}

const LOOK_EVERY_MS = 25;

/** Runs `work` once no other process, thread or call runs under the lock file `path`. */
export async function inTurn<Result>(
  path: string,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  let held = tryLock(path, 0);
  for (; !held; held = tryLock(path, 0)) await sleep(LOOK_EVERY_MS, undefined, { signal });
  try {
    return await work();
  } finally {
    held.close();
  }
}

/** The right to run as the one daemon of a folder. A process id that was left behind is never trusted. */
export class DaemonLock {
  private readonly path: string;
  private held: Sqlite.Database | undefined;

  constructor(private readonly pidFile: string) {
    this.path = `${pidFile}.lock`;
  }

  /** Returns false where another process holds the lock. */
  acquire(): boolean {
    this.held = tryLock(this.path, 300);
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
    const probe = tryLock(this.path, 0);
    probe?.close();
    return probe ? undefined : Number(readIfPresent(this.pidFile)?.toString()) || undefined;
  }
}
