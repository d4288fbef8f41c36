import { MixminionError } from '../../base/errors.js';
import { DAY } from '../../base/time.js';
import { sha256 } from '../../crypto/hash.js';
import { hasExpired, readSurb, SURB_MARGIN, type Surb } from '../../type3/packet/surb.js';
import type { Contact, SurbInfo } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';
import { contactAddress } from './contact-address.js';

/** A block that we made, with what is needed to recognise its answer. */
export interface IssuedSurb {
  surb: Surb;
  handle: string;
  identity: string;
  firstHop: string;
  /** Where it leads, if not to `SURBAddress`. */
  address?: string;
}

/** Another process spent a block, or wrote in the conversation, between our planning and our queueing. */
export class Contested extends MixminionError {
  constructor() {
    super('no-surbs', 'A reply block was used by another process. Try again.');
  }
}

/**
 * Who has spent a block: an identity by its name, or `AT_ADDRESS`. If one passed over what another has spent, whoever
 * gave the same block to both would see that they are one person.
 */
export type Spender = string;

/** No identity has this name, as names are in lower case. */
export const AT_ADDRESS: Spender = 'ADDRESS';

type IssuedRecord = Omit<IssuedSurb, 'surb'> & { digest: string };
type ContactRecord = Pick<Contact, 'name' | 'identity'>;

const markOf = (surb: Surb): Buffer => sha256(surb.digest);

const KEPT_AFTER_EXPIRY = 90 * DAY;

const USABLE = 'contact_tag = ? AND expires >= ? AND mark NOT IN (SELECT mark FROM spent)';

/** The reply blocks we issued, those we hold, and those we have spent. Only the last need no passphrase. */
export class Ledger {
  constructor(private readonly context: Context) {}

  stateOf(surb: Surb): SurbInfo['state'] {
    const isSpent = this.context.store.get('SELECT 1 FROM spent WHERE mark = ?', markOf(surb)) !== undefined;
    return this.state(isSpent, surb.expires);
  }

  /** Whether `spender` knows no reason against the block. It may still be one that another has spent. */
  isOpenTo(spender: Spender, surb: Surb): boolean {
    return !hasExpired(surb.expires, this.context.clock()) && !this.hasSpent(spender, markOf(surb));
  }

  /** To be called in the transaction that queues the packets. */
  spend(surbs: Surb[], spender: Spender): void {
    for (const surb of surbs) {
      // Without the passphrase, a name cannot be hidden.
      const tag = this.spenderTag(this.context.unlocked ? spender : '', markOf(surb));
      const values = [markOf(surb), surb.expires, tag];
      if (this.context.store.run('INSERT OR IGNORE INTO spent VALUES (?, ?, ?)', ...values) === 0)
        throw new Contested();
    }
  }

  /** For blocks of which not a byte has left this machine. */
  refund(surbs: Surb[]): void {
    for (const surb of surbs) this.context.store.run('DELETE FROM spent WHERE mark = ?', markOf(surb));
  }

  /** Forgets blocks that expired long before `today`, a signed date: the clock may be ahead. Answers to them still decode. */
  prune(today: number): void {
    for (const table of ['issued', 'held', 'spent'])
      this.context.store.run(`DELETE FROM ${table} WHERE expires < ?`, today - KEPT_AFTER_EXPIRY);
  }

  recordIssued(issued: IssuedSurb[]): void {
    for (const { surb, ...details } of issued) {
      const { store, vault } = this.context;
      const tag = vault.tag('handle', details.handle);
      const sealed = vault.sealRecord(tag, { ...details, digest: surb.digest });
      const values = [
        tag,
        vault.tag('digest', surb.digest),
        vault.tag('identity', details.identity),
        surb.expires,
        sealed,
      ];
      store.run('INSERT INTO issued VALUES (?, ?, ?, ?, 0, ?)', ...values);
    }
  }

  /** Undefined while the keyring is locked. */
  isOwn({ digest }: Surb): boolean | undefined {
    const { store, unlocked, keyringState } = this.context;
    if (!unlocked) return keyringState === 'none' ? false : undefined;
    return (
      store.get('SELECT 1 FROM issued WHERE digest_tag = ?', unlocked.tag('digest', digest)) !== undefined
    );
  }

