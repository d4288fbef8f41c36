import { KIB } from '../../base/text.js';
import { midnightBefore } from '../../base/time.js';
import { newId, type Outline } from '../../conversation/record.js';
import type { Text } from '../../letter/letter.js';
import type { Context } from '../call/context.js';

export interface Entry extends Omit<Text, 'body'> {
  direction: 'in' | 'out';
  position: number;
  date: number;
  size: number;
  number?: number;
  sealed?: true;
  /** The reply blocks that a waiting letter takes. */
  needs?: number;
}

/** A letter in the history. A `new` one is unread, and a `waiting` one has not left. */
export interface Filed extends Entry {
  id: string;
  conversation: string;
  state: 'new' | 'read' | 'waiting';
}

type Row = Pick<Filed, 'id' | 'conversation' | 'state'> & { entry: Buffer };

export interface Counts {
  letters: number;
  unread: number;
  waiting: number;
}

const COUNTS = "count(*) AS letters, total(state = 'new') AS unread, total(state = 'waiting') AS waiting";

const OLD_LETTERS = "letters WHERE day < ? AND state != 'waiting'";
const OLD_MARKS = 'filed_mail WHERE day < ?';

const tagOf = (id: string, column: string): Buffer => Buffer.from(`${column} ${id}`);

/** The letters of all conversations, and the marks by which their mail is recognised. */
export class History {
  constructor(private readonly context: Context) {}

  /** Puts a letter at the end of a conversation, which the caller saves. Returns its id, if it is kept. */
  add(
    conversation: Outline,
    { body, ...headers }: Text,
    details: Pick<Filed, 'direction' | 'state' | 'number' | 'sealed' | 'needs'>,
  ): string | undefined {
    const { store, vault, clock, settings } = this.context;
    const { state, ...rest } = details;
    conversation.date = Math.floor(clock());
    if (settings.keepMessages === 0 && state !== 'waiting') return undefined;
    conversation.subject ??= headers.subject;
    const id = newId();
    const entry: Entry = {
      ...headers,
      ...rest,
      position: ++conversation.position,
      date: conversation.date,
      size: body.length,
    };
    store.run(
      'INSERT INTO letters VALUES (?, ?, ?, ?, ?, ?)',
      id,
      conversation.id,
      midnightBefore(entry.date),
      state,
      vault.sealRecord(tagOf(id, 'entry'), entry),
      vault.seal(tagOf(id, 'body'), Buffer.concat([body], (Math.floor(body.length / KIB) + 1) * KIB)),
    );
    return id;
  }

  /** Oldest first. A letter that was overtaken stands where it would have. */
  of(conversation: string): Filed[] {
    const thread: Filed[] = [];
    let latest = 0;
    for (const letter of this.select('conversation = ?', conversation)) {
      const number = letter.direction === 'in' ? letter.number : undefined;
      const isLate = number !== undefined && number < latest;
      const overtaker = isLate
        ? thread.findIndex((one) => one.direction === 'in' && (one.number ?? 0) > number)
        : -1;
      thread.splice(overtaker < 0 ? thread.length : overtaker, 0, letter);
      latest = Math.max(latest, number ?? 0);
    }
    return thread;
  }

  waiting(conversation: string): Filed[] {
    return this.select("conversation = ? AND state = 'waiting'", conversation);
  }

  find(id: string): Filed | undefined {
    return this.select('id = ?', id)[0];
  }

  text({ id, size, subject, from, inReplyTo, references }: Filed): Text {
    const { store, vault } = this.context;
    const row = store.get<{ body: Buffer }>('SELECT body FROM letters WHERE id = ?', id);
    const padded = row ? vault.open({ tag: tagOf(id, 'body'), sealed: row.body }) : Buffer.alloc(0);
    return { subject, from, inReplyTo, references, body: padded.subarray(0, size) };
  }

  counts(conversation?: string): Map<string, Counts> {
    const { store } = this.context;
    const query = `SELECT conversation, ${COUNTS} FROM letters`;
    type Counted = Counts & { conversation: string };
    const rows =
      conversation === undefined
        ? store.all<Counted>(`${query} GROUP BY conversation`)
        : store.all<Counted>(`${query} WHERE conversation = ? GROUP BY conversation`, conversation);
    return new Map(rows.map(({ conversation, ...counts }) => [conversation, counts]));
  }

  markRead(ids: string[]): void {
    const { store } = this.context;
    if (ids.length === 0) return;
    store.transaction(() => {
      for (const id of ids) store.run("UPDATE letters SET state = 'read' WHERE id = ?", id);
    });
  }

  /** Returns whether the letter was there. */
  remove(id: string): boolean {
    const { store } = this.context;
    store.run('DELETE FROM filed_mail WHERE letter = ?', id);
    return store.run('DELETE FROM letters WHERE id = ?', id) === 1;
  }

  removeAllOf(conversation: string): void {
    for (const table of ['letters', 'filed_mail'])
      this.context.store.run(`DELETE FROM ${table} WHERE conversation = ?`, conversation);
  }

  /** Whether `removeBefore` would find anything. Neither needs the keyring. */
  hasBefore(day: number): boolean {
    return [OLD_LETTERS, OLD_MARKS].some((rows) => this.context.store.get(`SELECT 1 FROM ${rows}`, day));
  }

  /** Returns the conversations that have lost a letter. A waiting letter stays. */
  removeBefore(day: number): string[] {
    const { store } = this.context;
    const conversations = store.column<string>(`SELECT DISTINCT conversation FROM ${OLD_LETTERS}`, day);
    for (const rows of [OLD_LETTERS, OLD_MARKS]) store.run(`DELETE FROM ${rows}`, day);
    return conversations;
  }

  /** `fragments` is the tag of the stored fragments that the mail was made of, which are erased with the mark. */
  mark(tag: Buffer, conversation: string, letter: string | undefined, fragments: Buffer | undefined): void {
    const { store, clock } = this.context;
    const values = [tag, conversation, letter ?? null, midnightBefore(clock()), fragments ?? null];
    store.run('INSERT OR IGNORE INTO filed_mail VALUES (?, ?, ?, ?, ?)', ...values);
  }

  marked(tag: Buffer): { conversation: string; letter: string | null } | undefined {
    return this.context.store.get('SELECT conversation, letter FROM filed_mail WHERE tag = ?', tag);
  }

  /** In the order in which they were added. */
  private select(condition: string, value: string): Filed[] {
    const { store, vault } = this.context;
    return store
      .all<Row>(`SELECT id, conversation, state, entry FROM letters WHERE ${condition}`, value)
      .map(({ entry, ...row }) => ({
        ...row,
        ...(vault.openRecord({ tag: tagOf(row.id, 'entry'), sealed: entry }) as Entry),
      }))
      .sort((a, b) => a.position - b.position);
  }
}
