import type { Agent } from 'node:http';
import { join } from 'node:path';
import { fail, hasReason, present } from '../../base/errors.js';
import { isLoopback } from '../../base/hosts.js';
import { MIB } from '../../base/text.js';
import { DAY, dayOf, formatDate } from '../../base/time.js';
import type { NymServerAddress } from '../../config/invitation.js';
import {
  bundleFile,
  checkBundle,
  contentOf,
  follows,
  HEAD_FILE,
  MAX_BUNDLE_SIZE,
  MAX_HEAD_SIZE,
  readHead,
  type Head,
} from '../../nym/bundle.js';
import { inTurn } from '../../storage/lock.js';
import type { Context } from '../call/context.js';
import { download } from '../networks/transports.js';
import { Bundles } from '../store/bundles.js';
import { Notices } from '../store/notices.js';

// Nothing here knows a secret, or looks into a bundle. So nothing that a server sees can depend on who has mail.

/** What may wait for the keyring. Downloading then pauses, and the server keeps the mail. */
const MAX_WAITING_SIZE = 1024 * MIB;
/** Thirty days of the largest bundles. */
const MAX_DOWNLOAD_SIZE = 12 * 1024 * MIB;

export const hostOf = (url: string): string => new URL(url).hostname.replace(/^\[|\]$/g, '') || url;

/** Whether the server, or whoever watches it, sees this machine's address. */
export const isExposedTo = ({ settings }: Context, { urls }: NymServerAddress): boolean =>
  !settings.proxy && urls.some((url) => !url.startsWith('file:') && !isLoopback(hostOf(url)));

export const forkMessage = (name: string, { proofFile }: Bundles): string =>
  `The nym server ${name} has signed two different histories, so nothing from it is filed. It may be trying to find out who holds a nym. The proof is in ${proofFile}. To go on all the same, run "fetch --anyway".`;

/** One download from one nym server. */
class Download {
  private readonly bundles: Bundles;
  private readonly name: string;
  private readonly kept = new Map<string, Agent>();
  /** Why each URL that is of no use this time has failed. */
  private readonly failures = new Map<string, string>();

  constructor(
    private readonly context: Context,
    private readonly server: NymServerAddress,
  ) {
    this.bundles = new Bundles(context, server.fingerprint);
    this.name = this.bundles.state()?.descriptor.domain ?? hostOf(present(server.urls[0]));
  }

  /** Returns the number of new bundles. Every connection is closed by then. */
  async run(goesOnAfterFork: boolean): Promise<number> {
    const { bundles, context } = this;
    if (bundles.isForked && !goesOnAfterFork) fail('unsafe', forkMessage(this.name, bundles));
    if (bundles.isForked) context.warn(`The proof against ${this.name} is kept in ${bundles.startAnew()}.`);
    if (bundles.size(bundles.state()?.number ?? 0) > MAX_WAITING_SIZE) {
      context.warn(
        `Over 1 GiB of bundles from ${this.name} wait, so no more are downloaded. Unlock the keyring, and fetch again.`,
      );
      return 0;
    }
    try {
      const { target, heads, isUnchecked } = await this.askForHeads();
      const count = await this.catchUp(target);
      for (const head of heads) this.compare(head);
      this.advanceTo(target, isUnchecked);
      return count;
    } finally {
      for (const agent of this.kept.values()) agent.destroy();
    }
  }

