import type { KeyObject } from 'node:crypto';
import { join } from 'node:path';
import { groupBy } from '../base/collections.js';
import { fail, present } from '../base/errors.js';
import { quote } from '../base/text.js';
import { DAY, midnightBefore, type Clock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { readIfPresent, replaceFile } from '../storage/files.js';
import { Store } from '../storage/store.js';
import { MAX_DESCRIPTORS_EACH } from '../type3/directory/consensus.js';
import { Descriptor } from '../type3/directory/descriptor.js';
import { Directory, type Entries } from '../type3/directory/directory.js';
import { Roster, withoutSuperseded } from '../type3/directory/roster.js';
import { Editions } from './editions.js';
import { Reliability } from './reliability.js';
import { databaseFile, MIGRATIONS } from './schema.js';
import { BallotBox } from './voting/ballot-box.js';

const MAX_PENDING = 500;
const IS_MEMBER = '(name, key_id) IN (SELECT name, key_id FROM members)';

export interface Listing {
  nickname: string;
  fingerprint: string;
  status: 'pending' | 'approved' | 'recommended';
  address: string;
  contact: string;
}

/** Leaves out what was taken while the clock was ahead, unless it is the present clock that seems wrong. */
function withoutPostdated(descriptors: Descriptor[], now: number): Descriptor[] {
  const timely = descriptors.filter(({ published }) => published <= now + DAY);
  return timely.length > 0 ? timely : descriptors;
}

/** Who is in the network. A nickname belongs to the identity key with which it was approved. */
export class Registry {
  readonly editions: Editions;
  readonly reliability: Reliability;
  readonly ballots: BallotBox;
  /** The members that were taken back from the files, as the database was new. */
  readonly recovered: number;
  private readonly store: Store;

  constructor(
    private readonly settings: AuthoritySettings,
    key: KeyObject,
    private readonly clock: Clock,
  ) {
    this.store = new Store(
      databaseFile(settings),
      MIGRATIONS,
      'Move it away and start again: it is rebuilt from the files beside it.',
    );
    this.editions = new Editions(this.store, settings, key);
    this.reliability = new Reliability(this.store, clock);
    this.ballots = new BallotBox(this.store, settings, key);
    this.recovered =
      this.editions.current() || this.rows().length > 0 ? 0 : this.store.transaction(() => this.recover());
  }

  /** Takes a verified descriptor, and returns what to tell its remailer. */
  submit(descriptor: Descriptor): string {
    const { nickname, keyId, validAfter, validUntil, published } = descriptor;
    const { store } = this;
    const name = nickname.toLowerCase();
    if (validUntil <= this.clock()) fail('bad-parameter', 'The descriptor has expired. Check the clock.');
    if (published > this.clock() + DAY)
      fail('bad-parameter', 'The descriptor is dated in the future. Check the clock.');
    // Keys that change during a day would tell a remailer at what hour a packet was made.
    if (validAfter % DAY !== 0 || validUntil % DAY !== 0)
      fail('bad-parameter', 'A key starts and ends at midnight UTC.');
    return store.transaction(() => {
      // A member that has no entry at all, as after a restore, need not wait for the next period.
      if (!store.get('SELECT 1 FROM descriptors WHERE key_id = ?', keyId))
        store.run('UPDATE members SET due = 1 WHERE key_id = ?', keyId);
      // A member's own go only by a date that it has signed, so a clock that is ahead here deletes none.
      store.run(
        `DELETE FROM descriptors WHERE valid_until <= ? AND (key_id = ? AND valid_until <= ? OR NOT ${IS_MEMBER})`,
        ...[this.clock(), keyId, published],
      );
      const owner = this.ownerOf(name);
      if (owner !== undefined && owner !== keyId)
        fail('bad-parameter', `The nickname ${nickname} belongs to another identity key. Choose another.`);
      this.take(descriptor);
      const own = store.count(
        'SELECT count(*) AS n FROM descriptors WHERE name = ? AND key_id = ?',
        name,
        keyId,
      );
      if (own > MAX_DESCRIPTORS_EACH)
        fail('too-large', `A remailer has at most ${MAX_DESCRIPTORS_EACH} descriptors at a time.`);
      if (owner !== undefined) return 'Accepted.';
      if (store.count(`SELECT count(*) AS n FROM descriptors WHERE NOT ${IS_MEMBER}`) > MAX_PENDING) {
        fail('too-large', "Too many remailers await approval. Tell the directory's operator.");
      }
      return `Held until the directory's operator approves ${nickname}.`;
    });
  }

  list(): Listing[] {
    const recommended = this.recommended();
    const byRemailer = groupBy(this.known(), ({ nickname, keyId }) => `${nickname.toLowerCase()} ${keyId}`);
    return [...byRemailer.values()].map((descriptors) => {
      const { nickname, keyId, host, port, contact } = present(descriptors.at(-1));
      const name = nickname.toLowerCase();
      const asMember = recommended.includes(name) ? 'recommended' : 'approved';
      const status = this.ownerOf(name) === keyId ? asMember : 'pending';
      return { nickname, fingerprint: keyId.toUpperCase(), status, address: `${host}:${port}`, contact };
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
      const keyId = claim.fingerprint.toLowerCase();
      this.store.run('INSERT OR IGNORE INTO members VALUES (?, ?, 0, 0, 1, NULL)', name, keyId);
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

  /** The same, with those of applicants. */
  known(): Descriptor[] {
    return this.descriptors('1');
  }

  /** Nicknames in lower case. */
  recommended(): string[] {
    return this.store.column('SELECT name FROM members WHERE recommended');
  }

  /** A verdict shows in the next period's directory. Only a member's first recommendation shows at once. */
  recommend(name: string, verdict: boolean): void {
    const first = verdict ? ', due = due OR NOT proven, proven = 1' : '';
    this.store.run(`UPDATE members SET recommended = ?${first} WHERE name = ?`, Number(verdict), name);
  }

  /**
   * Signs directories when a new period has begun, or with `force`. Within a period only the operator's acts
   * show, as a member that could change its entry at will could hand each user a key of their own. A group
   * publishes its consensus instead.
   */
  generate(force = false): void {
    const { store, editions } = this;
    if (this.ballots.isGroup) {
      this.publishConsensus();
      return;
    }
    const standingIfAny = (): Directory | undefined => (force ? undefined : editions.standing(this.clock()));
    const before = standingIfAny();
    if (before && !this.isAmended(before)) return;
    store.transaction(() => {
      editions.sign(this.entries(standingIfAny()), this.clock());
      store.run('UPDATE members SET due = 0');
      this.saveMembers();
    });
  }

  /** Casts this authority's one vote for `day`. Returns false where it had. */
  vote(day: number): boolean {
    return this.ballots.declare(day, 'vote', () => this.entries(undefined));
  }

  verify(): void {
    this.store.verify();
  }

  tidy(): void {
    this.store.scrub();
  }

  close(): void {
    this.store.close();
  }

  private publishConsensus(): void {
    const { ballots } = this;
    const today = midnightBefore(this.clock());
    const consensus = ballots.gzipped(today, 'consensus');
    if (consensus) this.editions.adopt(consensus);
    else ballots.declare(today, 'opinion', () => this.entries(undefined));
    this.saveMembers();
  }

  private saveMembers(): void {
    const text = this.rows()
      .map(({ name, keyId }) => `${name} ${keyId}\n`)
      .join('');
    if (readIfPresent(this.membersFile)?.toString() !== text) replaceFile(this.membersFile, text);
  }

  private get membersFile(): string {
    return join(this.settings.baseDir, 'members');
  }

  private rows(): { name: string; keyId: string; recommended: number; due: number }[] {
    return this.store.all('SELECT name, key_id AS keyId, recommended, due FROM members ORDER BY name');
  }

  private isAmended(standing: Directory): boolean {
    const rows = this.rows();
    const isMember = ({ keyId }: Descriptor): boolean => rows.some((row) => row.keyId === keyId);
    return rows.some(({ due }) => due) || !standing.descriptors.every(isMember);
  }

  /** Each member's entry as it is now; or as `standing` has it, unless it is due. */
  private entries(standing: Directory | undefined): Entries {
    const [latest, kept] = [new Roster(undefined, this.members()), new Roster(standing)];
    const now = this.clock();
    const upToDate = (name: string): Descriptor[] =>
      withoutSuperseded(withoutPostdated(latest.descriptorsOf(name), now), now);
    const entries = this.rows().map(({ name, recommended, due }) =>
      standing && !due
        ? { descriptors: kept.descriptorsOf(name), isRecommended: kept.isRecommended(name) }
        : { descriptors: upToDate(name), isRecommended: recommended === 1 },
    );
    return {
      descriptors: entries.flatMap(({ descriptors }) =>
        descriptors.toSorted((a, b) => a.validAfter - b.validAfter),
      ),
      recommended: entries.flatMap(({ descriptors: [first], isRecommended }) =>
        first && isRecommended ? first.nickname : [],
      ),
      measurements: new Map(
        this.rows().map(({ name, due }) => [
          name,
          standing && !due ? (standing.measurements.get(name) ?? {}) : this.reliability.of(name),
        ]),
      ),
    };
  }

  /** A remailer makes its keys in order. So a fresh key that starts no later than another shows that one to be lost. */
  private take(descriptor: Descriptor): void {
    const { nickname, keyId, validAfter, validUntil, published, text, packetKeyText } = descriptor;
    const name = nickname.toLowerCase();
    const known = this.descriptors('name = ? AND key_id = ?', name, keyId);
    const isFresh = known.every((other) => other.packetKeyText !== packetKeyText);
    const isVoided = (other: Descriptor): boolean =>
      other.published <= published && validAfter <= other.validAfter && other.validAfter < validUntil;
    const removal = 'DELETE FROM descriptors WHERE name = ? AND key_id = ? AND valid_after = ?';
    for (const lost of isFresh ? known.filter(isVoided) : [])
      this.store.run(removal, name, keyId, lost.validAfter);
    this.store.run(
      `INSERT INTO descriptors VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET valid_until = excluded.valid_until,
         published = excluded.published, text = excluded.text WHERE excluded.published > published`,
      ...[name, keyId, validAfter, validUntil, published, text],
    );
  }

  /** Fills a new database from the files that a lost one left. Returns the number of members. */
  private recover(): number {
    const directory = this.editions.recover();
    const descriptors = directory?.descriptors ?? [];
    const filed = readIfPresent(this.membersFile)?.toString() ?? '';
    const members = new Map<string, string>();
    for (const [, name = '', keyId = ''] of filed.matchAll(/^(\S+) ([\da-f]{40})$/gm))
      members.set(name, keyId);
    for (const { nickname, keyId } of descriptors) members.set(nickname.toLowerCase(), keyId);
    const insertion = 'INSERT OR IGNORE INTO members VALUES (?, ?, ?, ?, 0, NULL)';
    for (const [name, keyId] of members) {
      const recommended = Number(directory?.recommended.has(name) ?? false);
      this.store.run(insertion, name, keyId, recommended, recommended);
    }
    for (const descriptor of descriptors) this.take(descriptor);
    return members.size;
  }

  private ownerOf(name: string): string | undefined {
    return this.store.column<string>('SELECT key_id FROM members WHERE name = ?', name)[0];
  }

  private descriptors(condition: string, ...values: string[]): Descriptor[] {
    const query = `SELECT text FROM descriptors WHERE valid_until > ? AND ${condition} ORDER BY name, valid_after`;
    return this.store.column<string>(query, this.clock(), ...values).map((text) => new Descriptor(text));
  }
}
