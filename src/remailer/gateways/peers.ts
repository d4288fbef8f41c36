import { messageOf } from '../../base/errors.js';
import { MIB, withoutByteOrderMark } from '../../base/text.js';
import { DAY, HOUR } from '../../base/time.js';
import type { GatewaySettings } from '../../config/remailer/gateway-settings.js';
import { download } from '../../net/http.js';
import { compareRings, mergeStatistics, type ListedKey } from '../../paths/agreement.js';
import { parseStatistics, type Statistics } from '../../paths/statistics.js';
import { fetchingTerms, type State } from '../state.js';
import type { Others } from './formats/format.js';
import { formatOf } from './formats/table.js';

const MAX_LIST_SIZE = MIB;

/** The other remailers of the mailed networks, from the pingers' lists. The last good copy of each outlasts its pinger. */
export class Peers {
  private readonly lastTried = new Map<string, number>();
  private readonly parsed = new Map<string, { text: string; content: unknown }>();

  constructor(private readonly state: Pick<State, 'settings' | 'store' | 'clock' | 'log' | 'signal'>) {}

  /** Reads the files again, and fetches each URL that was not tried within the hour. */
  async refresh(): Promise<void> {
    const { settings, store } = this.state;
    const lists = settings.gateways.flatMap((gateway) => [
      ...gateway.keyrings.map((url) => ({ url, read: (text: string) => this.ringIn(gateway, url, text) })),
      ...gateway.statistics.map((url) => ({
        url,
        read: (text: string) => this.statisticsIn(gateway, url, text),
      })),
    ]);
    await Promise.all(lists.map(({ url, read }) => this.renew(url, read)));
    for (const url of store.column<string>('SELECT url FROM lists'))
      if (!lists.some((list) => list.url.href === url)) store.run('DELETE FROM lists WHERE url = ?', url);
  }

  /** Has the next refresh fetch every URL. */
  forgetTries(): void {
    this.lastTried.clear();
  }

  /** The addresses in any ring, also of expired keys: mail is lost where one is missed. Undefined without a ring. */
  async addresses(gateway: GatewaySettings): Promise<Set<string> | undefined> {
    const rings = await this.rings(gateway);
    return rings.length === 0 ? undefined : new Set(rings.flat().map(({ address }) => address.toLowerCase()));
  }

  /** The remailers but this one whose keys most pingers agree on. */
  async others(gateway: GatewaySettings): Promise<Others<ListedKey>> {
    const format = await formatOf(gateway.network);
    const now = this.state.clock();
    const lists = await Promise.all(
      this.held(gateway.statistics).map(({ url, text }) => this.statisticsIn(gateway, url, text)),
    );
    const statistics = lists.length === 0 ? undefined : mergeStatistics(lists, format.terms);
    // The ring of an abandoned pinger would outvote the one that is kept up.
    const rings = (await this.rings(gateway)).filter(
      (keys) => 2 * keys.filter(({ expires }) => expires > now).length > keys.length,
    );
    const { agreed } = compareRings(rings, now, format.handover + DAY);
    const keys = format
      .usable(agreed, statistics, now)
      .filter(({ address }) => address.toLowerCase() !== gateway.address.toLowerCase());
    return { keys, statistics, blocked: { servers: [], entries: [], exits: [] } };
  }

  private rings(gateway: GatewaySettings): Promise<ListedKey[][]> {
    return Promise.all(this.held(gateway.keyrings).map(({ url, text }) => this.ringIn(gateway, url, text)));
  }

  private held(urls: URL[]): { url: URL; text: string }[] {
    return urls.flatMap((url) =>
      this.state.store
        .column<string>('SELECT text FROM lists WHERE url = ?', url.href)
        .map((text) => ({ url, text })),
    );
  }

  private async ringIn({ network }: GatewaySettings, url: URL, text: string): Promise<ListedKey[]> {
    const format = await formatOf(network);
    return (await this.once(`ring ${network} ${url.href}`, text, () => format.parseRing(text))).keys;
  }

  private async statisticsIn({ network }: GatewaySettings, url: URL, text: string): Promise<Statistics> {
    const { type } = await formatOf(network);
    return this.once(`statistics ${network} ${url.href}`, text, () => parseStatistics(text, type));
  }

  private async once<Content>(
    name: string,
    text: string,
    parse: () => Content | Promise<Content>,
  ): Promise<Content> {
    const known = this.parsed.get(name);
    const content = known?.text === text ? (known.content as Content) : await parse();
    this.parsed.set(name, { text, content });
    return content;
  }

  private async renew(url: URL, read: (text: string) => Promise<unknown>): Promise<void> {
    const { settings, store, clock, signal, log } = this.state;
    if (url.protocol !== 'file:' && Math.abs(clock() - (this.lastTried.get(url.href) ?? Infinity)) < HOUR)
      return;
    this.lastTried.set(url.href, clock());
    try {
      const options = { ...fetchingTerms(settings), limit: MAX_LIST_SIZE, signal };
      const text = withoutByteOrderMark(await download(url, options)).toString('latin1');
      await read(text);
      if (text !== this.held([url])[0]?.text)
        store.run('INSERT OR REPLACE INTO lists VALUES (?, ?)', url.href, text);
    } catch (error) {
      if (!signal.aborted)
        log.warnHourly(`The list ${url.host}${url.pathname} was not renewed: ${messageOf(error)}`);
    }
  }
}
