import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy } from '../../base/collections.js';
import { decodeLeniently } from '../../base/encodings.js';
import { fold } from '../../base/fold.js';
import { leadingLines, valuesOf } from '../../base/headers.js';
import { MIB } from '../../base/text.js';
import { NO_TEXTS, parseQuery, type Searchable } from '../../conversation/query.js';
import { addressOn, routeOf } from '../../conversation/route.js';
import type { Summary } from '../../conversation/summary.js';
import { readBody } from '../../mail/readable.js';
import type { DraftInfo } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import type { Vault } from '../call/vault.js';
import { ConversationStore } from '../store/conversations.js';
import { DraftStore } from '../store/drafts.js';
import { History, NO_LETTERS, type Counts } from '../store/history.js';
import { PublishedKeys } from '../store/published-keys.js';
import { openDraft } from './drafts.js';
import { tagsOf } from './triage.js';

// The index lies in memory alone. The first search makes it, later ones bring it up to date, and it goes with the keys.

/** Texts beyond this are decrypted anew for each search. */
const MAX_HELD_LENGTH = 256 * MIB;

export interface Found {
  outline: Summary;
  counts: Counts;
}

interface Entry extends Found {
  tags: string[];
  /** Those of its letters and drafts. They hold as long as `stamp` is the same. */
  texts?: Searchable;
  stamp: string;
}

interface DraftEntry {
  info: DraftInfo;
  texts: Searchable;
  file: Buffer;
}

interface Index {
  version: string;
  entries: Entry[];
  drafts: DraftEntry[];
  ownAddress: Piece;
}

const indexes = new WeakMap<Vault, Index>();

type Piece = string | undefined;

/** No folded term holds a line feed, so none matches across two pieces. */
const folded = (pieces: Piece[]): string =>
  [...new Set(pieces)].flatMap((one) => (one ? fold(one) : [])).join('\n');

function withDraft(own: Searchable, draft: Searchable): Searchable {
  const all = { ...own, dates: [...own.dates, ...draft.dates] };
  for (const field of ['words', 'from', 'to', 'subject', 'attachment'] as const)
    all[field] += `\n${draft[field]}`;
  return all;
}

async function textsOf(history: History, outline: Summary, ownAddress: Piece): Promise<Searchable> {
  const them = [outline.name, addressOn(routeOf(outline))];
  const us = [outline.identity ?? ownAddress, outline.nym, outline.pseudonym];
  const [from, to, subjects, texts]: [Piece[], Piece[], Piece[], Piece[]] = [[], [], [outline.subject], []];
  const letters = history.of(outline.id);
  const names: string[] = [];
  for (const letter of letters) {
    const { mail, direction } = letter;
    const { text, unshown, attachments } = await readBody(history.text(letter).body);
    from.push(letter.from, ...(direction === 'in' ? [outline.name, ...(mail?.replyTo ?? them)] : us));
    to.push(
      ...(direction === 'in' ? us : them),
      ...(mail ? [...mail.to, ...mail.cc, ...(mail.bcc ?? [])] : []),
    );
    subjects.push(letter.subject);
    texts.push(text, unshown.join('\n'));
    for (const { name } of attachments) names.push(name);
  }
  return {
    words: folded([...them, ...us, ...from, ...to, ...subjects, ...texts, ...names]),
    from: folded(from),
    to: folded(to),
    subject: folded(subjects),
    dates: letters.length > 0 ? letters.map(({ date }) => date) : [outline.date],
    attachment: folded(names),
    id: outline.id,
  };
}

/** A draft is in its editor's own form, which mostly starts with headers. Emacs notes an attachment in a tag. */
async function draftEntryOf(context: Context, file: Buffer): Promise<DraftEntry> {
  const { text: bytes, ...info } = await openDraft(context, file);
  const text = decodeLeniently(bytes);
  const { lines } = leadingLines(text);
  const values = (...names: string[]): string[] => names.flatMap((name) => valuesOf(name, lines));
  const from = [info.identity, ...values('from', 'mixminion-pseudonym', 'mixminion-nym')];
  const [to, subject] = [values('to', 'cc', 'bcc'), [info.subject, ...values('subject')]];
  const body = text.split(/^--text follows this line--$/m).at(-1);
  const texts = {
    words: folded([...from, ...to, ...subject, body]),
    from: folded(from),
    to: folded(to),
    subject: folded(subject),
    dates: [info.date],
    attachment: folded(text.match(/^<#part .*/gm) ?? []),
    id: info.id,
  };
  return { info, texts, file };
}

async function currentIndex(context: Context): Promise<Index> {
  const { store, vault } = context;
  const [old, version] = [indexes.get(vault), store.version()];
  if (old?.version === version) return old;
  const drafts: DraftEntry[] = [];
  for (const file of new DraftStore(store).all())
    drafts.push(old?.drafts.find((one) => one.file.equals(file)) ?? (await draftEntryOf(context, file)));
  const draftsOf = groupBy(drafts, ({ info }) => info.conversation);
  const ownAddress = new PublishedKeys(context).of(undefined)?.address ?? context.settings.surbAddress;
  const known = new Map(
    (old?.ownAddress === ownAddress ? old : undefined)?.entries.map((entry) => [entry.outline.id, entry]),
  );
  const allCounts = new History(context).counts();
  const entries = new ConversationStore(context).outlines().map((outline): Entry => {
    const [counts, own] = [allCounts.get(outline.id) ?? NO_LETTERS, draftsOf.get(outline.id) ?? []];
    const stamp = [
      outline.revision,
      counts.letters,
      ...own.map(({ file }) => file.toString('hex', file.length - 16)),
    ].join();
    const earlier = known.get(outline.id);
    const tags = [...tagsOf(outline, counts), ...(own.length > 0 ? ['draft'] : [])];
    return { outline, counts, tags, stamp, texts: earlier?.stamp === stamp ? earlier.texts : undefined };
  });
  const index = { version, entries, drafts, ownAddress };
  indexes.set(vault, index);
  return index;
}

/** A draft counts as a part of the conversation that it answers. */
export async function searchConversations(
  context: Context,
  search: string,
  expiring: Map<string, unknown>,
): Promise<Found[]> {
  const query = parseQuery(search, context.clock());
  const { entries, drafts, ownAddress } = await currentIndex(context);
  const found: Found[] = [];
  let held = 0;
  for (const [at, entry] of entries.entries()) {
    let texts = query.needsTexts ? entry.texts : NO_TEXTS;
    if (!texts) {
      await nextTurn(undefined, { signal: context.signal });
      context.progress('searching', at, entries.length);
      const own = drafts.filter(({ info }) => info.conversation === entry.outline.id);
      const letters = await textsOf(new History(context), entry.outline, ownAddress);
      texts = own.map((draft) => draft.texts).reduce(withDraft, letters);
      if (held + texts.words.length <= MAX_HELD_LENGTH) entry.texts = texts;
    }
    held += entry.texts?.words.length ?? 0;
    const tags = expiring.has(entry.outline.id) ? [...entry.tags, 'expiring'] : entry.tags;
    if (query.matches(tags, texts)) found.push(entry);
  }
  return found;
}

/** The latest first. */
export async function searchDrafts(context: Context, search: string): Promise<DraftInfo[]> {
  const query = parseQuery(search, context.clock());
  const { drafts } = context.hasKeyring() ? await currentIndex(context) : { drafts: [] };
  return drafts
    .filter(({ texts }) => query.matches(['draft'], texts))
    .map(({ info: { id, date, subject, identity, conversation } }) => ({
      id,
      date,
      subject,
      identity,
      conversation,
    }))
    .sort((a, b) => b.date - a.date);
}
