import type { Context } from '../call/context.js';

/** A nym's next renewal, encrypted to its server. `request` is null once it has left. Days are counted since 1970. */
export interface Renewal {
  tag: Buffer;
  day: number;
  /** After this day the server could no longer take it. */
  lastDay: number;
  address: string;
  request: Buffer | null;
}

const COLUMNS = 'tag, day, last_day AS lastDay, address, request';

/** They are made ahead while the keyring is open, so that an agent can send them without it. */
export class Renewals {
  constructor(private readonly context: Context) {}

  of(nym: string): Renewal | undefined {
    return this.context.store.get(`SELECT ${COLUMNS} FROM renewals WHERE tag = ?`, this.tagOf(nym));
  }

  put(nym: string, { day, lastDay, address, request }: Omit<Renewal, 'tag'>): void {
    this.context.store.run(
      'INSERT OR REPLACE INTO renewals VALUES (?, ?, ?, ?, ?)',
      this.tagOf(nym),
      day,
      lastDay,
      address,
      request,
    );
  }

  remove(nym: string): void {
    this.context.store.run('DELETE FROM renewals WHERE tag = ?', this.tagOf(nym));
  }

  /** Removes one that has not left. */
  withdraw(nym: string): void {
    this.context.store.run('DELETE FROM renewals WHERE tag = ? AND request NOT NULL', this.tagOf(nym));
  }

  /** This and the next two need no keyring. */
  due(today: number): Renewal[] {
    const query = `SELECT ${COLUMNS} FROM renewals WHERE request NOT NULL AND day <= ? AND last_day >= ?`;
    return this.context.store.all(query, today, today);
  }

  move({ tag, day }: Renewal, to: number): void {
    this.context.store.run(
      'UPDATE renewals SET day = ? WHERE tag = ? AND day = ? AND request NOT NULL',
      to,
      tag,
      day,
    );
  }

  /** Returns false where another process has sent or replaced it. */
  markSent({ tag, request }: Renewal): boolean {
    return (
      this.context.store.run(
        'UPDATE renewals SET request = NULL WHERE tag = ? AND request = ?',
        tag,
        request,
      ) === 1
    );
  }

  private tagOf(nym: string): Buffer {
    return this.context.vault.tag('renewal', nym);
  }
}