  /** The identity that has issued a block, if it is one of the user's. */
  issuerOf({ digest }: Surb): string | undefined {
    const { store, vault } = this.context;
    const row = store.get<SealedRow>(
      'SELECT tag, sealed FROM issued WHERE digest_tag = ?',
      vault.tag('digest', digest),
    );
    return row && (vault.openRecord(row) as { identity: string }).identity;
  }

  /** An answer may quote the blocks that we sent. Those are left out where there are others, if the keyring is open. */
  withoutOwn(surbs: Surb[]): Surb[] {
    const others = surbs.filter((surb) => this.isOwn(surb) !== true);
    return others.length > 0 ? others : surbs;
  }

  addressOf(handle: string): string | undefined {
    const { store, vault } = this.context;
    const row = store.get<SealedRow>(
      'SELECT tag, sealed FROM issued WHERE tag = ?',
      vault.tag('handle', handle),
    );
    return row && (vault.openRecord(row) as IssuedRecord).address;
  }

  markAnswered(handle: string): void {
    const { store, vault } = this.context;
    store.run('UPDATE issued SET answered = 1 WHERE tag = ? AND NOT answered', vault.tag('handle', handle));
  }

  isAnswered(handle: string): boolean {
    const { store, vault } = this.context;
    return (
      store.get('SELECT 1 FROM issued WHERE tag = ? AND answered', vault.tag('handle', handle)) !== undefined
    );
  }

  issuedSize(identity: string | undefined): number {
    const [condition, ...values] = this.ofIdentity(identity);
    return this.context.store.count(`SELECT count(*) AS n FROM issued WHERE ${condition}`, ...values);
  }

  issued(identity: string | undefined, offset: number, limit: number): SurbInfo[] {
    const { store, vault } = this.context;
    const [condition, ...values] = this.ofIdentity(identity);
    const rows = store.all<SealedRow & { expires: number; answered: number }>(
      `SELECT tag, expires, answered, sealed FROM issued WHERE ${condition} ORDER BY expires, tag LIMIT ? OFFSET ?`,
      ...values,
      limit,
      offset,
    );
    return rows.map((row) => {
      const { digest, identity, handle, firstHop } = vault.openRecord(row) as IssuedRecord;
      return {
        digest,
        expires: row.expires,
        state: this.state(row.answered === 1, row.expires),
        origin: 'issued',
        ...{ identity, handle, firstHop },
      };
    });
  }

  issuedCounts(identity: string): { issued: number; answered: number; open: number } {
    const { store, vault, clock } = this.context;
    const count = (condition: string, ...values: number[]): number =>
      store.count(
        `SELECT count(*) AS n FROM issued WHERE identity_tag = ? ${condition}`,
        vault.tag('identity', identity),
        ...values,
      );
    return {
      issued: count(''),
      answered: count('AND answered'),
      open: count('AND NOT answered AND expires > ?', clock()),
    };
  }

  /** Forgets the blocks of an identity: all, or those whose handles `isDoomed` picks. */
  forgetIssued(identity: string, isDoomed: (handle: string) => boolean = () => true): void {
    const { store, vault } = this.context;
    const query = 'SELECT tag, sealed FROM issued WHERE identity_tag = ?';
    for (const row of store.all<SealedRow>(query, vault.tag('identity', identity)))
      if (isDoomed((vault.openRecord(row) as IssuedRecord).handle))
        store.run('DELETE FROM issued WHERE tag = ?', row.tag);
  }

  contact(name: string): ContactRecord | undefined {
    const row = this.context.store.get<SealedRow>(
      'SELECT tag, sealed FROM contacts WHERE tag = ?',
      this.contactTag(name),
    );
    return row && (this.context.vault.openRecord(row) as ContactRecord);
  }

  contacts(): Contact[] {
    const { store, vault, clock } = this.context;
    const contacts = store.all<SealedRow>('SELECT tag, sealed FROM contacts').map((row) => {
      const query = `SELECT count(*) AS surbs, min(expires) AS next FROM held WHERE ${USABLE}`;
      const stock = store.get<{ surbs: number; next: number | null }>(query, row.tag, clock() + SURB_MARGIN);
      const record = vault.openRecord(row) as ContactRecord;
      return {
        ...record,
        address: contactAddress(record.name),
        surbs: stock?.surbs ?? 0,
        nextExpiry: stock?.next ?? undefined,
      };
    });
    return contacts.sort((a, b) => a.name.localeCompare(b.name, 'en'));
  }

