import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { times } from '../../base/collections.js';
import { fail, hasReason } from '../../base/errors.js';
import { MIB, plural, withoutByteOrderMark } from '../../base/text.js';
import { NNTP_SERVICES, type NewsServer } from '../../config/news-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { withPassword } from '../../mail/password.js';
import { causeOf } from '../../net/dial.js';
import { NewsConnection } from '../../net/nntp.js';
import { asLines, leadingLines } from '../../paths/hop.js';
import { readIfPresent } from '../../storage/files.js';
import { MAX_ARTICLE_SIZE, NEWSGROUP } from '../../type1/armor.js';
import { Context } from '../call/context.js';
import { MAIL_TRACE } from './open-article.js';

// Every new article is downloaded, and nothing here knows a secret. So nothing that the news server sees can
// depend on which are the user's.

const MAX_AT_ONCE = 5000;
/** What may wait for the keyring. Downloading then pauses, and the server keeps the rest. */
const MAX_WAITING_SIZE = 256 * MIB;

/** A gateway may have encoded the body. */
const MAY_HOLD_ARMOR =
  /-----BEGIN (PGP MESSAGE|AGE ENCRYPTED FILE)-----|^Content-Transfer-Encoding:\s*(base64|quoted)/im;

/** What one download has done. */
class Batch {
  count = 0;
  private oversized = 0;
  private waitingSize: number;

  constructor(private readonly context: Context) {
    this.waitingSize = context.store.count('SELECT sum(length(content)) AS n FROM articles');
  }

  get isFull(): boolean {
    return this.waitingSize >= MAX_WAITING_SIZE;
  }

  /** `null` is an article that was too large. `advance` notes it as seen, in the same transaction. */
  take(article: Buffer | null | undefined, advance: () => void): void {
    const { store } = this.context;
    const isKept = article && MAY_HOLD_ARMOR.test(article.toString('latin1'));
    store.transaction(() => {
      if (isKept) store.run('INSERT INTO articles VALUES (NULL, ?)', article);
      advance();
    });
    this.waitingSize += isKept ? article.length : 0;
    this.oversized += Number(article === null);
    this.count += Number(article !== undefined);
  }

  finish(left: number): number {
    const { context } = this;
    if (this.oversized > 0)
      context.warn(`${plural(this.oversized, 'article')} of over ${MAX_ARTICLE_SIZE / MIB} MiB passed over.`);
    if (left > 0)
      context.warn(
        `The newsgroup has up to ${plural(left, 'more article')}. ${this.isFull ? 'Unlock the keyring, and fetch' : 'Fetch'} again.`,
      );
    return this.count;
  }
}

async function fromServer(
  context: Context,
  server: NewsServer,
  password: string | undefined,
): Promise<number> {
  const { store, settings, signal } = context;
  const source = `${server.host}:${server.port}`;
  const batch = new Batch(context);
  const connection = await NewsConnection.open(server, password, { ...settings, signal });
  try {
    const { low, high } = await connection.group(NEWSGROUP);
    const last = store.get<{ last: number }>('SELECT last FROM news_sources WHERE source = ?', source)?.last;
    // A server that has numbered its articles anew is read like a new one.
    const isNew = last === undefined || last > high;
    const first = Math.max(low, 1, isNew ? high - MAX_AT_ONCE + 1 : last + 1);
    if (isNew && first > Math.max(low, 1))
      context.warn(
        `A first fetch takes only the last ${MAX_AT_ONCE} articles, so an answer that is older is not found. Save it with a newsreader, and decode it.`,
      );
    if (!isNew && low > last + 1)
      context.warn(
        `Up to ${plural(low - last - 1, 'article')} expired on the news server before this fetch, and any answer among them is lost. Fetch more often.`,
      );
    const advance = (number: number) => (): void =>
      void store.run('INSERT OR REPLACE INTO news_sources VALUES (?, ?)', source, number);
    let reached = first - 1;
    if (isNew) advance(reached)();
    const numbers = times(Math.max(Math.min(high - reached, MAX_AT_ONCE), 0), (at) => first + at);
    for await (const [number, article] of connection.articles(
      batch.isFull ? [] : numbers,
      MAX_ARTICLE_SIZE,
    )) {
      batch.take(article, advance((reached = number)));
      if (batch.isFull) break;
    }
    await connection.quit();
    return batch.finish(high - reached);
  } catch (error) {
    connection.close();
    batch.finish(0);
    throw error;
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

function fromSpool(context: Context, folder: string): number {
  const { store } = context;
  const batch = new Batch(context);
  // A file may have been half written when it was read, and a name may be used again.
  const digestOf = (file: string): Buffer => {
    const stats = statSync(file, { throwIfNoEntry: false });
    return sha256(
      JSON.stringify(['spool', folder, basename(file).replace(/[:;!]2,.*/, ''), stats?.size, stats?.mtimeMs]),
    );
  };
  const fresh = spoolFolders(folder)
    .flatMap((one) =>
      readdirSync(one)
        .filter((name) => !name.startsWith('.'))
        .map((name) => join(one, name)),
    )
    .filter((file) => !store.get('SELECT 1 FROM seen_mail WHERE digest = ?', digestOf(file)))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  let [done, mailed, packed] = [0, 0, 0];
  for (const file of fresh.slice(0, MAX_AT_ONCE)) {
    if (batch.isFull) break;
    const [digest, stats] = [digestOf(file), statSync(file, { throwIfNoEntry: false })];
    const article = !stats?.isFile() ? undefined : stats.size > MAX_ARTICLE_SIZE ? null : readIfPresent(file);
    const isMail = MAIL_TRACE.test(leadingLines(article ? asLines(article) : '').lines.join('\n'));
    // It stays unseen, so that each fetch tells of it.
    const isPacked =
      article?.subarray(0, 64).includes(0) === true && withoutByteOrderMark(article) === article;
    batch.take(isMail || isPacked ? undefined : article, () => {
      if (stats && !isPacked) store.run('INSERT OR IGNORE INTO seen_mail VALUES (?)', digest);
    });
    mailed += Number(isMail);
    packed += Number(isPacked);
    done++;
  }
  if (mailed > 0)
    context.warn(
      `${plural(mailed, 'file')} in the Spool came as mail, and so passed over: opening one could show that its pseudonym is yours.`,
    );
  if (packed > 0)
    context.warn(
      `${plural(packed, 'file')} in the Spool cannot be read as one article. If the news server packs its articles, name it as NNTPServer instead.`,
    );
  return batch.finish(fresh.length - done);
}

/** Stores the new articles that may hold armor, and returns the number of all new ones. It needs no keyring. */
export async function downloadArticles(context: Context): Promise<number> {
  const { settings, signal } = context;
  const { source } =
    settings.news ??
    fail(
      'bad-config',
      `Answers come through the newsgroup ${NEWSGROUP}. Put NNTPServer or Spool under [News] in ${settings.path}.`,
    );
  if (source.kind === 'spool') return fromSpool(context, source.folder);
  const server = context.passwords.applyTo(source.server);
  const read = (password?: string): Promise<number> => fromServer(context, server, password);
  try {
    return await (server.login
      ? withPassword({ ...server, services: NNTP_SERVICES }, server.login, { ...settings, signal }, read)
      : read());
  } catch (error) {
    signal?.throwIfAborted();
    if (hasReason(error, 'bad-config', 'storage')) throw error;
    const cause = `The news server ${server.host} cannot be read: ${causeOf(error)}. What had come is kept. Check [News], or try again later.`;
    // The next fetch would not know of a loss that this one has noticed.
    return fail('network', [cause, ...context.warnings].join(' '));
  }
}