  /** Undefined where `url` does not give what `read` takes. */
  private async tryFile<Result>(
    url: string,
    file: string,
    limit: number,
    read: (bytes: Buffer) => Result,
  ): Promise<Result | undefined> {
    const { settings, signal } = this.context;
    const useHttpProxy = settings.useHttpProxy && !isLoopback(hostOf(url));
    // Each head comes over a connection of its own, which Tor gives a circuit of its own.
    const kept = file === HEAD_FILE ? undefined : this.kept;
    try {
      return read(
        await download(new URL(`${url}/${file}`), { ...settings, useHttpProxy, signal, limit, kept }),
      );
    } catch (error) {
      if (!hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter')) throw error;
      this.failures.set(
        url,
        error.reason === 'network' ? error.message : `${url}/${file} is of no use. ${error.message}`,
      );
      return undefined;
    }
  }

  private giveUp(what: string): never {
    return fail('network', [what, ...this.failures.values()].join(' '));
  }

  /** The newest head that someone vouches for: a mirror, or the server itself towards a second Tor circuit. */
  private async askForHeads(): Promise<{ target: Head; heads: Head[]; isUnchecked: boolean }> {
    const { server, context } = this;
    const [ownUrl = '', ...mirrors] = server.urls;
    const headAt = (url: string): Promise<Head | undefined> =>
      this.tryFile(url, HEAD_FILE, MAX_HEAD_SIZE, (bytes) => readHead(bytes, server.fingerprint));
    const [own, ...mirrored] = await Promise.all([ownUrl, ...mirrors].map(headAt));
    const again = own && context.settings.proxy && (await headAt(ownUrl));
    const byTor = again && (again.number < own.number ? again : own);
    const vouched = [...mirrored, byTor]
      .filter((head) => head !== undefined)
      .sort((a, b) => b.number - a.number);
    const isUnchecked = mirrors.length === 0 && !context.settings.proxy;
    const target =
      (isUnchecked ? own : vouched[0]) ??
      this.giveUp(
        own
          ? `Nobody vouches for the bundles of ${this.name}, so no newer one is used.`
          : `The nym server ${this.name} cannot be read.`,
      );
    if (own && own.day > target.day + 1)
      context.warn(
        `The mirrors of ${this.name} have nothing after ${formatDate(target.day * DAY)}, and newer mail waits for them. Tell its operator, or use Tor.`,
      );
    else if (target.day < dayOf(context.clock()) - 2)
      context.warn(
        `By this clock, ${this.name} has published nothing since ${formatDate(target.day * DAY)}.`,
      );
    return { target, heads: [own, again, ...mirrored].filter((head) => head !== undefined), isUnchecked };
  }

  private caught(one: Head, other: Head): never {
    this.bundles.keepProof(one, other);
    return fail('unsafe', forkMessage(this.name, this.bundles));
  }

  private compare(head: Head): void {
    const known = this.bundles.head(head.number);
    if (known && known.id !== head.id) this.caught(known, head);
  }

  /** A new reader starts with the day, as does every other who is new that day. */
  private startFor(target: Head): number {
    const { bundles } = this;
    const [last, state] = [bundles.head(), bundles.state()];
    if (last && last.era === target.era && last.number + 1 >= target.first) return last.number + 1;
    // Nothing will ever link the rest of an unfinished download to a head that is vouched for.
    bundles.discardAfter(state?.number ?? -1);
    return state ? Math.max(target.first, state.number + 1) : target.dayStart;
  }

  private async catchUp(target: Head): Promise<number> {
    const { bundles, context } = this;
    if (target.number <= (bundles.state()?.number ?? 0)) return 0;
    const start = this.startFor(target);
    let [last, size] = [bundles.head(start - 1), bundles.size()];
    for (let number = start; number <= target.number; number++) {
      context.progress('downloading', number - start, target.number - start + 1);
      const { head, bundle } = await this.fetchBundle(number);
      if (last?.era === target.era && !follows(head, last)) this.caught(last, head);
      if (head.era !== target.era) this.caught(head, target);
      size += bundle.length;
      if (size > MAX_DOWNLOAD_SIZE)
        fail('too-large', `${this.name} has more bundles than any nym server may. Tell its operator.`);
      bundles.add(head, bundle);
      last = head;
    }
    return Math.max(target.number - start + 1, 0);
  }

  private async fetchBundle(number: number): Promise<{ head: Head; bundle: Buffer }> {
    const { urls, fingerprint } = this.server;
    const read = (bundle: Buffer): { head: Head; bundle: Buffer } => ({
      head: checkBundle(bundle, number, fingerprint),
      bundle,
    });
    const hasFailed = (url: string): number => Number(this.failures.has(url));
    for (const url of urls.toSorted((a, b) => hasFailed(a) - hasFailed(b))) {
      const found = await this.tryFile(url, bundleFile(number), MAX_BUNDLE_SIZE, read);
      if (found) return found;
    }
    return this.giveUp(
      `Bundle ${number} of ${this.name} cannot be had. What had come is kept; fetch again later.`,
    );
  }

  private advanceTo({ number, era, day }: Head, isUnchecked: boolean): void {
    const { bundles, context } = this;
    const before = bundles.state();
    if (before && number <= before.number) return;
    const bundle = bundles.read(number);
    if (!bundle) {
      bundles.discardAfter(before?.number ?? -1);
      fail('storage', `A bundle of ${this.name} was removed from this home. Fetch again.`);
    }
    // A server whose days ran faster than the calendar could tell from a request at which hour its holder had fetched.
    const isTimely = Math.abs(day - dayOf(context.clock())) <= 1;
    const wholeDay = isTimely ? day - 1 : (before?.wholeDay ?? -1);
    const { descriptor } = contentOf(bundle);
    bundles.advance({ number, era, day, descriptor, wholeDay, isUnchecked: isUnchecked || undefined });
    if (before && before.era !== era)
      new Notices(context).add(
        `${this.name} has announced a break in its bundles, as after a restore from a backup. What it published before can no longer be checked against what it publishes now.`,
      );
  }
}

/** Stores the server's new bundles, and returns their number. It needs no keyring. */
export const downloadBundles = (
  context: Context,
  server: NymServerAddress,
  { anyway = false } = {},
): Promise<number> =>
  inTurn(join(context.folder, 'bundles', `${server.fingerprint}.lock`), context.signal, () =>
    new Download(context, server).run(anyway),
  );

export function warnOfUnchecked(context: Context, bundles: Bundles): void {
  const state = bundles.state();
  if (state?.isUnchecked)
    context.warn(
      `The head of the bundles of ${state.descriptor.domain} is unchecked, so the server could show you mail that it shows nobody else. Use Tor, or add a mirror's URL under [NymServer].`,
    );
}
