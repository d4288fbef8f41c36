import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { times } from '../../base/collections.js';
import { withLineFeeds } from '../../base/encodings.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { asLines, leadingLines } from '../../base/headers.js';
import { MIB, plural, withoutByteOrderMark } from '../../base/text.js';
import { NNTP_SERVICES, type NewsServer } from '../../config/news-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { filesIn, uniqueName } from '../../mail/maildir.js';
import { withPassword } from '../../mail/password.js';
import { causeOf } from '../../net/causes.js';
import { NewsConnection } from '../../net/nntp.js';
import { readIfPresent } from '../../storage/files.js';
import { MAX_ARTICLE_SIZE, NEWSGROUP } from '../../type1/armor.js';
import { Context } from '../call/context.js';
import { Articles } from '../store/articles.js';
import { Notices } from '../store/notices.js';
import { SeenMail } from '../store/seen-mail.js';
import { cameAsMail, type MailSource, type Unseen } from './source.js';

// Every new article is given, and nothing here knows a secret. So nothing that the news server sees can depend on
// which are the user's.

const MAX_AT_ONCE = 5000;

/** An article that is too large reads as empty. */
export interface NewsSource extends MailSource {
  /** The most articles that it still has, beyond those marked as seen. */
  readonly left: number;
}

function warnOfOversized(context: Context, count: number): void {
  if (count > 0)
    new Notices(context).add(
      `${plural(count, 'article')} of over ${MAX_ARTICLE_SIZE / MIB} MiB passed over.`,
    );
}

class NntpSource implements NewsSource {
  left = 0;

  constructor(private readonly server: NewsServer) {}

  async *unseen(context: Context): AsyncGenerator<Unseen> {
    try {
      yield* this.download(context, await this.connect(context));
    } catch (error) {
      context.signal?.throwIfAborted();
      if (hasReason(error, 'bad-config', 'storage')) throw error;
      fail(
        'network',
        `The news server ${this.server.host} cannot be read: ${causeOf(error)}. What had come is kept. Check [News], or try again later.`,
      );
    }
  }

  private connect({ settings, signal }: Context): Promise<NewsConnection> {
    const { server } = this;
    const options = { ...settings, signal };
    const open = (password?: string): Promise<NewsConnection> =>
      NewsConnection.open(server, password, options);
    return server.login
      ? withPassword({ ...server, services: NNTP_SERVICES }, server.login, options, open)
      : open();
  }

  private async *download(context: Context, connection: NewsConnection): AsyncGenerator<Unseen> {
    let oversized = 0;
    try {
      const { low, high } = await connection.group(NEWSGROUP);
      const first = this.firstUnseen(
        context,
        low,
        high,
        await this.isRenumbered(context, connection, low, high),
      );
      this.left = Math.max(high - first + 1, 0);
      const numbers = times(Math.min(this.left, MAX_AT_ONCE), (at) => first + at);
      for await (const [number, article, id] of connection.articles(numbers, MAX_ARTICLE_SIZE)) {
        oversized += Number(article === null);
        const markSeen = (): void => {
          new Articles(context.store).noteRead(this.name, number, id);
          this.left = high - number;
        };
        yield { way: 'newsgroup', read: () => (article === null ? Buffer.alloc(0) : article), markSeen };
      }
    } catch (error) {
      connection.close();
      throw error;
    } finally {
      await connection.quit();
      warnOfOversized(context, oversized);
    }
  }

  private get name(): string {
    return `${this.server.host}:${this.server.port}`;
  }

  /** Every reader asks this alike, about the last article that they took. */
  private async isRenumbered(
    { store }: Context,
    connection: NewsConnection,
    low: number,
    high: number,
  ): Promise<boolean> {
    const known = new Articles(store).lastKnown(this.name);
    if (!known || known.number < low || known.number > high) return false;
    return ![known.id, undefined].includes(await connection.idOf(known.number));
  }

