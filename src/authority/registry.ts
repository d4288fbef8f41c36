import type { KeyObject } from 'node:crypto';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { groupBy } from '../base/collections.js';
import { fail, present } from '../base/errors.js';
import { quote } from '../base/text.js';
import { DAY, midnightBefore, type Clock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { sha256 } from '../crypto/hash.js';
import { replaceFile } from '../storage/files.js';
import { Store } from '../storage/store.js';
import { Descriptor } from '../type3/directory/descriptor.js';
import { signDirectory, type DirectoryVersion } from '../type3/directory/directory.js';

const MIGRATIONS = [
  `CREATE TABLE members (name TEXT PRIMARY KEY, key_id TEXT NOT NULL, recommended INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE descriptors (name TEXT NOT NULL, key_id TEXT NOT NULL, valid_after INTEGER NOT NULL, valid_until INTEGER NOT NULL,
     published INTEGER NOT NULL, text TEXT NOT NULL, PRIMARY KEY (name, key_id, valid_after));
   CREATE TABLE directories (version TEXT PRIMARY KEY, published INTEGER NOT NULL, basis TEXT NOT NULL, content BLOB NOT NULL);`,
];

const VERSIONS: DirectoryVersion[] = ['0.2', '0.3'];
const MAX_DESCRIPTORS_EACH = 16;
const MAX_PENDING = 500;
const IS_MEMBER = '(name, key_id) IN (SELECT name, key_id FROM members)';

export interface Listing {
  nickname: string;
  fingerprint: string;
  status: 'pending' | 'approved' | 'recommended';
  address: string;
  contact: string;
}

/** Who is in the network. A nickname belongs to the identity key with which it was approved. */
export class Registry {
  private readonly store: Store;

  constructor(
    private readonly settings: AuthoritySettings,
    private readonly key: KeyObject,
    private readonly clock: Clock,
  ) {
    this.store = new Store(join(settings.baseDir, 'authority.db'), MIGRATIONS);
  }

  /** Takes a verified descriptor, and returns what to tell its remailer. */
  submit({ nickname, keyId, validAfter, validUntil, published, text }: Descriptor): string {
    const { store } = this;
    const name = nickname.toLowerCase();
    if (validUntil <= this.clock()) fail('bad-parameter', 'The descriptor has expired. Check the clock.');
    if (published > this.clock() + DAY)
      fail('bad-parameter', 'The descriptor is dated in the future. Check the clock.');
    return store.transaction(() => {
      store.run('DELETE FROM descriptors WHERE valid_until <= ?', this.clock());
      const owner = this.ownerOf(name);
      if (owner !== undefined && owner !== keyId)
        fail('bad-parameter', `The nickname ${nickname} belongs to another identity key. Choose another.`);
      store.run(
        `INSERT INTO descriptors VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET valid_until = excluded.valid_until,
           published = excluded.published, text = excluded.text WHERE excluded.published > published`,
        ...[name, keyId, validAfter, validUntil, published, text],
      );
      if (
        store.count('SELECT count(*) AS n FROM descriptors WHERE name = ? AND key_id = ?', name, keyId) >
        MAX_DESCRIPTORS_EACH
      ) {
        fail('too-large', `A remailer has at most ${MAX_DESCRIPTORS_EACH} descriptors at a time.`);
      }
      if (owner !== undefined) return 'Accepted.';
      if (store.count(`SELECT count(*) AS n FROM descriptors WHERE NOT ${IS_MEMBER}`) > MAX_PENDING) {
        fail('too-large', "Too many remailers await approval. Tell the directory's operator.");
      }
      return `Held until the directory's operator approves ${nickname}.`;
    });
  }

  list(): Listing[] {
    const recommended = this.recommended();
    const byRemailer = groupBy(
      this.descriptors('1'),
      ({ nickname, keyId }) => `${nickname.toLowerCase()} ${keyId}`,
    );
    return [...byRemailer.values()].map((descriptors) => {
      const { nickname, keyId, host, port, sections } = present(descriptors.at(-1));
      const name = nickname.toLowerCase();
      const status =
        this.ownerOf(name) !== keyId ? 'pending' : recommended.includes(name) ? 'recommended' : 'approved';
      return {
        nickname,
        fingerprint: keyId.toUpperCase(),
        status,
        address: `${host}:${port}`,
        contact: sections[0]?.fields.get('Contact') ?? '',
      };
    });
  }

  /** Where several keys claim a nickname, `fingerprint` says which is meant. */
  approve(nickname: string, fingerprint?: string): Listing {
    const name = nickname.toLowerCase();
    return this.store.transaction(() => {
      const [claim, rival] = this.list().filter(
        (one) => one.nickname.toLowerCase() === name && (fingerprint ?? one.fingerprint) === one.fingerprint,
      );
      if (!claim)
        fail(
          'bad-parameter',
          `No remailer ${quote(nickname)}${fingerprint ? ' with that fingerprint' : ''} has published. See "dir list".`,
        );
      if (rival)
        fail(
          'bad-parameter',
          `Several keys claim ${nickname}. Ask its operator for the fingerprint, and give that after the nickname.`,
        );
      this.store.run('INSERT OR IGNORE INTO members VALUES (?, ?, 0)', name, claim.fingerprint.toLowerCase());
      this.store.run(`DELETE FROM descriptors WHERE name = ? AND NOT ${IS_MEMBER}`, name);
      return claim;
    });
  }

  /** Takes a member or an applicant off the list, and frees the nickname. */
  remove(nickname: string): void {
    const removed = this.store.transaction(
      () =>
        this.store.run('DELETE FROM members WHERE name = ?', nickname.toLowerCase()) +
        this.store.run('DELETE FROM descriptors WHERE name = ?', nickname.toLowerCase()),
    );
    if (removed === 0) fail('bad-parameter', `No remailer is called ${quote(nickname)}. See "dir list".`);
  }

  /** The current and coming descriptors of approved remailers. */
  members(): Descriptor[] {
    return this.descriptors(IS_MEMBER);
  }

  /** Nicknames in lower case. */
  recommended(): string[] {
    return this.store
      .all<{ name: string }>('SELECT name FROM members WHERE recommended')
      .map(({ name }) => name);
  }

  recommend(name: string, verdict: boolean): void {
    this.store.run('UPDATE members SET recommended = ? WHERE name = ?', Number(verdict), name);
  }

  /** Signs new directories if the day or their content has changed, and writes them into the folder too. */
  generate(force = false): void {
    const { store, key, settings } = this;
    const descriptors = this.members();
    const names = this.recommended();
    const recommended = [...new Set(descriptors.map(({ nickname }) => nickname))].filter((nickname) =>
      names.includes(nickname.toLowerCase()),
    );
    const basis = sha256(
      JSON.stringify([midnightBefore(this.clock()), settings.url, recommended]),
      ...descriptors.map(({ text }) => text),
    ).toString('hex');
    if (!force && store.get('SELECT 1 FROM directories WHERE basis = ?', basis)) return;
    store.transaction(() => {
      // Clients refuse a directory older than theirs, so the date never goes back.
      const published = Math.max(
        Math.floor(this.clock()),
        store.count('SELECT max(published) AS n FROM directories'),
      );
      for (const version of VERSIONS) {
        const content = gzipSync(
          Buffer.from(
            signDirectory(version, { key, url: settings.url, published, recommended, descriptors }),
            'latin1',
          ),
        );
        store.run(
          'INSERT OR REPLACE INTO directories VALUES (?, ?, ?, ?)',
          version,
          published,
          basis,
          content,
        );
        replaceFile(join(settings.baseDir, `directory-${version}.gz`), content);
      }
    });
  }

  gzipped(version: string): Buffer | undefined {
    return this.store.get<{ content: Buffer }>('SELECT content FROM directories WHERE version = ?', version)
      ?.content;
  }

  close(): void {
    this.store.close();
  }

  private ownerOf(name: string): string | undefined {
    return this.store.get<{ keyId: string }>('SELECT key_id AS keyId FROM members WHERE name = ?', name)
      ?.keyId;
  }

  private descriptors(condition: string): Descriptor[] {
    return this.store
      .all<{ text: string }>(
        `SELECT text FROM descriptors WHERE valid_until > ? AND ${condition} ORDER BY name, valid_after`,
        this.clock(),
      )
      .map(({ text }) => new Descriptor(text));
  }
}
