import { DAY, midnightBefore, MINUTE } from '../../base/time.js';
import { randomId } from '../../crypto/random.js';
import type { Store } from '../../storage/store.js';
import type { Context } from '../call/context.js';
import { Timetable } from './timetable.js';

export type DocumentKind = 'directory' | 'descriptor' | `${string}-${'keyring' | 'statistics' | 'notice'}`;

/** Public data kept between runs, one character a byte. `origin` says under which settings it was fetched. */
export interface StoredDocument {
  name: string;
  text: string;
  origin: string;
  fetched: number;
}

/** After a failed download, the copy in hand serves this long before the next try. */
const RETRY_PAUSE = 10 * MINUTE;

const failures = new WeakMap<Store, Map<string, number>>();

export function loadDocuments(store: Store, kind: DocumentKind): StoredDocument[] {
  type Row = Omit<StoredDocument, 'text'> & { content: Buffer };
  const rows = store.all<Row>('SELECT content, name, origin, fetched FROM documents WHERE kind = ?', kind);
  return rows.map(({ content, ...rest }) => ({ ...rest, text: content.toString('latin1') }));
}

/** Only the day is kept: the hour would tell when the user was at work. */
export function saveDocument(
  context: Context,
  kind: DocumentKind,
  name: string,
  origin: string,
  text: string,
  fetched = context.clock(),
): void {
  const values = [kind, name, randomId(), midnightBefore(fetched), origin, Buffer.from(text, 'latin1')];
  context.store.run('INSERT OR REPLACE INTO documents VALUES (?, ?, ?, ?, ?, ?)', ...values);
}

/** Changes whenever any process changes a document. */
export function documentsVersion(store: Store): string {
  return store.column<string | null>('SELECT group_concat(stamp) FROM documents')[0] ?? '';
}

/** While the lists are fetched at a time of their own, a download for a send would only announce it. */
export const mayBeYesterdays = (context: Context): boolean => new Timetable(context).fetchesLists;

/** Whether to fetch from `origin` now. Everyone fetches once a UTC day, so that all see the same network. */
export function isDue(
  context: Context,
  held: Pick<StoredDocument, 'origin' | 'fetched'> | undefined,
  origin: string,
): boolean {
  if (context.download !== undefined) return context.download;
  if (held?.origin !== origin) return true;
  if (context.settings.slotInterval !== undefined && !context.isTimed) return false;
  if (mayBeYesterdays(context) && held.fetched === midnightBefore(context.clock()) - DAY) return false;
  const failed = failures.get(context.store)?.get(origin) ?? -Infinity;
  return held.fetched !== midnightBefore(context.clock()) && Math.abs(context.clock() - failed) > RETRY_PAUSE;
}

export function noteFailure({ store, clock }: Context, origin: string): void {
  failures.set(store, (failures.get(store) ?? new Map<string, number>()).set(origin, clock()));
}
