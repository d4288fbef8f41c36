import { setImmediate as nextTurn } from 'node:timers/promises';
import { hasReason } from '../../base/errors.js';
import { ID_IN_LIST } from '../../storage/store.js';
import type { Fetched, FetchRequest } from '../api/news.js';
import { Context } from '../call/context.js';
import { Mailboxes } from '../store/mailboxes.js';
import { downloadArticles } from './download.js';
import { readMessage } from './message.js';
import { ArticleOpener, articlesIn } from './open-article.js';

export const waitingArticles = ({ store }: Context): number =>
  store.count('SELECT count(*) AS n FROM articles');

/** Files the user's among the stored articles, and erases them all. */
export async function examineArticles(context: Context): Promise<Pick<Fetched, 'messages' | 'failures'>> {
  const { store } = context;
  const result: Pick<Fetched, 'messages' | 'failures'> = { messages: [], failures: [] };
  const rows = store.all<{ id: number }>('SELECT id FROM articles ORDER BY id');
  const opener = context.hasKeyring() ? new ArticleOpener(context) : undefined;
  for (const { id } of rows) {
    await nextTurn(undefined, { signal: context.signal });
    const content = store.get<{ content: Buffer }>('SELECT content FROM articles WHERE id = ?', id)?.content;
    let isParsed = false;
    try {
      for (const article of content && opener ? await articlesIn(content) : []) {
        isParsed = true;
        const opened = await opener?.open({ subject: article.subject ?? '', text: article.text });
        const message = opened && (await readMessage(context, opened, { keep: true }));
        if (message && !message.again) result.messages.push(message);
        else if (message && !message.sealed)
          context.warn(
            `An answer in the conversation ${message.conversation ?? ''} has come again, word for word: a copy, or the same said twice.`,
          );
      }
    } catch (error) {
      if (!hasReason(error, 'damaged', 'not-for-us', 'too-large', 'overcompressed')) throw error;
      // An article that cannot even be taken apart is a stranger's.
      if (isParsed) result.failures.push({ reason: error.reason, message: error.message });
    }
  }
  store.run(
    `DELETE FROM articles WHERE ${ID_IN_LIST}`,
    rows.map(({ id }) => id),
  );
  store.scrub();
  return result;
}

/** The articles are looked at only once the connection is closed, so that not even its pace tells of them. */
export async function fetchNews(context: Context, { offline = false }: FetchRequest): Promise<Fetched> {
  const articles = offline ? 0 : await downloadArticles(context);
  if (!offline && context.keyringState === 'locked')
    return {
      articles,
      waiting: waitingArticles(context),
      messages: [],
      failures: [],
      warnings: context.warnings,
    };
  const examined = await examineArticles(context);
  if (context.unlocked && new Mailboxes(context).nyms().length > 0)
    (await import('../sending/nyms.js')).listNyms(context);
  return { articles, waiting: 0, ...examined, warnings: context.warnings };
}
