import { randomBytes } from 'node:crypto';
import { dayOf } from '../base/time.js';
import { sha256 } from '../crypto/hash.js';
import { MAX_COUNTER, type PublicKeys, type Standing } from '../nym/request.js';
import type { Notice, SealingKey } from '../nym/sealed.js';
import type { Store } from '../storage/store.js';

export interface Account extends PublicKeys {
  id: number;
  name: string | null;
  sealingKey: string;
  keyRank: number;
  rekeyRank: number;
  lastRequest: number;
  /** The day on which it was closed or refused. What it holds is still published for a while. */
  ended: number | null;
  /** The room that counts as taken. */
  charged: number;
  /** The day on which it was first warned that it will lapse. */
  warned: number | null;
}

const COLUMNS = `id, name, secret, signing_key AS signingKey, recovery_key AS recoveryKey, sealing_key AS sealingKey, key_rank AS keyRank,
  rekey_rank AS rekeyRank, last_request AS lastRequest, ended, charged, warned`;

const COUNTERS = MAX_COUNTER + 1;

const rankOf = ({ epoch, counter }: Standing): number => epoch * COUNTERS + counter;

export const currentKeyOf = ({ keyRank, sealingKey }: Account): SealingKey => ({
  number: keyRank % COUNTERS,
  recipient: sealingKey,
});

/** Above any number that the server has given the nym's mail and then forgotten, as it does in a restore. */
export const firstNumberAt = (now: number): number => Math.ceil(1000 * now);

const digestOfCode = (code: string): Buffer => sha256(code.toLowerCase().replace(/[\s-]/g, ''));

/** The nyms, with their keys and their lists of blocked senders. */
export class Accounts {
  constructor(private readonly store: Store) {}

  named(name: string): Account | undefined {
    return this.store.get(`SELECT ${COLUMNS} FROM nyms WHERE name = ?`, name);
  }

  withId(id: number): Account | undefined {
    return this.store.get(`SELECT ${COLUMNS} FROM nyms WHERE id = ?`, id);
  }

  withSecret(secret: string): Account | undefined {
    return this.store.get(`SELECT ${COLUMNS} FROM nyms WHERE secret = ?`, secret);
  }

  all(): Account[] {
    return this.store.all(`SELECT ${COLUMNS} FROM nyms ORDER BY name`);
  }

  countOpen(): number {
    return this.store.count('SELECT count(*) AS n FROM nyms WHERE ended IS NULL');
  }

  isTaken(name: string): boolean {
    return (
      this.named(name) !== undefined ||
      this.store.get('SELECT 1 FROM retired WHERE name = ?', name) !== undefined
    );
  }

  /** Without a name, it only carries a refusal. One that has carried a refusal before goes on with its numbers. */
  open(name: string | null, request: PublicKeys & Standing, now: number): number {
    const today = dayOf(now);
    const { secret, signingKey, recoveryKey, key } = request;
    this.store.run(
      `INSERT INTO nyms (name, secret, signing_key, recovery_key, sealing_key, key_rank, last_request, ended, next_number) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
         ON CONFLICT (secret) DO UPDATE SET name = excluded.name, signing_key = excluded.signing_key, recovery_key = excluded.recovery_key,
           last_request = excluded.last_request, ended = excluded.ended`,
      ...[
        name,
        secret,
        signingKey,
        recoveryKey,
        key,
        rankOf(request),
        today,
        name === null ? today : null,
        firstNumberAt(now),
      ],
    );
    return this.store.count('SELECT id AS n FROM nyms WHERE secret = ?', secret);
  }

  /** Takes the request as a sign of life, and its sealing key unless a later request has brought one. */
  noteRequest(id: number, request: Standing, today: number): void {
    const rank = rankOf(request);
    this.store.run('UPDATE nyms SET last_request = ?, warned = NULL WHERE id = ?', today, id);
    this.store.run(
      'UPDATE nyms SET sealing_key = ?, key_rank = ? WHERE id = ? AND key_rank < ?',
      request.key,
      rank,
      id,
      rank,
    );
  }

  /** Whoever had the old keys may have used the highest ranks, so those count no more. False where a later rekey has come. */
  rekey({ id, rekeyRank }: Account, request: PublicKeys & Standing): boolean {
    const { secret, signingKey, recoveryKey, key } = request;
    const rank = rankOf(request);
    if (rank <= rekeyRank) return false;
    this.store.run(
      'UPDATE nyms SET secret = ?, signing_key = ?, recovery_key = ?, sealing_key = ?, key_rank = ?, rekey_rank = ? WHERE id = ?',
      ...[secret, signingKey, recoveryKey, key, rank, rank, id],
    );
    this.store.run('UPDATE blocks SET rank = 0 WHERE nym = ?', id);
    return true;
  }

  close(id: number, today: number): void {
    this.store.run('UPDATE nyms SET ended = ? WHERE id = ?', today, id);
    for (const table of ['blocks', 'parts']) this.store.run(`DELETE FROM ${table} WHERE nym = ?`, id);
  }

  /** Erases all of it but its name, which is never given again. */
  erase({ id, name }: Account): void {
    if (name !== null) this.store.run('INSERT OR IGNORE INTO retired VALUES (?)', name);
    for (const table of ['held', 'notices', 'requests'])
      this.store.run(`DELETE FROM ${table} WHERE nym = ?`, id);
    this.store.run('DELETE FROM nyms WHERE id = ?', id);
  }

  noteWarned(id: number, today: number): void {
    this.store.run('UPDATE nyms SET warned = ? WHERE id = ?', today, id);
  }

  /** It is sealed a moment later, with what the server then holds. */
  tell(id: number, notice: Notice): void {
    this.store.run(
      'INSERT INTO notices SELECT NULL, id, ? FROM nyms WHERE id = ?',
      JSON.stringify(notice),
      id,
    );
  }

  /** An unblocked sender keeps a row for a while, so that an earlier request which comes late changes nothing. */
  setBlocked(id: number, senders: string[], isBlocked: boolean, request: Standing): void {
    for (const sender of senders)
      this.store.run(
        `INSERT INTO blocks VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
           SET is_blocked = excluded.is_blocked, rank = excluded.rank, day = excluded.day WHERE rank < excluded.rank`,
        ...[id, sender, Number(isBlocked), rankOf(request), request.day],
      );
  }

  countBlocked(id: number): number {
    return this.store.count('SELECT count(*) AS n FROM blocks WHERE nym = ? AND is_blocked', id);
  }

  /** An address also stands for itself with any +tag, and a domain for those under it. */
  isBlocking(id: number, sender: string): boolean {
    const [local = '', host = ''] = sender.toLowerCase().split('@');
    const domains = host.split('.').map((_, at, labels) => labels.slice(at).join('.'));
    const names = [`${local}@${host}`, `${local.replace(/\+.*/, '')}@${host}`, ...domains];
    const query =
      'SELECT 1 FROM blocks WHERE nym = ? AND is_blocked AND sender IN (SELECT value FROM json_each(?))';
    return this.store.get(query, id, JSON.stringify(names)) !== undefined;
  }

  /** A code that is good for one nym. Only its hash is kept. */
  issueCode(): string {
    const code = randomBytes(10)
      .toString('hex')
      .replace(/.{5}(?!$)/g, '$&-');
    this.store.run('INSERT INTO codes VALUES (?)', digestOfCode(code));
    return code;
  }

  /** Returns whether it was good. */
  redeem(code: string): boolean {
    return this.store.run('DELETE FROM codes WHERE digest = ?', digestOfCode(code)) === 1;
  }
}
