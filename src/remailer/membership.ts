import { join } from 'node:path';
import { fail, tryEach, unlessDamaged } from '../base/errors.js';
import { KIB, printable } from '../base/text.js';
import { HOUR, midnightBefore } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import { downloadDirectory } from '../net/directory-download.js';
import { httpRequest } from '../net/http.js';
import { readIfPresent, replaceFile } from '../storage/files.js';
import { Descriptor } from '../type3/directory/descriptor.js';
import { Directory } from '../type3/directory/directory.js';
import { Roster } from '../type3/directory/roster.js';
import type { Peer } from '../type3/routing.js';
import { ownDescriptors } from './keys.js';
import { fetchingTerms, type State } from './state.js';

/** Whether the directory's users take a key that is one of `own`, the remailer's descriptors. */
export function isListed(roster: Roster, own: Descriptor[], now: number): boolean {
  const listed = roster.currentOf(own[0]?.nickname ?? '', now);
  return own.some(({ packetKeyText }) => packetKeyText === listed?.packetKeyText);
}

/** Posts one descriptor to an authority, and returns its answer. */
export async function publish(
  settings: RemailerSettings,
  url: URL,
  descriptor: string,
  signal?: AbortSignal,
): Promise<string> {
  const options = { ...fetchingTerms(settings), limit: 16 * KIB, signal };
  const answer = (await httpRequest(url, options, new URLSearchParams({ desc: descriptor }))).toString();
  const message = printable(/^Message: ?(.*)/m.exec(answer)?.[1] ?? 'no reason given');
  return /^Status: ?1\b/m.test(answer)
    ? message
    : fail('network', `The directory refused the descriptor: ${message}`);
}

/** A remailer's dealings with its directory: being listed, and knowing its neighbours. */
export class Membership {
  roster: Roster;
  private fetchedOn = 0;
  /** When the authority last took each descriptor, by its URL and text. */
  private published = new Map<string, number>();

  constructor(private readonly state: State) {
    const text = readIfPresent(this.cacheFile)?.toString('latin1');
    const { fingerprints } = state.settings.directory;
    this.roster = new Roster(
      text === undefined ? undefined : unlessDamaged(() => new Directory(text).verify(fingerprints)),
    );
  }

  get directory(): Directory | undefined {
    return this.roster.directory;
  }

  /** Publishes each descriptor when it is new and every six hours; and each hour while the directory lacks this remailer. */
  async announce(): Promise<void> {
    const { settings, store, clock, signal, log } = this.state;
    const own = ownDescriptors(store, clock());
    const pause = this.directory && !isListed(this.roster, own, clock()) ? HOUR : 6 * HOUR;
    const posts = settings.publishUrls.flatMap((url) =>
      own.map(({ text }) => ({ url, text, entry: `${url.href} ${text}` })),
    );
    this.published = new Map(
      [...this.published].filter(([known]) => posts.some(({ entry }) => entry === known)),
    );
    await tryEach(posts, async ({ url, text, entry }) => {
      if (Math.abs(clock() - (this.published.get(entry) ?? Infinity)) < pause) return;
      log.info(`Published a descriptor: ${await publish(settings, url, text, signal)}`);
      this.published.set(entry, clock());
    });
  }

  /** Fetches the directory once a day, and more often while it does not recommend this remailer and another. */
  async refresh(): Promise<void> {
    const { settings, clock, signal } = this.state;
    const { directory: source } = settings;
    const current = this.roster.directory;
    const isSettled = this.roster.isRecommended(settings.nickname) && (current?.recommended.size ?? 0) > 2;
    if (source.urls.length === 0 || source.fingerprints.length === 0) return;
    if (this.fetchedOn === midnightBefore(clock()) && isSettled) return;
    const { proxy } = settings.outgoing;
    const directory = await downloadDirectory({ source, current, proxy, signal, now: clock() });
    this.roster = new Roster(directory);
    this.fetchedOn = midnightBefore(Math.min(clock(), directory.validUntil - 1));
    if (directory.text !== current?.text) replaceFile(this.cacheFile, Buffer.from(directory.text, 'latin1'));
  }

  offersTls13(peer: Peer): boolean {
    return this.roster.identify(peer)?.tls13 ?? false;
  }

  private get cacheFile(): string {
    return join(this.state.settings.baseDir, 'directory');
  }
}
