import { MIB, plural } from '../../base/text.js';
import { Context } from '../call/context.js';
import { Articles } from '../store/articles.js';
import { newsSourceOf } from './news-sources.js';
import type { MailSource } from './source.js';

// Articles are stored first, and looked at only once the connection is closed, so that not even its pace tells which
// are the user's.

/** What may wait for the keyring. Downloading then pauses, and the server keeps the rest. */
const MAX_WAITING_SIZE = 256 * MIB;

/** A gateway may have encoded the body. */
const MAY_HOLD_ARMOR =
  /-----BEGIN (PGP MESSAGE|AGE ENCRYPTED FILE)-----|^Content-Transfer-Encoding:\s*(base64|quoted)/im;

/** Stores the new articles that may hold armor, and returns the number of all new ones. It needs no keyring. */
export async function downloadArticles(context: Context): Promise<number> {
  const source = newsSourceOf(context);
  const articles = new Articles(context.store);
  let [count, waitingSize] = [0, articles.size()];
  for await (const unseen of source.unseen(context)) {
    if (waitingSize >= MAX_WAITING_SIZE) break;
    const article = unseen.read();
    const isKept = article !== undefined && MAY_HOLD_ARMOR.test(article.toString('latin1'));
    context.store.transaction(() => {
      if (isKept) articles.add(article);
      unseen.markSeen();
    });
    waitingSize += isKept ? article.length : 0;
    count += Number(article !== undefined);
  }
  const advice = waitingSize >= MAX_WAITING_SIZE ? 'Unlock the keyring, and fetch again.' : 'Fetch again.';
  if (source.left > 0)
    context.warn(`The newsgroup has up to ${plural(source.left, 'more article')}. ${advice}`);
  return count;
}

/** The articles that were stored. Those seen are erased together, at the end. */
export const STORED_ARTICLES: MailSource = {
  *unseen({ store }) {
    const articles = new Articles(store);
    const seen: number[] = [];
    for (const id of articles.ids())
      yield { way: 'newsgroup', read: () => articles.content(id), markSeen: () => void seen.push(id) };
    articles.remove(seen);
    store.scrub();
  },
};
