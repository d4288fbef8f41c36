import { hasReason } from '../base/errors.js';
import { plural } from '../base/text.js';
import { DAY, dayOf, formatDate } from '../base/time.js';
import { isReserved } from '../nym/names.js';
import { challengeOf, MAX_REQUEST_AGE, provesWork, type Request } from '../nym/request.js';
import { Accounts, type Account } from './accounts.js';
import { Chain } from './chain.js';
import { composeNymMail } from './compose.js';
import { Holding } from './holding.js';
import { openRequest, refuseAsJunk, type Opened } from './open-request.js';
import type { Outgoing } from './outgoing.js';
import { refuse } from './refusal.js';
import { tally, type State } from './state.js';

const MAX_DAILY_REQUESTS = 500;
/** Each takes a cell, and anyone can cause one. */
const MAX_DAILY_REFUSALS = 200;
const MAX_BLOCKED = 1000;
/** The days that a holder's clock may be ahead. */
const MAX_LEAD = 2;

type Creation = Extract<Request, { kind: 'create' }>;

/** Follows requests. Each takes effect in one transaction, with its answer and the mark that makes a replay do nothing. */
export class Requests {
  private readonly accounts: Accounts;
  private readonly holding: Holding;

  constructor(
    private readonly state: State,
    private readonly outgoing: Outgoing,
  ) {
    this.accounts = new Accounts(state.store);
    this.holding = new Holding(state.store);
  }

  private get today(): number {
    return dayOf(this.state.clock());
  }

  async take(mail: Buffer): Promise<void> {
    const opened = await openRequest(this.state, mail);
    if (!opened) return;
    const { name, request } = opened;
    const composed = request.kind === 'send' ? await this.compose(opened, request.name) : undefined;
    this.state.store.transaction(() => {
      const account = this.accounts.named(name);
      const isHolder = account && [account.signingKey, account.recoveryKey].includes(opened.signer);
      if (isHolder) this.follow(account, opened, composed);
      else if (request.kind === 'create') this.create(name, request);
      else refuseAsJunk();
    });
  }

  /** The mail as it leaves, or why it cannot. */
  private async compose({ name, mail }: Opened, shownName: string | undefined): Promise<Buffer | string> {
    try {
      return await composeNymMail(this.state, name, shownName, mail);
    } catch (error) {
      if (hasReason(error, 'damaged', 'too-large')) return error.message;
      throw error;
    }
  }

  /** Returns false where the request, or the parts, have been seen before. */
  private markSeen(nym: number, id: string): boolean {
    return this.state.store.run('INSERT OR IGNORE INTO requests VALUES (?, ?, ?)', nym, id, this.today) === 1;
  }

  private answer(nym: number, { id: request }: Request, why: string | undefined): void {
    this.accounts.tell(
      nym,
      why === undefined ? { kind: 'done', request } : { kind: 'refused', request, why },
    );
  }

  private objectionToDate({ day, epoch }: Request): string | undefined {
    if (this.today - day > MAX_REQUEST_AGE)
      return `It was made on ${formatDate(day * DAY)}, over ${MAX_REQUEST_AGE} days before it arrived. Check your clock, and send it again.`;
    return Math.max(day, epoch) > this.today + MAX_LEAD
      ? `It is dated ${formatDate(Math.max(day, epoch) * DAY)}, which has not come yet. Check your clock, and send it again.`
      : undefined;
  }

  private create(name: string, request: Creation): void {
    const { state, accounts } = this;
    const earlier = accounts.withSecret(request.secret);
    if (earlier && (earlier.name !== null || earlier.signingKey !== request.signingKey)) refuseAsJunk();
    if (earlier && !this.markSeen(earlier.id, request.id)) return;
    const why = this.objectionToDate(request) ?? this.objectionToNym(name, request);
    if (why !== undefined && !tally(state, 'refusals', 1, MAX_DAILY_REFUSALS))
      refuse(452, '4.7.1 Too many requests for new nyms were refused today');
    const id = accounts.open(why === undefined ? name : null, request, state.clock());
    accounts.noteRequest(id, request, this.today);
    this.markSeen(id, request.id);
    this.answer(id, request, why);
  }

  /** Uses the invitation code up where there is no objection. */
  private objectionToNym(name: string, { signingKey, code = '', work = 0 }: Creation): string | undefined {
    const { settings, keys } = this.state;
    if (isReserved(name) || this.accounts.isTaken(name)) return 'That name is taken. Choose another.';
    if (this.accounts.countOpen() >= settings.maxNyms) return 'This server takes no more nyms. Try another.';
    if (this.accounts.redeem(code)) return undefined;
    if (settings.admission === 'code')
      return 'The invitation code is wrong, or has been used. Ask the operator for another.';
    return provesWork(challengeOf(keys.fingerprint, name, signingKey), work, settings.workBits)
      ? undefined
      : 'The proof of work is too weak. Fetch, and create the nym again.';
  }

  private follow(account: Account, { request, parts }: Opened, composed: Buffer | string | undefined): void {
    const { state } = this;
    const { id } = account;
    if (parts !== undefined) {
      this.markSeen(id, parts);
      state.store.run('DELETE FROM parts WHERE nym = ? AND id = ?', id, parts);
    }
    if (!this.markSeen(id, request.id)) return;
    if (!tally(state, `requests ${id}`, 1, MAX_DAILY_REQUESTS)) refuse(452, '4.7.1 Too many requests today');
    const isOfNoUse = account.ended !== null && request.kind !== 'close' && request.kind !== 'repeat';
    const objection = this.objectionToDate(request) ?? (isOfNoUse ? 'The nym is closed.' : undefined);
    if (objection !== undefined) {
      this.answer(id, request, objection);
      return;
    }
    if (request.era === new Chain(state).last()?.era) this.holding.acknowledge(id, request.filed);
    const why = this.fulfil(account, request, composed);
    // The key of a rekey belongs to its new chain, and counts only with that.
    if (request.kind !== 'rekey' || why === undefined) this.accounts.noteRequest(id, request, this.today);
    this.answer(id, request, why);
  }

  /** Returns why it was not done, if it was not. */
  private fulfil(
    account: Account,
    request: Request,
    composed: Buffer | string | undefined,
  ): string | undefined {
    const { accounts } = this;
    const { id } = account;
    switch (request.kind) {
      case 'create':
      case 'renew':
        return undefined;
      case 'send':
        return Buffer.isBuffer(composed) ? this.outgoing.addFromNym(account, request, composed) : composed;
      case 'repeat':
        this.holding.repeat(id);
        return undefined;
      case 'block':
      case 'unblock':
        if (request.kind === 'block' && accounts.countBlocked(id) + request.senders.length > MAX_BLOCKED)
          return `A nym blocks at most ${plural(MAX_BLOCKED, 'sender')}. Unblock some, or block their domain.`;
        accounts.setBlocked(id, request.senders, request.kind === 'block', request);
        return undefined;
      case 'rekey':
        if ((accounts.withSecret(request.secret)?.id ?? id) !== id)
          return 'That secret is in use. Rekey again.';
        return accounts.rekey(account, request) ? undefined : 'A later rekey has come before it.';
      case 'close':
        accounts.close(id, account.ended ?? this.today);
        return undefined;
    }
  }
}
