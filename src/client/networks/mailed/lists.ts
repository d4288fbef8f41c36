import { fail, present } from '../../../base/errors.js';
import { plural } from '../../../base/text.js';
import { DAY, formatDate, formatTime } from '../../../base/time.js';
import {
  compareRings,
  currentKeys,
  mergeStatistics,
  succeeds,
  type ListedKey,
} from '../../../paths/agreement.js';
import { isReliable, type ChainRules, type ChainTerms } from '../../../paths/chain.js';
import type { Ring } from '../../../paths/pubring.js';
import { parseStatistics, type Statistics } from '../../../paths/statistics.js';
import { Context } from '../../call/context.js';
import { loadDocuments, mayBeYesterdays, saveDocument } from '../../store/list-cache.js';
import { currentCopies, parseOnce, placeOf, renewList, type Copy, type PingerList } from './pinger-list.js';
import { requiredSettings, type Section } from './section.js';

/** A changed key is reported this long, as the call that first meets it may be one that nobody sees. */
const NOTICE_LIFETIME = 7 * DAY;

/** The time that a pinger may take to learn of a new key. */
const PINGERS_LAG = 2 * DAY;

/** Statistics count beside newer ones for this long, or the newest would decide alone. */
const STATISTICS_LIFE = 7 * DAY;

/** How a mailed network's lists are read. */
export interface ListFormat<Key> {
  section: Section;
  /** Starts the kinds under which they are stored. */
  prefix: string;
  terms: ChainTerms;
  type: 'I' | 'II';
  parse(text: string): Ring<Key> | Promise<Ring<Key>>;
  /** For a ring that has no names: the key under the name that the statistics give it, if they do. */
  named?(key: Key, statistics: Statistics | undefined): Key | undefined;
  /** Puts first the key to use, of a remailer's valid ones. */
  order: (a: Key, b: Key) => number;
  /** How long before a key's end its successor may appear. */
  handover: number;
  /** Keys change every few days, which is no news, and remailers take an old one for weeks. */
  rotatesOften: boolean;
}

export type Lists<Key> = Required<
  Pick<ChainRules<Key>, 'keys' | 'lapsed' | 'disputes' | 'terms' | 'statistics' | 'blocked' | 'families'>
>;

/** Those that pass the test, or all if none does. */
function preferring<T>(items: T[], test: (item: T) => boolean): T[] {
  return items.some(test) ? items.filter(test) : items;
}

/** The keys and statistics of one network, as its pingers agree on them. */
export class PingerLists<Key extends ListedKey> {
  private readonly keyring: PingerList<Ring<Key>>;
  private readonly statistics: PingerList<Statistics>;

  constructor(private readonly format: ListFormat<Key>) {
    const { section, prefix, type } = format;
    this.keyring = {
      kind: `${prefix}-keyring`,
      section,
      parse: (text) => format.parse(text),
      onChange: (context, now, before) => this.noteKeyChanges(context, now.keys, before.keys),
    };
    this.statistics = {
      kind: `${prefix}-statistics`,
      section,
      parse: (text) => parseStatistics(text, type),
      dateOf: ({ updated }) => updated,
    };
  }

  async current(context: Context, force = false): Promise<Lists<Key>> {
    const { section, terms, prefix } = this.format;
    const settings = requiredSettings(section, context.settings);
    const [rings, measured] = await Promise.all([
      currentCopies(context, this.keyring, settings.keyrings, force),
      currentCopies(context, this.statistics, settings.statistics, force),
    ]);
    for (const { text, fetched } of loadDocuments(context.store, `${prefix}-notice`))
      if (fetched > context.clock() - NOTICE_LIFETIME) context.warn(text);
    const { blocked, families } = context.settings;
    const statistics = this.merged(context, measured);
    const agreed = this.agreed(context, rings);
    const keys = this.named(agreed.keys, [statistics]);
    const listed = new Set(keys.map(({ name }) => name));
    // One list can also take a remailer out by giving its name to another address.
    const missing = (some: Key[]): Key[] =>
      this.named(some, [statistics, ...measured.map(({ content }) => content)]).filter(
        ({ name }) => !listed.has(name),
      );
    const left = missing([...agreed.keys, ...agreed.omitted]).filter((key) =>
      isReliable(key, { statistics, terms }),
    );
    const disputes = [...agreed.conflicts];
    if (left.length > 0)
      disputes.push(
        `The pingers disagree on ${left.map(({ name }) => name).join(', ')}, which no drawn chain can use until most list the same valid key. Just after a change of keys that passes, but one pinger could also steer your mail so; add another under [${section.name}].`,
      );
    context.warn(...disputes);
    const lapsed = missing([...agreed.keys, ...agreed.lapsed]);
    return { keys, lapsed, disputes, statistics, terms, blocked, families };
  }

  /** The number of remailers known without any download. */
  async heldCount(context: Context): Promise<number> {
    const urls = this.format.section.of(context.settings)?.keyrings ?? [];
    const held = loadDocuments(context.store, this.keyring.kind);
    const copyOf = async (url: URL, text: string): Promise<Copy<Ring<Key>>> => {
      return { url, content: await parseOnce(this.keyring, url.href, text), isFresh: true };
    };
    const rings = urls.flatMap((url) =>
      held.filter(({ origin }) => origin === url.href).map(({ text }) => copyOf(url, text)),
    );
    return this.agreed(context, await Promise.all(rings)).keys.length;
  }

