import { chmodSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { DAY } from '../base/time.js';
import { bundleFile, HEAD_FILE, readHead, type Head } from '../nym/bundle.js';
import { replaceFile } from '../storage/files.js';
import type { State } from './state.js';

const KEPT_FOR = 30 * DAY;
/** A reader may still be downloading from an older head. */
const GRACE = DAY;
const PUBLIC_FILE = 0o644;

/**
 * The bundles that have been published, and their files. Each is committed before its file is written, so no number
 * is ever signed twice.
 */
export class Chain {
  constructor(private readonly state: Pick<State, 'store' | 'settings' | 'keys' | 'clock'>) {}

  last(): (Head & { time: number }) | undefined {
    const query = 'SELECT head, time FROM bundles ORDER BY number DESC';
    const row = this.state.store.get<{ head: Buffer; time: number }>(query);
    return row && { ...readHead(row.head, this.state.keys.fingerprint), time: row.time };
  }

  /** The oldest that is younger than 30 days, if there is one in this era. */
  firstKept(era: number): number | undefined {
    const query = 'SELECT number FROM bundles WHERE number >= ? AND time > ? ORDER BY number LIMIT 1';
    return this.state.store.column<number>(query, era, this.state.clock() - KEPT_FOR)[0];
  }

  /** Without `unwritten`, its file is there already. */
  add({ number, bytes }: Head, time: number, unwritten: Buffer | null): void {
    this.state.store.run(
      'INSERT OR REPLACE INTO bundles VALUES (?, ?, ?, ?)',
      number,
      time,
      bytes,
      unwritten,
    );
  }

  pathOf(name: string): string {
    return join(this.state.settings.bundles.folder, name);
  }

  writeFile(name: string, content: Buffer | string): void {
    const { folder } = this.state.settings.bundles;
    if (mkdirSync(folder, { recursive: true }) !== undefined) chmodSync(folder, 0o755);
    replaceFile(this.pathOf(name), content, PUBLIC_FILE);
  }

  /** Writes the file of a bundle that was committed, and then the head. */
  writeOut(): void {
    const { store } = this.state;
    const query =
      'SELECT number, head, unwritten FROM bundles WHERE number = (SELECT max(number) FROM bundles) AND unwritten NOT NULL';
    const row = store.get<{ number: number; head: Buffer; unwritten: Buffer }>(query);
    if (!row) return;
    this.writeFile(bundleFile(row.number), row.unwritten);
    this.writeFile(HEAD_FILE, row.head);
    store.run('UPDATE bundles SET unwritten = NULL WHERE number = ?', row.number);
  }

  /** Removes the bundles that no head of the last day has named, and what a kill has left half written. */
  prune(): void {
    const { store, settings, keys, clock } = this.state;
    const query = 'SELECT head FROM bundles WHERE time > ? ORDER BY number LIMIT 1';
    const [head] = store.column<Buffer>(query, clock() - GRACE);
    if (!head) return;
    const { first } = readHead(head, keys.fingerprint);
    const isOver = (name: string): boolean =>
      Number(/^(\d+)\.bundle$/.exec(name)?.[1]) < first || /^(\d+\.bundle|head)\.\d+\.new$/.test(name);
    for (const name of readdirSync(settings.bundles.folder).filter(isOver)) rmSync(this.pathOf(name));
    store.run('DELETE FROM bundles WHERE number < ?', first);
  }
}
