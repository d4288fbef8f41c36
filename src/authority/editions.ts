import type { KeyObject } from 'node:crypto';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { midnightBefore } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { readIfPresent, replaceFile } from '../storage/files.js';
import { Store } from '../storage/store.js';
import {
  Directory,
  signDirectory,
  type DirectoryVersion,
  type Entries,
} from '../type3/directory/directory.js';

const VERSIONS: DirectoryVersion[] = ['0.2', '0.3'];

export const gzipText = (text: string): Buffer => gzipSync(Buffer.from(text, 'latin1'));
export const gunzipText = (gzipped: Buffer): string => gunzipSync(gzipped).toString('latin1');

const parse = (gzipped: Buffer): Directory => new Directory(gunzipText(gzipped));

/** The signed directories, in the database and as files beside it. */
export class Editions {
  private parsed: { gzipped: Buffer; directory: Directory } | undefined;

  constructor(
    private readonly store: Store,
    private readonly settings: AuthoritySettings,
    private readonly key: KeyObject,
  ) {}

  gzipped(version: string): Buffer | undefined {
    return this.store.column<Buffer>('SELECT content FROM directories WHERE version = ?', version)[0];
  }

  current(): Directory | undefined {
    const gzipped = this.gzipped('0.3');
    if (gzipped && !this.parsed?.gzipped.equals(gzipped))
      this.parsed = { gzipped, directory: parse(gzipped) };
    return this.parsed?.directory;
  }

  /** The current directory, if it was signed in the period that `now` is in. */
  standing(now: number): Directory | undefined {
    const periodOf = (time: number): number => Math.floor(Math.floor(time) / this.settings.period);
    const current = this.current();
    return current && periodOf(current.published ?? 0) === periodOf(now) ? current : undefined;
  }

  sign(entries: Entries, now: number): void {
    const { key, settings } = this;
    // Clients refuse a directory older than theirs. They took none that a clock dated to a later day.
    const last = this.current()?.published ?? 0;
    const published = Math.max(Math.floor(now), midnightBefore(last) === midnightBefore(now) ? last : 0);
    const fields = { ...entries, key, url: settings.url, published };
    for (const version of VERSIONS)
      this.publish(version, published, gzipText(signDirectory(version, fields)));
  }

  /** Makes a group's consensus current. The older format has room for one signature, which is ours. */
  adopt(gzipped: Buffer): void {
    if (this.gzipped('0.3')?.equals(gzipped)) return;
    const { descriptors, recommended, validAfter: published } = parse(gzipped);
    const { key, settings } = this;
    const fields = { descriptors, recommended: [...recommended], key, url: settings.url, published };
    this.store.transaction(() => {
      this.publish('0.2', published, gzipText(signDirectory('0.2', fields)));
      this.publish('0.3', published, gzipped);
    });
  }

  /** Takes back the files that this authority signed, and returns their directory. */
  recover(): Directory | undefined {
    for (const version of VERSIONS) {
      const content = readIfPresent(this.fileOf(version));
      const directory = content && this.verified(content);
      if (directory) this.keep(version, directory.published ?? 0, content);
    }
    return this.current();
  }

  private verified(content: Buffer): Directory | undefined {
    try {
      return parse(content).verify([fingerprintOf(this.key)]);
    } catch {
      return undefined;
    }
  }

  private publish(version: DirectoryVersion, published: number, content: Buffer): void {
    this.keep(version, published, content);
    replaceFile(this.fileOf(version), content);
  }

  private keep(version: DirectoryVersion, published: number, content: Buffer): void {
    this.store.run("INSERT OR REPLACE INTO directories VALUES (?, ?, '', ?)", version, published, content);
  }

  private fileOf(version: DirectoryVersion): string {
    return join(this.settings.baseDir, `directory-${version}.gz`);
  }
}
