import { groupBy } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { HOUR, midnightBefore, MINUTE } from '../../base/time.js';
import { fraction, randomId, systemRandom } from '../../crypto/random.js';
import { isRunning, thisProcess } from '../../storage/processes.js';
import { ID_IN_LIST } from '../../storage/store.js';
import type { Network, QueueEntry } from '../api/index.js';
import type { Context } from '../call/context.js';

/** A network adds what it needs to reach the hop, and gets that back from the queue. */
export interface FirstHop {
  network: Network;
  name: string;
  /** It is the user's own mail server, and `network` does not apply. */
  isDirect?: true;
}

export interface OutgoingPacket {
  content: Buffer;
  firstHop: FirstHop;
  /** After this time a key on its way has expired, and sending it would only lose it. */
  useBy: number;
  path: string[];
}

export interface Queued {
  id: number;
  /** One queued under a proxy never leaves without one, whichever settings a later flush has. */
  firstHop: FirstHop & { viaProxy: boolean };
  queuedOn: number;
  useBy: number;
  /** Null for a packet that was queued on purpose, and waits for a flush. */
  retryAt: number | null;
  attempts: number;
  /** It is held back until then. */
  notBefore: number | null;
  /** A dummy of the schedule. It is retried as mail is, or its first hop could tell the two apart. */
  isCover: 0 | 1;
}

interface Ownership {
  owner: string | null;
  ownedAt: number;
}

/** A claim lapses after this even if a process with its id lives, as ids are reused. */
const CLAIM_LIFETIME = 6 * HOUR;

const FIRST_PAUSE = MINUTE;
const LONGEST_PAUSE = 4 * HOUR;

export const isMail = ({ isCover }: Queued): boolean => !isCover;

/**
 * Packets waiting for their first hop. A message is staged in small transactions and made ready in one, so it
 * is queued whole or not at all. A process claims packets before it sends them, so that no two send the same.
 */
export class Outbox {
  constructor(private readonly context: Context) {}

  count(): number {
    return this.context.store.count('SELECT count(*) AS n FROM outbox WHERE ready AND NOT is_cover');
  }

  stage(packets: OutgoingPacket[], isCover = false): number[] {
    const { store, clock, settings, hold, departure } = this.context;
    const viaProxy = settings.proxy !== undefined;
    return store.transaction(() =>
      packets.map(({ content, firstHop, useBy }) => {
        const id = randomId();
        store.run('INSERT INTO packets VALUES (?, ?)', id, content);
        store.run(
          'INSERT INTO outbox VALUES (?, ?, ?, ?, 0, ?, ?, NULL, 0, ?, ?)',
          id,
          JSON.stringify({ ...firstHop, viaProxy }),
          midnightBefore(clock()),
          useBy,
          thisProcess(),
          this.hour(),
          hold > 0 ? Math.ceil(departure) : null,
          Number(isCover),
        );
        return id;
      }),
    );
  }

  /** The packets stay claimed by this process until `release`. Unless `isHeld`, they are retried should it die. */
  makeReady(ids: number[], isHeld: boolean): void {
    const changed = this.context.store.run(
      `UPDATE outbox SET ready = 1, retry_at = ? WHERE ${ID_IN_LIST}`,
      isHeld ? null : 0,
      ids,
    );
    if (changed !== ids.length)
      fail('storage', 'Another process removed part of the message from the queue. Send it again.');
  }

  /** Removes what a process staged and did not live to finish, and dummies that have expired. */
  sweep(): void {
    const staged = this.context.store.all<Ownership & { id: number }>(
      'SELECT id, owner, owned_at AS ownedAt FROM outbox WHERE NOT ready OR is_cover AND use_by < ?',
      this.context.clock(),
    );
    this.remove(staged.filter((row) => this.isFree(row)).map(({ id }) => id));
  }

  /** In the order of their random ids, which says nothing of when or with what they were queued. */
  list(servers: string[] = []): (Queued & Ownership)[] {
    const names = servers.map((name) => name.toLowerCase());
    return this.context.store
      .all<Omit<Queued, 'firstHop'> & Ownership & { firstHop: string }>(
        'SELECT id, first_hop AS firstHop, queued_on AS queuedOn, use_by AS useBy, retry_at AS retryAt, attempts, not_before AS notBefore, is_cover AS isCover, owner, owned_at AS ownedAt FROM outbox WHERE ready ORDER BY id',
      )
      .map((row) => ({ ...row, firstHop: JSON.parse(row.firstHop) as Queued['firstHop'] }))
      .filter(({ firstHop }) => names.length === 0 || names.includes(firstHop.name.toLowerCase()));
  }