  /** Fetches one pinger's lists, and returns the number of its remailers. Fails where they are of no use. */
  async tryPinger(context: Context, keyring: URL, statistics: URL): Promise<number> {
    const [ring] = await Promise.all([
      renewList(context, this.keyring, keyring),
      renewList(context, this.statistics, statistics),
    ]);
    if (!this.isKeptUp(ring, context.clock()))
      fail('damaged', `Most keys in ${placeOf(keyring)} have expired, by the clock here.`);
    return currentKeys(ring.keys, context.clock(), this.format.order).length;
  }

  /** One key for each name that any of `lists` gives to `keys`. */
  private named(keys: Key[], lists: (Statistics | undefined)[]): Key[] {
    const all = keys.flatMap((key) =>
      lists.flatMap((list) => (this.format.named ? (this.format.named(key, list) ?? []) : key)),
    );
    return [...new Map(all.map((key) => [key.name, key])).values()];
  }

  /** An abandoned pinger still serves its last ring, whose keys have mostly expired. */
  private isKeptUp({ keys }: Ring<Key>, now: number): boolean {
    const namesOf = (some: Key[]): number => new Set(some.map(({ name }) => name)).size;
    return 2 * namesOf(keys.filter(({ expires }) => expires > now - PINGERS_LAG)) > namesOf(keys);
  }

  private agreed(
    context: Context,
    copies: Copy<Ring<Key>>[],
  ): Record<'keys' | 'lapsed' | 'omitted', Key[]> & { conflicts: string[] } {
    const { section, handover, order, rotatesOften } = this.format;
    const now = context.clock();
    const fresh = preferring(copies, ({ isFresh }) => isFresh);
    const rings = preferring(fresh, ({ content }) => this.isKeptUp(content, now));
    for (const { url, content } of rings.filter((ring) => ring.content.skipped > 0))
      context.warn(
        `${plural(content.skipped, 'damaged record')} in the ${section.name} keyring ${placeOf(url)} left out.`,
      );
    for (const { url } of copies.filter((copy) => !rings.includes(copy)))
      context.warn(`The ${section.name} keyring ${placeOf(url)} is out of date, and is not counted.`);
    if (rings.length === 1)
      context.warn(
        `The ${section.name} keys come from one pinger, who could swap them and read your mail. Add another Keyring under [${section.name}].`,
      );
    const listed = rings.map(({ content }) => content.keys);
    const { agreed, known, omitted, conflicts } = compareRings(listed, now, handover);
    const lasting = rotatesOften ? agreed : agreed.filter(({ expires }) => context.departure < expires);
    const keys = currentKeys(lasting, now, order);
    const isListed = ({ name }: Key): boolean =>
      keys.some((key) => key.name.toLowerCase() === name.toLowerCase());
    // Until today's list has come, it cannot have the successor of a key that ended at midnight.
    if (rotatesOften && mayBeYesterdays(context))
      keys.push(...currentKeys(lasting, now - DAY, order).filter((key) => !isListed(key)));
    const told = conflicts.map(({ key, rival, rings: holders }) => {
      const places = holders.map((at) => placeOf(present(rings[at]).url)).join(' and ');
      const outcome = isListed(key) ? 'The key that most have is used.' : 'It is not used.';
      return `The pingers disagree on ${key.name}: ${places} has the key ${key.keyId} (${key.flags}) at ${key.address}, and another ${rival.keyId} (${rival.flags}) at ${rival.address}. ${outcome}`;
    });
    return { keys, lapsed: known.filter((key) => !isListed(key)), omitted, conflicts: told };
  }

  private merged(context: Context, copies: Copy<Statistics>[]): Statistics | undefined {
    if (copies.length === 0) return undefined;
    const oldest = context.clock() - (mayBeYesterdays(context) ? 2 : 1) * DAY;
    const isDated = ({ content }: Copy<Statistics>): boolean =>
      content.updated > context.clock() - STATISTICS_LIFE && content.updated < context.clock() + DAY;
    const measuring = copies.filter(({ content }) => content.remailers.size > 0);
    const dated = preferring(measuring, isDated);
    const outdated = measuring.filter((copy) => !dated.includes(copy));
    for (const { url, content } of outdated)
      context.warn(
        `The statistics ${placeOf(url)} are dated ${formatDate(content.updated)}, and are not counted.`,
      );
    const counted = copies.filter((copy) => !outdated.includes(copy)).map(({ content }) => content);
    const merged = mergeStatistics(counted, this.format.terms);
    if (merged.updated < oldest)
      context.warn(
        `The ${this.format.section.name} statistics are stale: they date from ${formatTime(merged.updated)} UTC. Run update-servers, or use another pinger.`,
      );
    return merged;
  }

  /** With one pinger, a key that changes is the only sign of a forged one. */
  private noteKeyChanges(context: Context, keys: Key[], old: Key[]): void {
    const { prefix, handover, rotatesOften } = this.format;
    for (const key of keys) {
      const { name, keyId, address } = key;
      const earlier = old.filter((one) => one.name.toLowerCase() === name.toLowerCase());
      const explains = (one: Key): boolean =>
        (one.keyId === keyId && one.address === address) || (rotatesOften && succeeds(key, one, handover));
      if (earlier.length === 0 || earlier.some(explains)) continue;
      const notice = `The key of ${name} has changed, to ${keyId} at ${address}. Compare it with a second source.`;
      saveDocument(context, `${prefix}-notice`, name.toLowerCase(), '', notice);
    }
  }
}
