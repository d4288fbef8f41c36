import { pieces, sum } from '../base/collections.js';
import { present } from '../base/errors.js';
import { randomId } from '../crypto/random.js';
import { rangesOf, spanOf, type Ranges } from '../letter/ranges.js';
import { CELL_SIZE, PIECE_SIZE, piecesFor, type Piece } from '../nym/cells.js';
import { MAX_RUNS } from '../nym/fields.js';
import type { Holdings } from '../nym/sealed.js';
import type { Store } from '../storage/store.js';
import { currentKeyOf, type Account } from './accounts.js';
import { factOf, noteFact } from './state.js';

interface Unpublished {
  id: number;
  number: number;
  size: number;
  cells: number;
  published: number;
  isBacklog: number;
}

/** The sealed mail and notices of all nyms. Each stays until its holder has acknowledged the days of its bundles. */
export class Holding {
  constructor(private readonly store: Store) {}

  /** The cells of new mail that wait for a bundle. Repeats do not count, or a sender could see a holder ask for one. */
  get backlog(): number {
    return Number(factOf(this.store, 'backlog') ?? 0);
  }

  /** `mailSize` is that of a mail before it was compressed. A notice has none. */
  add(account: Account, sealed: Buffer, mailSize?: number): void {
    const { store } = this;
    const [id, cells] = [randomId(), piecesFor(sealed.length)];
    const charge = mailSize === undefined ? 0 : Math.max(cells, Math.ceil(mailSize / CELL_SIZE)) * CELL_SIZE;
    store.run(
      'INSERT INTO held (id, nym, number, key_number, charge, size, cells, is_backlog) SELECT ?, id, next_number, ?, ?, ?, ?, ? FROM nyms WHERE id = ?',
      ...[
        id,
        currentKeyOf(account).number,
        charge,
        sealed.length,
        cells,
        Number(mailSize !== undefined),
        account.id,
      ],
    );
    store.run('INSERT INTO sealed VALUES (?, ?)', id, sealed);
    store.run(
      'UPDATE nyms SET next_number = next_number + 1, charged = charged + ? WHERE id = ?',
      charge,
      account.id,
    );
    if (mailSize !== undefined) noteFact(store, 'backlog', this.backlog + cells);
  }

  holdingsOf(account: Account): Holdings {
    const { store } = this;
    const runs = rangesOf(store.column('SELECT number FROM held WHERE nym = ?', account.id));
    // Too many runs are told as fewer and longer ones, which claims no mail to be gone that is not.
    const joined = spanOf(runs.splice(0, Math.max(runs.length - MAX_RUNS + 1, 0)));
    const keys = store.column<number>('SELECT DISTINCT key_number FROM held WHERE nym = ?', account.id);
    return {
      held: [...joined, ...runs],
      next: store.count('SELECT next_number AS n FROM nyms WHERE id = ?', account.id),
      oldestKey: Math.min(currentKeyOf(account).number, ...keys),
    };
  }

  /** Erases each mail whose pieces all lay in these days. Its room stays taken until `recount`. */
  acknowledge(nym: number, days: Ranges): void {
    for (const [first, last] of days)
      this.store.run(
        'DELETE FROM held WHERE nym = ? AND published = cells AND first_day >= ? AND last_day <= ?',
        nym,
        first,
        last,
      );
  }

  /** Has all that is held published again from its start. */
  repeat(nym: number): void {
    const query =
      'UPDATE held SET published = 0, is_backlog = 0, first_day = NULL, last_day = NULL WHERE nym = ? AND published > 0';
    this.store.run(query, nym);
  }

  /** Numbers all that is held anew, from `base` on, as a restored server does not know which numbers it has used. */
  renumber(nym: number, base: number): void {
    const { store } = this;
    const ids = store.column<number>('SELECT id FROM held WHERE nym = ? ORDER BY number', nym);
    const start = Math.max(base, store.count('SELECT next_number AS n FROM nyms WHERE id = ?', nym));
    ids.forEach((id, at) => store.run('UPDATE held SET number = ? WHERE id = ?', start + at, id));
    store.run('UPDATE nyms SET next_number = ? WHERE id = ?', start + ids.length, nym);
  }

  /** Gives back the room of what was erased. */
  recount(): void {
    const { store } = this;
    store.run('UPDATE nyms SET charged = (SELECT total(charge) FROM held WHERE nym = nyms.id)');
    noteFact(
      store,
      'backlog',
      store.count('SELECT total(cells - published) AS n FROM held WHERE published < cells AND is_backlog'),
    );
  }

  hasUnpublished(nym?: number): boolean {
    const query = 'SELECT 1 FROM held WHERE published < cells';
    return (
      (nym === undefined ? this.store.get(query) : this.store.get(`${query} AND nym = ?`, nym)) !== undefined
    );
  }

  countOf(nym: number): number {
    return this.store.count('SELECT count(*) AS n FROM held WHERE nym = ? AND charge > 0', nym);
  }

  /** Takes the pieces for one bundle, by nym. Nyms take turns, and within a nym small mails go first. */
  takePieces(capacity: number, bundle: { number: number; day: number }): Map<number, Piece[]> {
    const taken = new Map<number, Piece[]>();
    for (const { nym, share } of this.sharesOf(capacity)) {
      const query = `SELECT id, number, size, cells, published, is_backlog AS isBacklog FROM held
        WHERE nym = ? AND published < cells ORDER BY cells, number LIMIT ?`;
      const own: Piece[] = [];
      for (const mail of this.store.all<Unpublished>(query, nym, share))
        if (own.length < share) own.push(...this.take(mail, share - own.length, bundle.day));
      this.store.run('UPDATE nyms SET served = ? WHERE id = ?', bundle.number, nym);
      taken.set(nym, own);
    }
    return taken;
  }

  /** Deals the cells out one by one, first to those who have waited longest. */
  private sharesOf(capacity: number): { nym: number; share: number }[] {
    const waiting = this.store.all<{ nym: number; wanted: number; share: number }>(
      `SELECT nym, wanted, 0 AS share FROM (SELECT nym, sum(cells - published) AS wanted FROM held WHERE published < cells GROUP BY nym)
         JOIN nyms ON nyms.id = nym ORDER BY served, nym LIMIT ?`,
      capacity,
    );
    for (let left = Math.min(capacity, sum(waiting.map(({ wanted }) => wanted))); left > 0;)
      for (const one of waiting.filter(({ share, wanted }) => share < wanted).slice(0, left)) {
        one.share++;
        left--;
      }
    return waiting;
  }

  private take(
    { id, number, size, cells, published, isBacklog }: Unpublished,
    most: number,
    day: number,
  ): Piece[] {
    const { store } = this;
    const count = Math.min(most, cells - published);
    const query = 'SELECT substr(content, ?, ?) FROM sealed WHERE id = ?';
    const bytes = present(store.column<Buffer>(query, published * PIECE_SIZE + 1, count * PIECE_SIZE, id)[0]);
    store.run(
      'UPDATE held SET published = published + ?, first_day = coalesce(first_day, ?), last_day = ? WHERE id = ?',
      count,
      day,
      day,
      id,
    );
    if (isBacklog) noteFact(store, 'backlog', Math.max(this.backlog - count, 0));
    return pieces(bytes, PIECE_SIZE).map((piece, at) => ({
      number,
      index: published + at,
      size,
      bytes: piece,
    }));
  }
}