  /** Stores the blocks that are usable, and new to the contact's identity. Returns their number. */
  hold(contact: ContactRecord, surbs: Surb[]): number {
    const { store, vault } = this.context;
    const { identity = '' } = contact;
    const tag = this.contactTag(contact.name);
    const isHeld = (surb: Surb): boolean =>
      store
        .all<SealedRow>(
          'SELECT tag, contacts.sealed FROM held JOIN contacts ON tag = contact_tag WHERE mark = ?',
          markOf(surb),
        )
        .some((row) => ((vault.openRecord(row) as ContactRecord).identity ?? '') === identity);
    return store.transaction(() => {
      const stored = surbs.filter((surb) => {
        if (!this.isOpenTo(identity, surb) || isHeld(surb)) return false;
        const values = [markOf(surb), tag, surb.expires, vault.seal(markOf(surb), surb.bytes)];
        return store.run('INSERT OR IGNORE INTO held VALUES (?, ?, ?, ?)', ...values) === 1;
      });
      if (stored.length > 0)
        store.run('INSERT OR REPLACE INTO contacts VALUES (?, ?)', tag, vault.sealRecord(tag, contact));
      return stored.length;
    });
  }

  heldSize(name: string): number {
    return this.context.store.count(
      'SELECT count(*) AS n FROM held WHERE contact_tag = ?',
      this.contactTag(name),
    );
  }

  held(name: string, offset: number, limit: number): Surb[] {
    return this.openHeld(
      'contact_tag = ? ORDER BY expires, mark LIMIT ? OFFSET ?',
      this.contactTag(name),
      limit,
      offset,
    );
  }

  /** The unexpired blocks of a contact that `spender` has not spent, the soonest to expire first. */
  *usable(name: string, spender: Spender): Generator<Surb> {
    const { store, clock } = this.context;
    const query =
      'SELECT mark FROM held WHERE contact_tag = ? AND expires >= ? ORDER BY expires, mark LIMIT ? OFFSET ?';
    const [tag, earliest] = [this.contactTag(name), clock() + SURB_MARGIN];
    // Most replies take the very first, so the pages start small.
    for (let offset = 0, size = 16; ; offset += size, size *= 2) {
      const marks = store.column<Buffer>(query, tag, earliest, size, offset);
      for (const mark of marks)
        if (!this.hasSpent(spender, mark)) yield* this.openHeld('mark = ? LIMIT 1', mark);
      if (marks.length < size) return;
    }
  }

  stock(name: string): number {
    return this.context.store.count(
      `SELECT count(*) AS n FROM held WHERE ${USABLE}`,
      this.contactTag(name),
      this.context.clock() + SURB_MARGIN,
    );
  }

  /** Which blocks were spent is kept, so that none is used again. */
  forgetContact(name: string): boolean {
    const { store } = this.context;
    return store.transaction(() => {
      store.run('DELETE FROM held WHERE contact_tag = ?', this.contactTag(name));
      return store.run('DELETE FROM contacts WHERE tag = ?', this.contactTag(name)) === 1;
    });
  }

  /** A block that an older version spent has no spender, and counts as everyone's. */
  private hasSpent(spender: Spender, mark: Buffer): boolean {
    const [tag] = this.context.store.column<Buffer | null>('SELECT spender FROM spent WHERE mark = ?', mark);
    return tag === null || tag?.equals(this.spenderTag(spender, mark)) === true;
  }

  private spenderTag(spender: Spender, mark: Buffer): Buffer {
    return spender === ''
      ? Buffer.alloc(0)
      : this.context.vault.tag('spender', spender, mark.toString('hex'));
  }

  private ofIdentity(identity: string | undefined): [condition: string, ...values: Buffer[]] {
    return identity === undefined
      ? ['1']
      : ['identity_tag = ?', this.context.vault.tag('identity', identity)];
  }

  private openHeld(condition: string, ...values: (Buffer | number)[]): Surb[] {
    const { store, vault } = this.context;
    return store
      .all<SealedRow>(`SELECT mark AS tag, sealed FROM held WHERE ${condition}`, ...values)
      .map((row) => readSurb(vault.open(row)));
  }

  private contactTag(name: string): Buffer {
    return this.context.vault.tag('contact', name.trim().normalize('NFC').toLowerCase());
  }

  private state(isUsed: boolean, expires: number): SurbInfo['state'] {
    if (isUsed) return 'used';
    return hasExpired(expires, this.context.clock()) ? 'expired' : 'unused';
  }
}
