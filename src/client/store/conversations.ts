import { randomBytes } from 'node:crypto';
import { pieces } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { KIB, quote } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import { expire, nextExpiry } from '../../conversation/expiry.js';
import type { ConversationRecord, Outline, Session } from '../../conversation/record.js';
import { isReachedAt } from '../../conversation/route.js';
import { summaryOf, type Summary } from '../../conversation/summary.js';
import { hasTag } from '../../conversation/tags.js';
import { needsUpgrade, upgrade } from '../../conversation/upgrade.js';
import { hintsAt, type Envelope } from '../../letter/envelope.js';
import type { Context } from '../call/context.js';
import { setAgeless } from './ageless.js';
import { BlockOwners } from './block-owners.js';
import { TrustedClock } from './clock.js';
import { History } from './history.js';

/** `means` holds the session. */
type Column = 'outline' | 'means' | 'hints';
type Row = { id: string; opening: Buffer | null } & Record<Column, Buffer>;

const DIGEST_SIZE = 32;
const NO_DIGEST = Buffer.alloc(DIGEST_SIZE);

/** Each is padded to a multiple of this, so that its size does not show whether the conversation is pseudonymous. */
const STEP: Record<Column, number> = { outline: 2 * KIB, means: 48 * KIB, hints: KIB };

const tagOf = (id: string, column: Column): Buffer => Buffer.from(`${column} ${id}`);

/** The conversations of an unlocked keyring. */
export class ConversationStore {
  constructor(private readonly context: Context) {}

  find(id: string): ConversationRecord | undefined {
    const row = this.row(id);
    if (!row) return undefined;
    const stored = this.recordIn(row);
    return needsUpgrade(stored) ? this.context.store.transaction(() => this.upgrade(id)) : stored;
  }

  /** Fails while the keyring is locked, whether or not the id exists. */
  get(id: string): ConversationRecord {
    return (
      (this.context.hasKeyring() ? this.find(id) : undefined) ??
      fail('bad-parameter', `No conversation has the id ${quote(id)}. See list-conversations.`)
    );
  }

  outlines(): Summary[] {
    return this.context.store
      .all<Row>('SELECT id, outline FROM conversations')
      .flatMap((row) => this.summaryIn(row) ?? []);
  }

  outline(id: string): Summary | undefined {
    const row = this.context.store.get<Row>('SELECT id, outline FROM conversations WHERE id = ?', id);
    return row && this.summaryIn(row);
  }

  /** Also drops the keys and blocks whose time is surely over. Returns whether a key was among them. */
  save(conversation: ConversationRecord): boolean {
    const { store, vault } = this.context;
    conversation.revision++;
    const now = new TrustedClock(this.context).now();
    const kept = now === undefined ? conversation : expire(conversation, now);
    const { id, session } = kept;
    const due = nextExpiry(kept);
    const hints =
      isReachedAt(kept, undefined) || kept.nym !== undefined
        ? session.keys.map(({ digest }) => Buffer.from(digest, 'hex'))
        : [];
    const hintsSize = (Math.floor((session.keys.length * DIGEST_SIZE) / STEP.hints) + 1) * STEP.hints;
    store.run(
      `INSERT INTO conversations (id, opening, due, outline, hints, means) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
         SET opening = coalesce(opening, excluded.opening), due = excluded.due, outline = excluded.outline,
           hints = excluded.hints, means = excluded.means`,
      id,
      // One that we began has no tag of a first message, and must not be known by that.
      randomBytes(DIGEST_SIZE),
      due === Infinity ? null : midnightBefore(due + DAY - 1),
      vault.sealRecord(tagOf(id, 'outline'), summaryOf(kept), STEP.outline),
      vault.seal(tagOf(id, 'hints'), Buffer.concat([...hints, NO_DIGEST], hintsSize)),
      vault.sealRecord(tagOf(id, 'means'), session, STEP.means),
    );
    setAgeless(store, id, hasTag(kept, 'kept'));
    return session.keys.length < conversation.session.keys.length;
  }

  /** Reads, changes and stores a conversation in one transaction. */
  change<Result>(id: string, work: (conversation: ConversationRecord) => Result): Result {
    return this.context.store.transaction(() => {
      const conversation = this.get(id);
      const result = work(conversation);
      this.save(conversation);
      return result;
    });
  }

  /** Those that `markDue` has named, and those that hold something whose time is surely over. */
  due(): string[] {
    const now = new TrustedClock(this.context).now() ?? 0;
    return this.context.store.column('SELECT id FROM conversations WHERE due <= ?', now);
  }

  /** This needs no keyring. */
  markDue(id: string): void {
    this.context.store.run('UPDATE conversations SET due = 0 WHERE id = ?', id);
  }

  remove(id: string): void {
    this.context.store.run('DELETE FROM conversations WHERE id = ?', id);
    setAgeless(this.context.store, id, false);
  }

  /** The conversation that has the key at which `envelope` hints, among those at `nym` or else at the user's address. */
  hinted(envelope: Envelope, nym: string | undefined): ConversationRecord | undefined {
    const { store, vault } = this.context;
    const row = store.all<Row>('SELECT id, hints FROM conversations').find(({ id, hints }) => {
      const keys = pieces(vault.open({ tag: tagOf(id, 'hints'), sealed: hints }), DIGEST_SIZE);
      return keys.some((key) => !key.equals(NO_DIGEST) && hintsAt(envelope, key));
    });
    const conversation = row && this.find(row.id);
    return conversation && isReachedAt(conversation, nym) ? conversation : undefined;
  }

  /** The conversations that their first message with this tag has started, the oldest first. */
  openedBy(tag: Buffer): ConversationRecord[] {
    const query = 'SELECT id FROM conversations WHERE opening = ? ORDER BY rowid';
    return this.context.store.column<string>(query, tag).flatMap((id) => this.find(id) ?? []);
  }

  noteOpening(id: string, tag: Buffer): void {
    this.context.store.run('UPDATE conversations SET opening = ? WHERE id = ?', tag, id);
  }

  /** To be called in a transaction, as another process may have come first. */
  private upgrade(id: string): ConversationRecord | undefined {
    const row = this.row(id);
    const old = row && this.recordIn(row);
    if (!old || !needsUpgrade(old)) return old;
    const history = new History(this.context);
    const letters = history.of(id).map((letter) => ({ ...letter, text: () => history.text(letter) }));
    const conversation = upgrade(old, row.opening !== null, letters);
    new BlockOwners(this.context).upgrade();
    history.upgrade(id);
    this.save(conversation);
    return conversation;
  }

  private summaryIn(row: Row): Summary | undefined {
    const summary = this.open(row, 'outline') as Partial<Summary>;
    if (summary.incidents) return summary as Summary;
    const upgraded = this.find(row.id);
    return upgraded && summaryOf(upgraded);
  }

  private row(id: string): Row | undefined {
    return this.context.store.get('SELECT id, opening, outline, means FROM conversations WHERE id = ?', id);
  }

  private recordIn(row: Row): ConversationRecord {
    return { ...(this.open(row, 'outline') as Outline), session: this.open(row, 'means') as Session };
  }

  private open(row: Row, column: Column): unknown {
    return this.context.vault.openRecord({ tag: tagOf(row.id, column), sealed: row[column] });
  }
}
