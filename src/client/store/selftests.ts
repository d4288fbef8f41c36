import { DAY } from '../../base/time.js';
import type { SelfTest } from '../api/index.js';
import { Context } from '../call/context.js';

/** A test that is not back after this long counts as lost. */
const PATIENCE = 2 * DAY;

/** The messages that the user has sent to their own address. */
export class SelfTests {
  constructor(private readonly context: Context) {}

  /** Newest first. */
  all(): SelfTest[] {
    const { store, clock } = this.context;
    type Row = Pick<SelfTest, 'token' | 'network' | 'sent'> & { returned: number | null };
    return store.all<Row>('SELECT * FROM selftests ORDER BY sent DESC').map(({ returned, ...test }) => {
      if (returned !== null) return { ...test, returned, status: 'back' };
      return { ...test, status: clock() - test.sent > PATIENCE ? 'lost' : 'waiting' };
    });
  }

  add({ token, network, sent }: Omit<SelfTest, 'status'>): void {
    this.context.store.run('INSERT INTO selftests VALUES (?, ?, ?, NULL)', token, network, sent);
  }

  noteReturn(token: string, time: number): void {
    const { store } = this.context;
    store.run('UPDATE selftests SET returned = ? WHERE token = ? AND returned IS NULL', time, token);
  }

  remove(token: string): void {
    this.context.store.run('DELETE FROM selftests WHERE token = ?', token);
  }
}
