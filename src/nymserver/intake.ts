import { present } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { CELL_SIZE } from '../nym/cells.js';
import { sealForNym, type Notice } from '../nym/sealed.js';
import { Accounts, currentKeyOf, type Account } from './accounts.js';
import { Holding } from './holding.js';
import { refuse } from './refusal.js';
import type { State } from './state.js';

/** A fifth of each nym's room is kept for mail up to this size. */
const SMALL_MAIL = 64 * KIB;
const BACKLOG_DAYS = 7;

/** Seals mail and notices for nyms. Nothing of a mail reaches the disk before it is sealed. */
export class Intake {
  private readonly accounts: Accounts;
  private readonly holding: Holding;
  /** By nym. Writing each to disk at once would let a flood of refusals slow the server down. */
  private readonly turnedAway = new Map<number, number>();

  constructor(private readonly state: State) {
    this.accounts = new Accounts(state.store);
    this.holding = new Holding(state.store);
  }

  /** Refuses a mail that the nym does not take. `size` is 0 where it is not known yet. */
  admit(name: string, sender: string, size: number): Account {
    const { settings } = this.state;
    const account = this.accounts.named(name);
    if (account?.ended !== null) return refuse(550, '5.1.1 No such user here');
    if (this.accounts.isBlocking(account.id, sender))
      refuse(550, '5.7.1 The recipient takes no mail from this sender');
    const turnAway: typeof refuse = (...answer) => {
      this.noteTurnedAway(account.id);
      return refuse(...answer);
    };
    if (size > settings.incoming.maxSize)
      turnAway(552, `5.3.4 A mail has at most ${settings.incoming.maxSize} bytes`);
    if (!this.hasRoom(account, size)) turnAway(452, '4.2.2 The mailbox is full');
    if (this.holding.backlog * CELL_SIZE > BACKLOG_DAYS * settings.bundles.dailyCap)
      turnAway(452, '4.3.1 Too much mail is waiting here');
    return account;
  }

  /** Whether nothing in a mail of this size could have it refused. */
  takesAnyMail(account: Account, size: number): boolean {
    return this.hasRoom(account, size) && this.accounts.countBlocked(account.id) === 0;
  }

  private hasRoom({ charged }: Account, size: number): boolean {
    const { room } = this.state.settings;
    return charged + Math.max(size, CELL_SIZE) <= (size > SMALL_MAIL ? (4 * room) / 5 : room);
  }

  noteTurnedAway(nym: number): void {
    this.turnedAway.set(nym, (this.turnedAway.get(nym) ?? 0) + 1);
  }

  /** Stores the mail for all of `names` or for none, in one transaction with `settle`. */
  async deliver(names: string[], sender: string, mail: Buffer, settle?: () => void): Promise<void> {
    const label = { kind: 'mail', time: Math.floor(this.state.clock()), sender } as const;
    const admitted = (): Account[] => names.map((name) => this.admit(name, sender, mail.length));
    for (let isStored = false; !isStored;) {
      const copies: { account: Account; sealed: Buffer }[] = [];
      for (const account of admitted())
        copies.push({ account, sealed: await sealForNym(currentKeyOf(account), label, mail) });
      isStored = this.state.store.transaction(() => {
        // A request has brought another key meanwhile, and the holder may be told that the old one is unused.
        if (admitted().some(({ keyRank }, at) => keyRank !== copies[at]?.account.keyRank)) return false;
        for (const { account, sealed } of copies) this.holding.add(account, sealed, mail.length);
        settle?.();
        return true;
      });
    }
  }

  /** Tells each nym, at most once a day, how often mail for it was turned away. */
  reportTurnedAway(today: number): void {
    const { store } = this.state;
    if (this.turnedAway.size > 0)
      store.transaction(() => {
        for (const [nym, count] of this.turnedAway)
          store.run('UPDATE nyms SET turned_away = turned_away + ? WHERE id = ?', count, nym);
      });
    this.turnedAway.clear();
    const query = 'SELECT id, turned_away AS count FROM nyms WHERE turned_away > 0 AND told != ?';
    for (const { id, count } of store.all<{ id: number; count: number }>(query, today))
      store.transaction(() => {
        this.accounts.tell(id, { kind: 'turned-away', count });
        store.run('UPDATE nyms SET turned_away = 0, told = ? WHERE id = ?', today, id);
      });
  }

  /** Seals the notices that wait. */
  async sealNotices(): Promise<void> {
    const { store } = this.state;
    const next = (): { id: number; nym: number; notice: string } | undefined =>
      store.get('SELECT id, nym, notice FROM notices ORDER BY id');
    for (let row = next(); row; row = next()) {
      const { id, nym } = row;
      const account = present(this.accounts.withId(nym));
      const [notice, holdings] = [JSON.parse(row.notice) as Notice, this.holding.holdingsOf(account)];
      const sealed = await sealForNym(currentKeyOf(account), { kind: 'notice', notice, holdings });
      store.transaction(() => {
        const isCurrent = this.accounts.withId(nym)?.keyRank === account.keyRank;
        if (isCurrent && store.run('DELETE FROM notices WHERE id = ?', id) === 1)
          this.holding.add(account, sealed);
      });
    }
  }
}