  /** The number to start at. Gives notice of articles that can no longer be had. */
  private firstUnseen(context: Context, low: number, high: number, isRenumbered: boolean): number {
    const [articles, notices] = [new Articles(context.store), new Notices(context)];
    const last = articles.lastRead(this.name);
    const lowest = Math.max(low, 1);
    if (last !== undefined && last <= high && !isRenumbered) {
      if (low > last + 1)
        notices.add(
          `Up to ${plural(low - last - 1, 'article')} expired on the news server before this fetch, and any answer among them is lost. Fetch more often.`,
        );
      return Math.max(lowest, last + 1);
    }
    if (last !== undefined)
      notices.add(
        'The news server has numbered its articles anew, so all that it has are read again. Any that it lost since your last fetch are gone.',
      );
    const first = Math.max(lowest, high - MAX_AT_ONCE + 1);
    if (first > lowest)
      notices.add(
        `A first fetch takes only the last ${MAX_AT_ONCE} articles, so an answer that is older is not found. Save it with a newsreader, and decode it.`,
      );
    articles.noteRead(this.name, first - 1);
    return first;
  }
}

/** The folders that hold the articles: of a news spool, of a Maildir, or the one named. */
export function spoolFolders(folder: string): string[] {
  const choices = [
    [join(folder, ...NEWSGROUP.split('.'))],
    [join(folder, NEWSGROUP)],
    [join(folder, 'new'), join(folder, 'cur')],
    [folder],
  ];
  return (
    choices.find((folders) => folders.every((one) => existsSync(one) && statSync(one).isDirectory())) ??
    fail('bad-config', `The Spool ${folder} does not exist, or is no folder. Check [News].`)
  );
}

/** What a file in a spool turns out to be. A `packed` one holds several articles in a news server's own format. */
function examine(file: string): {
  kind: 'article' | 'oversized' | 'mailed' | 'packed' | 'gone';
  bytes?: Buffer;
} {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats?.isFile() && stats.size > MAX_ARTICLE_SIZE) return { kind: 'oversized', bytes: Buffer.alloc(0) };
  const saved = stats?.isFile() ? readIfPresent(file) : undefined;
  if (!saved) return { kind: 'gone' };
  const bytes = withLineFeeds(withoutByteOrderMark(saved));
  if (bytes.subarray(0, 64).includes(0)) return { kind: 'packed' };
  const isMailed = cameAsMail(leadingLines(asLines(bytes)).lines.join('\n'));
  return isMailed ? { kind: 'mailed' } : { kind: 'article', bytes };
}

class SpoolSource implements NewsSource {
  left = 0;

  constructor(private readonly folder: string) {}

  *unseen(context: Context): Generator<Unseen> {
    const seen = new SeenMail(context.store);
    const fresh = spoolFolders(this.folder)
      .flatMap(filesIn)
      .filter((file) => !seen.has(this.digestOf(file)))
      .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    this.left = fresh.length;
    const counts = { article: 0, oversized: 0, mailed: 0, packed: 0, gone: 0 };
    try {
      for (const file of fresh.slice(0, MAX_AT_ONCE)) {
        const digest = this.digestOf(file);
        const { kind, bytes } = examine(file);
        counts[kind]++;
        const markSeen = (): void => {
          // A packed one stays unseen, so that each fetch tells of it.
          if (kind !== 'packed' && existsSync(file)) seen.add(digest);
          this.left--;
        };
        yield { way: 'newsgroup', read: () => bytes, markSeen };
      }
    } finally {
      if (counts.mailed > 0)
        new Notices(context).add(
          `${plural(counts.mailed, 'file')} in the Spool came as mail, and so passed over: opening one could show that its pseudonym is yours.`,
        );
      if (counts.packed > 0)
        context.warn(
          `${plural(counts.packed, 'file')} in the Spool cannot be read as one article. If the news server packs its articles, name it as NNTPServer instead.`,
        );
      warnOfOversized(context, counts.oversized);
    }
  }

  /** A file may have been half written when it was read, and a name may be used again. */
  private digestOf(file: string): Buffer {
    const stats = statSync(file, { throwIfNoEntry: false });
    return sha256(JSON.stringify(['spool', this.folder, uniqueName(file), stats?.size, stats?.mtimeMs]));
  }
}

export function newsSourceOf({ settings, passwords }: Context): NewsSource {
  const { source } = present(settings.news);
  return source.kind === 'spool'
    ? new SpoolSource(source.folder)
    : new NntpSource(passwords.applyTo(source.server));
}
