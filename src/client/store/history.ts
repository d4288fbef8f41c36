import { randomBytes } from 'node:crypto';
import { KIB } from '../../base/text.js';
import { DAY, midnightBefore } from '../../base/time.js';
import type { Outline } from '../../conversation/record.js';
import type { MailFacts } from '../../letter/ordinary-mail.js';
import type { Text } from '../../letter/text.js';
import type { Context } from '../call/context.js';
import { AGELESS_IDS } from './ageless.js';
import { TrustedClock } from './clock.js';
import { FragmentBox } from './fragment-box.js';

/** A local name for a conversation, a letter or a draft. */
export const newId = (): string => randomBytes(8).toString('hex');

export interface Entry extends Omit<Text, 'body'> {
  direction: 'in' | 'out';
  position: number;
  date: number;
  size: number;
  number?: number;
  sealed?: true;
  /** The reply blocks that a waiting letter takes. */
  needs?: number;
  /** Where it is ordinary mail, to or from a nym. */
  mail?: MailFacts;
  /** Of a one-way message: stands for the Message-ID of its mail. */
  mailId?: string;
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

export const NO_LETTERS: Counts = { letters: 0, unread: 0, waiting: 0 };

const COUNTS = "count(*) AS letters, total(state = 'new') AS unread, total(state = 'waiting') AS waiting";

/** `TrustedClock` says why a day can be negative. */
const OLDER = 'day < ? AND abs(day) < ?';
const OLD_MARKS = `filed_mail WHERE ${OLDER} AND letter IS NULL`;
const TAG_SIZE = 32;

/** How long before it happens an erasure by age is announced. */
export const NOTICE_OF_ERASURE = 14 * DAY;

const tagOf = (id: string, column: string): Buffer => Buffer.from(`${column} ${id}`);

/** The letters of all conversations, and the marks by which their mail is recognised. */
export class History {
  constructor(private readonly context: Context) {}

  /** Puts a letter at the end of a conversation, which the caller saves. Returns its id, if it is kept. */
  add(
    conversation: Outline,
    { body, ...headers }: Text,
    details: Pick<Filed, 'direction' | 'state' | 'number' | 'sealed' | 'needs' | 'mail' | 'mailId'> & {
      date?: number;
    },
  ): string | undefined {
    const { store, vault, clock, settings } = this.context;
    const { state, date = Math.floor(clock()), ...rest } = details;
    conversation.date =
      conversation.position === 0 || details.date === undefined ? date : Math.max(conversation.date, date);
    if (settings.keepMessages === 0 && state !== 'waiting') return undefined;
    conversation.subject ??= headers.subject;
    const id = newId();
    const entry: Entry = {
      ...headers,
      ...rest,
      position: ++conversation.position,
      date,
      size: body.length,
    };
    store.run(
      'INSERT INTO letters VALUES (?, ?, ?, ?, ?, ?)',
      id,
      conversation.id,
      new TrustedClock(this.context).stamp(),
      state,
      vault.sealRecord(tagOf(id, 'entry'), entry),
      vault.seal(tagOf(id, 'body'), Buffer.concat([body], (Math.floor(body.length / KIB) + 1) * KIB)),
    );
    if (details.direction === 'out') this.disguise(id);
    return id;
  }

  /** Gives a letter of ours a mark as mail has, or the disk would show who began the conversation. */
  private disguise(letter: string): void {
    const query = 'INSERT INTO filed_mail SELECT ?, conversation, id, day, NULL FROM letters WHERE id = ?';
    this.context.store.run(query, randomBytes(TAG_SIZE), letter);
  }

  /** Hides that in the rows of an older version. Those also showed which letters came in fragments, as replies do. */
  upgrade(conversation: string): void {
    const { store } = this.context;
    for (const { id, direction } of this.of(conversation)) if (direction === 'out') this.disguise(id);
    const query =
      'SELECT letter, day, fragments FROM filed_mail WHERE conversation = ? AND fragments IS NOT NULL';
    for (const { letter, day, fragments } of store.all<{
      letter: string | null;
      day: number;
      fragments: Buffer;
    }>(query, conversation))
      new FragmentBox(this.context).noteFiled(fragments, { conversation, letter: letter ?? undefined }, day);
    store.run('UPDATE filed_mail SET fragments = NULL WHERE conversation = ?', conversation);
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

  /** Where unread letters are kept for ever, their time starts now. */
  markRead(ids: string[]): void {
    const { store, settings } = this.context;
    if (ids.length === 0) return;
    const day = settings.erasesUnread ? null : new TrustedClock(this.context).stamp();
    store.transaction(() => {
      for (const id of ids)
        store.run("UPDATE letters SET state = 'read', day = coalesce(?, day) WHERE id = ?", day, id);
    });
  }

  markUnread(id: string): void {
    this.context.store.run("UPDATE letters SET state = 'new' WHERE id = ? AND state = 'read'", id);
  }

  /** Has the letters of a conversation count as new enough for their erasure to be announced. */
  postpone(conversation: string): void {
    const { store, settings } = this.context;
    const spare = Math.max(settings.keepMessages - NOTICE_OF_ERASURE + DAY, 0);
    const today = new TrustedClock(this.context).stamp();
    const day = today < 0 ? today : midnightBefore(today - spare);
    if (spare < Infinity)
      store.run(
        'UPDATE letters SET day = ? WHERE conversation = ? AND abs(day) < abs(?)',
        day,
        conversation,
        day,
      );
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
    return [this.oldLetters, OLD_MARKS].some((rows) =>
      this.context.store.get(`SELECT 1 FROM ${rows}`, day, day),
    );
  }

  /** For each conversation, the oldest day among the letters that `removeBefore` would find, and their number. */
  before(day: number): { conversation: string; oldest: number; letters: number }[] {
    const query = `SELECT conversation, min(abs(day)) AS oldest, count(*) AS letters FROM ${this.oldLetters} GROUP BY +conversation`;
    return this.context.store.all(query, day, day);
  }

  /** Returns the conversations that have lost a letter. */
  removeBefore(day: number): string[] {
    const { store } = this.context;
    const { oldLetters } = this;
    const conversations = store.column<string>(`SELECT DISTINCT conversation FROM ${oldLetters}`, day, day);
    const theirMarks = `filed_mail WHERE letter IN (SELECT id FROM ${oldLetters})`;
    for (const rows of [theirMarks, oldLetters, OLD_MARKS]) store.run(`DELETE FROM ${rows}`, day, day);
    return conversations;
  }

  mark(tag: Buffer, conversation: string, letter: string | undefined): void {
    const values = [tag, conversation, letter ?? null, new TrustedClock(this.context).stamp()];
    this.context.store.run('INSERT OR IGNORE INTO filed_mail VALUES (?, ?, ?, ?, NULL)', ...values);
  }

  marked(tag: Buffer): { conversation: string; letter: string | null } | undefined {
    return this.context.store.get('SELECT conversation, letter FROM filed_mail WHERE tag = ?', tag);
  }

  /** A waiting letter is never among them, nor one of a conversation that is kept. */
  private get oldLetters(): string {
    return `letters WHERE ${OLDER} AND state ${this.context.settings.erasesUnread ? "!= 'waiting'" : "= 'read'"} AND conversation NOT IN (${AGELESS_IDS})`;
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