  summary(): QueueEntry[] {
    const byServer = groupBy(
      this.list().filter(isMail),
      ({ firstHop }) => `${firstHop.name} ${firstHop.network}`,
    );
    return [...byServer]
      .sort(([a], [b]) => a.localeCompare(b, 'en'))
      .flatMap(([, packets]) =>
        packets.slice(0, 1).map(({ firstHop }) => ({
          server: firstHop.name,
          network: firstHop.network,
          packets: packets.length,
          oldest: packets.reduce((oldest, { queuedOn }) => Math.min(oldest, queuedOn), Infinity),
          expired: packets.filter(({ useBy }) => useBy < this.context.clock()).length,
          heldUntil: packets.reduce<number | undefined>(
            (latest, one) => (this.isHeld(one) ? Math.max(latest ?? 0, one.notBefore ?? 0) : latest),
            undefined,
          ),
        })),
      );
  }

  /** Claims those that `choose` picks from the packets nobody is sending. */
  claim(servers: string[] | undefined, choose: (free: Queued[]) => Queued[]): Queued[] {
    return this.context.store.transaction(() => {
      const chosen = choose(this.list(servers).filter((row) => this.isFree(row)));
      this.setOwner(
        chosen.map(({ id }) => id),
        thisProcess(),
        this.hour(),
      );
      return chosen;
    });
  }

  /** Puts off the next try of packets that were not taken, for longer each time, and by chance. */
  postpone(packets: Queued[]): void {
    const { store, clock } = this.context;
    const luck = 0.5 + fraction(systemRandom) / 2;
    for (const [attempts, alike] of groupBy(packets, (packet) => packet.attempts)) {
      const pause = Math.min(FIRST_PAUSE * 2 ** attempts, LONGEST_PAUSE) * luck;
      const query = `UPDATE outbox SET attempts = attempts + 1, retry_at = ? WHERE retry_at IS NOT NULL AND ${ID_IN_LIST}`;
      store.run(
        query,
        Math.ceil(clock() + pause),
        alike.map(({ id }) => id),
      );
    }
  }

  isHeld({ notBefore }: Queued): boolean {
    return notBefore !== null && notBefore > this.context.clock();
  }

  /** Whether its delay is over, and its keys still hold. */
  mayLeave(packet: Queued): boolean {
    return !this.isHeld(packet) && packet.useBy >= this.context.clock();
  }

  /** Whether to offer it now, unasked. Under a schedule a packet's first try waits for a slot. */
  isDue(packet: Queued): boolean {
    const { retryAt, attempts } = packet;
    const now = this.context.clock();
    const isScheduled = this.context.settings.slotInterval !== undefined && !packet.firstHop.isDirect;
    if (retryAt === null || (attempts === 0 && isScheduled)) return false;
    // A pause that is too long was set by a clock that was ahead.
    return this.mayLeave(packet) && (retryAt <= now || retryAt > now + LONGEST_PAUSE + 1);
  }

  expired(): number {
    return this.context.store.count(
      'SELECT count(*) AS n FROM outbox WHERE ready AND NOT is_cover AND use_by < ?',
      this.context.clock(),
    );
  }

  release(ids: number[]): void {
    this.setOwner(ids, null, null);
  }

  holdsAny(ids: number[]): boolean {
    return this.context.store.get(`SELECT 1 FROM outbox WHERE ${ID_IN_LIST}`, ids) !== undefined;
  }

  content(id: number): Buffer | undefined {
    return this.context.store.get<{ content: Buffer }>('SELECT content FROM packets WHERE id = ?', id)
      ?.content;
  }

  remove(ids: number[]): void {
    const { store } = this.context;
    if (ids.length === 0) return;
    store.transaction(() => {
      store.run(`DELETE FROM outbox WHERE ${ID_IN_LIST}`, ids);
      store.run(`DELETE FROM packets WHERE ${ID_IN_LIST}`, ids);
    });
  }

  private setOwner(ids: number[], owner: string | null, at: number | null): void {
    if (ids.length === 0) return;
    this.context.store.run(`UPDATE outbox SET owner = ?, owned_at = ? WHERE ${ID_IN_LIST}`, owner, at, ids);
  }

  private hour(): number {
    return Math.floor(this.context.clock() / HOUR) * HOUR;
  }

  private isFree({ owner, ownedAt }: Ownership): boolean {
    return owner === null || Math.abs(this.context.clock() - ownedAt) > CLAIM_LIFETIME || !isRunning(owner);
  }
}
