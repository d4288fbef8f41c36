import { pieces } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import { erasureTime } from '../../conversation/keys.js';
import { canSeal, type ConversationRecord, type Outline, type Session } from '../../conversation/record.js';
import { isHidden } from '../../conversation/route.js';
import { safetyCode } from '../../letter/enclosures.js';
import { hintsAt, type Envelope } from '../../letter/envelope.js';
import type { Context } from '../call/context.js';

/** An outline, with what lists need to know of the session. */
export interface Listed extends Outline {
  canSeal: boolean;
  safetyCode?: string;
  heldUntil: number[];
  answerBy?: number;
}

/** `means` holds the session. */
type Column = 'outline' | 'means' | 'hints';
type Row = { id: string } & Record<Column, Buffer>;

const DIGEST_SIZE = 32;

/** The conversations of an unlocked keyring. */
export class ConversationStore {
  constructor(private readonly context: Context) {}

  find(id: string): ConversationRecord | undefined {
    const row = this.context.store.get<Row>('SELECT id, outline, means FROM conversations WHERE id = ?', id);
    return row && { ...(this.open(row, 'outline') as Outline), session: this.open(row, 'means') as Session };
  }

  /** Fails while the keyring is locked, whether or not the id exists. */
  get(id: string): ConversationRecord {
    return (
      (this.context.hasKeyring() ? this.find(id) : undefined) ??
      fail('bad-parameter', `No conversation has the id ${quote(id)}. See list-conversations.`)
    );
  }

  outlines(): Listed[] {
    return this.context.store
      .all<Row>('SELECT id, outline FROM conversations')
      .map((row) => this.open(row, 'outline') as Listed);
  }

  /** Also drops the keys and blocks whose time is over. Returns whether a key was among them. */
  save(conversation: ConversationRecord): boolean {
    const { store, vault, clock } = this.context;
    const { session } = conversation;
    const keys = session.keys.filter((key) => erasureTime(conversation, key) > clock());
    const hasErased = keys.length < session.keys.length;
    // A day's slack keeps a clock that is somewhat ahead from costing blocks.
    const current = <Block extends { expires: number }>(blocks: Block[]): Block[] =>
      blocks.filter(({ expires }) => expires > clock() - DAY);
    const kept = {
      ...session,
      keys,
      given: current(session.given),
      held: current(session.held),
      spent: current(session.spent),
    };
    const due = Math.min(...keys.map((key) => erasureTime(conversation, key)));
    const hints = isHidden(conversation) ? [] : keys.map(({ digest }) => Buffer.from(digest, 'hex'));
    conversation.revision++;
    const { id } = conversation;
    store.run(
      `INSERT INTO conversations (id, due, outline, hints, means) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
         SET due = excluded.due, outline = excluded.outline, hints = excluded.hints, means = excluded.means`,
      id,
      due === Infinity ? null : midnightBefore(due + DAY - 1),
      vault.sealRecord(tagOf(id, 'outline'), listed(conversation)),
      vault.seal(tagOf(id, 'hints'), Buffer.concat(hints)),
      vault.sealRecord(tagOf(id, 'means'), kept),
    );
    return hasErased;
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

  /** Those that hold something whose time is over. */
  due(): string[] {
    return this.context.store.column('SELECT id FROM conversations WHERE due <= ?', this.context.clock());
  }

  /** Has `due` name it. This needs no keyring. */
  markDue(id: string): void {
    this.context.store.run('UPDATE conversations SET due = 0 WHERE id = ?', id);
  }

  remove(id: string): void {
    this.context.store.run('DELETE FROM ways_in WHERE conversation = ?', id);
    this.context.store.run('DELETE FROM conversations WHERE id = ?', id);
  }

  /** Leads the blocks of one conversation's first messages into another. */
  moveFirstWaysIn(from: string, to: string): void {
    this.context.store.run(
      'UPDATE ways_in SET conversation = ? WHERE conversation = ? AND opening',
      to,
      from,
    );
  }

  /** The conversation at our address that has the key at which `envelope` hints. */
  hinted(envelope: Envelope): ConversationRecord | undefined {
    const { store, vault } = this.context;
    const row = store.all<Row>('SELECT id, hints FROM conversations').find(({ id, hints }) => {
      const keys = pieces(vault.open({ tag: tagOf(id, 'hints'), sealed: hints }), DIGEST_SIZE);
      return keys.some((key) => hintsAt(envelope, key));
    });
    return row && this.find(row.id);
  }

  /** Notes that the blocks with these handles lead into a conversation. */
  addWaysIn(id: string, handles: string[], isOpening: boolean): void {
    const { store, vault } = this.context;
    for (const handle of handles)
      store.run('INSERT INTO ways_in VALUES (?, ?, ?)', vault.tag('way in', handle), id, Number(isOpening));
  }

  /** The conversation that the block with this handle leads into. */
  wayIn(handle: string): string | undefined {
    const { store, vault } = this.context;
    const query = 'SELECT conversation FROM ways_in WHERE tag = ?';
    return store.get<{ conversation: string }>(query, vault.tag('way in', handle))?.conversation;
  }

  /** The conversations that their opening with this tag has started. */
  openedBy(tag: Buffer): ConversationRecord[] {
    const rows = this.context.store.all<Row>('SELECT id FROM conversations WHERE opening = ?', tag);
    return rows.flatMap(({ id }) => this.find(id) ?? []);
  }

  noteOpening(id: string, tag: Buffer): void {
    this.context.store.run('UPDATE conversations SET opening = ? WHERE id = ?', tag, id);
  }

  private open(row: Row, column: Column): unknown {
    return this.context.vault.openRecord({ tag: tagOf(row.id, column), sealed: row[column] });
  }
}

const tagOf = (id: string, column: Column): Buffer => Buffer.from(`${column} ${id}`);

export function listed({ session, ...outline }: ConversationRecord): Listed {
  const { firstKey, theirFirstKey } = outline;
  const expiries = session.given.map(({ expires }) => expires);
  return {
    ...outline,
    canSeal: canSeal(session),
    safetyCode: firstKey && theirFirstKey && safetyCode(firstKey, theirFirstKey),
    heldUntil: session.held.map(({ expires }) => expires),
    answerBy: expiries.length > 0 ? Math.max(...expiries) : undefined,
  };
}
