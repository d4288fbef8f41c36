import { sum } from '../base/collections.js';
import { DAY } from '../base/time.js';
import type { MailedNetwork } from '../config/network-names.js';
import { randomId } from '../crypto/random.js';
import { ID_IN_LIST, type Store } from '../storage/store.js';
import type { Peer } from '../type3/routing.js';

/** The lane of all Type III that leaves the network here. Each mailed network has a lane, and every other is one next hop. */
export const EXIT_LANE = 'exit';
export const mailLane = (network: MailedNetwork): string => `mail ${network}`;

const IS_MAIL = "lane LIKE 'mail %'";
/** No sender may ask for longer, so what is held beyond that was taken while the clock was ahead. */
const MAX_HOLD = 5 * DAY;

/** A payload at its exit, or a message rebuilt from fragments. `info` is the routing info, one character a byte. */
export interface ExitDetail {
  type: number;
  info: string;
  reassembled?: true;
}

export interface Waiting {
  id: number;
  detail: string;
  due: number;
  attempts: number;
  staged: string | null;
}

/** With neither, a packet joins its pool at once. */
export interface Timing {
  due?: number | null;
  heldUntil?: number | null;
}

const laneOf = ({ host, port, keyId }: Peer): string => JSON.stringify({ host, port, keyId });

/** The mix pools, and behind them the packets that are mixed and wait to be sent. */
export class Queue {
  /** Counting rows for each arrival would cost more than the rest of the work. */
  private estimate: number;

  /** False while nothing has failed since `evict` last found nothing to do. */
  private mayEvict = true;

  constructor(private readonly store: Store) {
    this.estimate = this.recount();
  }

  get size(): number {
    return this.estimate;
  }

  recount(): number {
    this.estimate = this.store.count('SELECT count(*) AS n FROM queue');
    return this.estimate;
  }

  /** Without `due` the packet joins the pool. */
  add(to: Peer | ExitDetail, content: Buffer, due: number | null = null): void {
    if ('keyId' in to) this.put(laneOf(to), '', content, { due });
    else this.put(EXIT_LANE, JSON.stringify(to), content, { due });
  }

  put(lane: string, detail: string, content: Buffer, { due = null, heldUntil = null }: Timing = {}): void {
    const id = randomId();
    const insertion = 'INSERT INTO queue (id, lane, detail, due, held_until) VALUES (?, ?, ?, ?, ?)';
    this.store.transaction(() => {
      this.store.run('INSERT INTO contents VALUES (?, ?)', id, content);
      this.store.run(insertion, id, lane, detail, due, heldUntil);
    });
    this.estimate++;
  }

  /** The pool of Type III. */
  pool(): number[] {
    return this.store.column(`SELECT id FROM queue WHERE due IS NULL AND NOT ${IS_MAIL}`);
  }

  mailPool(network: MailedNetwork, now: number): number[] {
    const query =
      'SELECT id FROM queue WHERE due IS NULL AND lane = ? AND coalesce(held_until, 0) NOT BETWEEN ? AND ?';
    return this.store.column(query, mailLane(network), now + 1, now + MAX_HOLD);
  }

  release(ids: number[], now: number): void {
    this.store.run(`UPDATE queue SET due = ? WHERE ${ID_IN_LIST}`, now, ids);
  }

  dueLanes(now: number): string[] {
    return this.store.column('SELECT DISTINCT lane FROM queue WHERE due <= ?', now);
  }

  /** A lane's mixed packets, in the order of their random ids. */
  waiting(lane: string): Waiting[] {
    return this.store.all(
      'SELECT id, detail, due, attempts, staged FROM queue WHERE due IS NOT NULL AND lane = ? ORDER BY +id',
      lane,
    );
  }

  content(id: number): Buffer | undefined {
    return this.store.get<{ content: Buffer }>('SELECT content FROM contents WHERE id = ?', id)?.content;
  }

  markStaged(id: number, name: string | null): void {
    this.store.run('UPDATE queue SET staged = ? WHERE id = ?', name, id);
  }

  /** Schedules the next attempt. Packets that have had their last are removed, and their number returned. */
  postpone(failed: Waiting[], schedule: number[], now: number): number {
    const spent = failed.filter(({ attempts }) => attempts >= schedule.length);
    if (failed.length === 0) return 0;
    this.mayEvict = true;
    this.store.transaction(() => {
      for (const { id, attempts } of failed) {
        const due = now + (schedule[attempts] ?? 0);
        this.store.run('UPDATE queue SET due = ?, attempts = ? WHERE id = ?', due, attempts + 1, id);
      }
      this.remove(spent.map(({ id }) => id));
    });
    return spent.length;
  }

  /**
   * Makes room in a queue of `limit` packets, if over half wait for neighbours that have failed. It gives up
   * the most tried of the neighbour with the most, and returns their number.
   */
  evict(limit: number): number {
    const failing = `attempts > 0 AND lane != ? AND NOT ${IS_MAIL}`;
    const lanes = this.mayEvict
      ? this.store.all<{ lane: string; n: number }>(
          `SELECT lane, count(*) AS n FROM queue WHERE ${failing} GROUP BY lane ORDER BY n DESC`,
          EXIT_LANE,
        )
      : [];
    this.mayEvict = sum(lanes.map(({ n }) => n)) > limit / 2;
    const wanted = this.mayEvict ? Math.ceil(limit / 100) : 0;
    const doomed: number[] = [];
    for (const { lane } of lanes) {
      if (doomed.length >= wanted) break;
      const query = 'SELECT id FROM queue WHERE lane = ? AND attempts > 0 ORDER BY attempts DESC LIMIT ?';
      doomed.push(...this.store.column<number>(query, lane, wanted - doomed.length));
    }
    this.remove(doomed);
    return doomed.length;
  }

  /** Makes due what was put off beyond `latest`, as only a clock that was ahead does. */
  recall(latest: number, now: number): void {
    if (this.store.get('SELECT 1 FROM queue WHERE due > ?', latest))
      this.store.run('UPDATE queue SET due = ? WHERE due > ?', now, latest);
  }

  remove(ids: number[]): void {
    if (ids.length === 0) return;
    this.store.transaction(() => {
      this.estimate -= this.store.run(`DELETE FROM queue WHERE ${ID_IN_LIST}`, ids);
      this.store.run(`DELETE FROM contents WHERE ${ID_IN_LIST}`, ids);
    });
  }
}
