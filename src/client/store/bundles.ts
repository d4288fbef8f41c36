import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { sha256 } from '../../crypto/hash.js';
import { bundleFile, readHead, type Descriptor, type Head } from '../../nym/bundle.js';
import { readIfPresent, renameSynced, replaceFile } from '../../storage/files.js';
import type { Context } from '../call/context.js';

/** What is known of a nym server. All of it is public, and the same for every reader. */
export interface ServerState {
  /** The last bundle that may be used, and what it says. */
  number: number;
  era: number;
  day: number;
  descriptor: Descriptor;
  /** The last whole day that may be acknowledged. */
  wholeDay: number;
  /** Neither a mirror nor a second Tor circuit has vouched for that bundle. */
  isUnchecked?: true;
}

/** About two months of them, for a mirror that lags. */
const KEPT_HEADS = 1500;

/** One nym server's chain as far as it has been downloaded, and the bundles that wait to be looked at. */
export class Bundles {
  private readonly folder: string;

  constructor(
    private readonly context: Context,
    readonly fingerprint: string,
  ) {
    this.folder = join(context.folder, 'bundles', fingerprint);
  }

  state(): ServerState | undefined {
    const query = 'SELECT state FROM nym_servers WHERE fingerprint = ?';
    const [json] = this.context.store.column<string>(query, this.fingerprint);
    return json === undefined ? undefined : (JSON.parse(json) as ServerState);
  }

  /** Makes the bundles up to `state.number` usable. */
  advance(state: ServerState): void {
    this.context.store.run(
      'INSERT OR REPLACE INTO nym_servers VALUES (?, ?)',
      this.fingerprint,
      JSON.stringify(state),
    );
  }

  /** Without a number, the last. */
  head(number?: number): Head | undefined {
    const query =
      'SELECT head FROM bundles WHERE server = ? AND number BETWEEN ? AND ? ORDER BY number DESC LIMIT 1';
    const [bytes] = this.context.store.column<Buffer>(
      query,
      this.fingerprint,
      number ?? 0,
      number ?? Number.MAX_SAFE_INTEGER,
    );
    return bytes && readHead(bytes, this.fingerprint);
  }

  add({ number, bytes }: Head, bundle: Buffer): void {
    replaceFile(this.pathOf(number), bundle);
    this.context.store.run(
      'INSERT INTO bundles VALUES (?, ?, ?, ?)',
      this.fingerprint,
      number,
      bundle.length,
      bytes,
    );
  }

  read(number: number): Buffer | undefined {
    return readIfPresent(this.pathOf(number));
  }

  /** The usable ones that have not been looked at. */
  waiting(): number[] {
    const query = 'SELECT number FROM bundles WHERE server = ? AND waiting AND number <= ? ORDER BY number';
    return this.context.store.column(query, this.fingerprint, this.state()?.number ?? 0);
  }

  /** The bytes on disk, up to a number or in all. */
  size(upTo = Number.MAX_SAFE_INTEGER): number {
    return this.context.store.count(
      'SELECT sum(waiting) AS n FROM bundles WHERE server = ? AND number <= ?',
      this.fingerprint,
      upTo,
    );
  }

  /** Removes the files up to `number`. Their heads stay for a while. */
  markSeen(number: number): void {
    const { store } = this.context;
    const query = 'FROM bundles WHERE server = ? AND waiting AND number <= ?';
    for (const seen of store.column<number>(`SELECT number ${query}`, this.fingerprint, number))
      rmSync(this.pathOf(seen), { force: true });
    store.transaction(() => {
      store.run(
        'UPDATE bundles SET waiting = 0 WHERE server = ? AND waiting AND number <= ?',
        this.fingerprint,
        number,
      );
      store.run('DELETE FROM bundles WHERE server = ? AND number < ?', this.fingerprint, number - KEPT_HEADS);
    });
  }

  /** Drops the bundles after `number`, and what a kill has left half written. */
  discardAfter(number: number): void {
    this.context.store.run('DELETE FROM bundles WHERE server = ? AND number > ?', this.fingerprint, number);
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    for (const name of names.filter(
      (one) => /^\d+\.bundle/.test(one) && (parseInt(one, 10) > number || one.endsWith('.new')),
    ))
      rmSync(join(this.folder, name), { force: true });
  }

  /** While this file exists, nothing of the server is used. */
  get proofFile(): string {
    return join(this.folder, 'fork.txt');
  }

  get isForked(): boolean {
    return existsSync(this.proofFile);
  }

  /** Two heads that the server has signed, and that no one chain can hold. */
  keepProof(one: Head, other: Head): void {
    replaceFile(this.proofFile, Buffer.concat([one.bytes, other.bytes]));
  }

  /** Starts with the server as with a new one. Returns where the proof of its fork now is. */
  startAnew(): string {
    const kept = join(this.folder, `fork-${sha256(readFileSync(this.proofFile)).toString('hex', 0, 4)}.txt`);
    this.discardAfter(-1);
    this.context.store.run('DELETE FROM nym_servers WHERE fingerprint = ?', this.fingerprint);
    renameSynced(this.proofFile, kept);
    return kept;
  }

  private pathOf(number: number): string {
    return join(this.folder, bundleFile(number));
  }
}

/** Of each server that the settings name. */
export const allBundles = (context: Context): Bundles[] =>
  context.settings.nyms.servers.map(({ fingerprint }) => new Bundles(context, fingerprint));
