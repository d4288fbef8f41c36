import { fileURLToPath } from 'node:url';
import { fail, hasReason, MixminionError } from '../../../base/errors.js';
import { MIB, withoutByteOrderMark } from '../../../base/text.js';
import { DAY, HOUR, midnightBefore } from '../../../base/time.js';
import { Context } from '../../call/context.js';
import { TrustedClock } from '../../store/clock.js';
import {
  isDue,
  loadDocuments,
  noteFailure,
  saveDocument,
  type DocumentKind,
} from '../../store/list-cache.js';
import { download } from '../transports.js';
import type { Section } from './section.js';
const MAX_LIST_SIZE = MIB;

/** One of the files that each pinger publishes. */
export interface PingerList<Content> {
  kind: DocumentKind;
  section: Section;
  /** Fails with `damaged` where the text is unreadable. */
  parse(text: string): Content | Promise<Content>;
  /** When the pinger says that it made the list. */
  dateOf?(content: Content): number;
  /** Runs when a pinger's list has changed. */
  onChange?(context: Context, now: Content, before: Content): void;
}

export interface Copy<Content> {
  url: URL;
  content: Content;
  /** Whether it is of today or yesterday. The pinger of an older one has not answered. */
  isFresh: boolean;
}

/** A server sends again and again by the same few lists. */
const parsed = new WeakMap<object, Map<string, { text: string; content: unknown }>>();

export async function parseOnce<Content>(
  list: PingerList<Content>,
  origin: string,
  text: string,
): Promise<Content> {
  const known = parsed.get(list) ?? new Map<string, { text: string; content: unknown }>();
  if (known.get(origin)?.text !== text)
    parsed.set(list, known.set(origin, { text, content: await list.parse(text) }));
  return known.get(origin)?.content as Content;
}

/** A pinger as messages name it. Its URL may hold a login. */
export const placeOf = (url: URL): string =>
  url.protocol === 'file:' ? fileURLToPath(url) : `${url.origin}${url.pathname}`;

async function fetchList({ settings, signal }: Context, url: URL): Promise<string> {
  const { timeout } = settings.directory;
  const bytes = await download(url, { ...settings, signal, timeout, limit: MAX_LIST_SIZE });
  return withoutByteOrderMark(bytes).toString('latin1');
}

/** Fetches one pinger's list and stores it, or fails with the reason. */
export async function renewList<Content>(
  context: Context,
  list: PingerList<Content>,
  url: URL,
): Promise<Content> {
  const held = loadDocuments(context.store, list.kind).find(({ origin }) => origin === url.href);
  const text = await fetchList(context, url);
  const before =
    held && held.text !== text
      ? await parseOnce(list, url.href, held.text).catch(() => undefined)
      : undefined;
  const content = await parseOnce(list, url.href, text).catch((error: unknown) => {
    throw hasReason(error, 'damaged')
      ? new MixminionError('damaged', `${placeOf(url)}: ${error.message}`)
      : error;
  });
  const date = list.dateOf?.(content);
  if (date !== undefined) new TrustedClock(context).compare(date - HOUR, date + DAY);
  if (before !== undefined) list.onChange?.(context, content, before);
  if (text !== held?.text || url.protocol !== 'file:')
    saveDocument(context, list.kind, held?.name ?? url.href, url.href, text);
  return content;
}

export const isPingersFault = (error: unknown): error is MixminionError =>
  hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter');

/**
 * The lists of all pingers that have given one. A file is read at every use, and a URL once a day. With `force`
 * all are fetched, and it is an error if none answers, even with copies in hand.
 */
export async function currentCopies<Content>(
  context: Context,
  list: PingerList<Content>,
  urls: URL[],
  force: boolean,
): Promise<Copy<Content>[]> {
  const stored = loadDocuments(context.store, list.kind);
  const problems: string[] = [];
  const yesterday = (): number => midnightBefore(context.clock()) - DAY;
  const copyAt = async (url: URL): Promise<Copy<Content>[]> => {
    const held = stored.find(({ origin }) => origin === url.href);
    // While the others serve, a pinger that has never answered is not waited for at every send.
    const othersServe = stored.some(({ origin }) => urls.some(({ href }) => href === origin));
    const last = held ?? (othersServe ? { origin: url.href, fetched: yesterday() } : undefined);
    try {
      if (force || url.protocol === 'file:' || isDue(context, last, url.href))
        return [{ url, content: await renewList(context, list, url), isFresh: true }];
    } catch (error) {
      if (!isPingersFault(error)) throw error;
      noteFailure(context, url.href);
      problems.push(error.message);
    }
    if (!held) return [];
    const content = await parseOnce(list, url.href, held.text);
    return [{ url, content, isFresh: held.fetched >= yesterday() }];
  };
  const copies = (await Promise.all(urls.map(copyAt))).flat();
  const { name } = list.section;
  if (urls.length > 0 && (copies.length === 0 || (force && problems.length === urls.length)))
    fail(
      'no-directory',
      problems.join(' ') ||
        `The ${name} lists are not in hand, and downloading is turned off. Run update-servers.`,
    );
  for (const problem of problems)
    context.warn(`A ${name} list could not be renewed, so those in hand are used. ${problem}`);
  return copies;
}
