import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MIB, plural } from '../../base/text.js';
import { isMimeBody } from '../../mail/entity.js';
import { inTurn } from '../../storage/lock.js';
import type { CompleteMessage, Fetched, FetchRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { warnOfLapse } from '../sending/pgp-nyms.js';
import { Articles } from '../store/articles.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Mailboxes } from '../store/mailboxes.js';
import { Unreported } from '../store/unreported.js';
import { newsSourceOf } from './news-sources.js';
import { Receiver } from './receive.js';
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
const STORED_ARTICLES: MailSource = {
  *unseen({ store }) {
    const articles = new Articles(store);
    const seen: number[] = [];
    for (const id of articles.ids())
      yield { way: 'newsgroup', read: () => articles.content(id), markSeen: () => void seen.push(id) };
    articles.remove(seen);
    store.scrub();
  },
};

type Examined = Pick<Fetched, 'messages' | 'failures'>;

/** Files the user's among the stored articles, and erases them all. */
async function examineArticles(context: Context): Promise<Examined> {
  const examined: Examined = { messages: [], failures: [] };
  const receiver = new Receiver(context, { keep: true });
  // This fails while the keyring is locked, also where no article waits.
  context.hasKeyring();
  for await (const article of STORED_ARTICLES.unseen(context)) {
    await nextTurn(undefined, { signal: context.signal });
    for await (const received of receiver.receive(article)) {
      if (received.outcome === 'failed')
        examined.failures.push({ reason: received.error.reason, message: received.error.message });
      const message = received.outcome === 'whole' ? received.message : undefined;
      if (message && !message.again) examined.messages.push(message);
      else if (message && !message.sealed)
        context.warn(
          `An answer in the conversation ${message.conversation ?? ''} has come again, word for word: a copy, or the same said twice.`,
        );
    }
    article.markSeen();
  }
  return examined;
}

/** Two who filed at once would each take the other's letters for copies. */
const filingInTurn = (context: Context, work: () => Promise<Examined>): Promise<Examined> =>
  inTurn(join(context.folder, 'filing.lock'), context.signal, work);

/** Files what has been downloaded, and leaves it to the next `fetch` to tell of that. */
export const fileInBackground = (context: Context): Promise<Examined> =>
  filingInTurn(context, async () => {
    const examined = await examineArticles(context);
    new Unreported(context).add(examined.messages.flatMap(({ letter }) => letter ?? []));
    return examined;
  });

function filedInBackground(context: Context): CompleteMessage[] {
  const history = new History(context);
  const letters = context.hasKeyring() ? new Unreported(context).take() : [];
  return letters.flatMap((id) => {
    const filed = history.find(id);
    if (filed?.state !== 'new') return [];
    const { conversation, sealed } = filed;
    const { identity } = new ConversationStore(context).get(conversation);
    const text = history.text(filed);
    const mime = isMimeBody(text.body) || undefined;
    const place = { conversation, letter: id, identity };
    return { status: 'complete', kind: 'reply', ...place, ...text, mime, sealed, surbs: 0 };
  });
}

export async function fetchNews(context: Context, { offline = false }: FetchRequest): Promise<Fetched> {
  const articles = offline ? 0 : await downloadArticles(context);
  if (!offline && context.keyringState === 'locked') {
    const waiting = new Articles(context.store).count();
    return { articles, waiting, messages: [], failures: [], warnings: context.warnings };
  }
  const examined = await filingInTurn(context, async () => {
    const { messages, failures } = await examineArticles(context);
    return { messages: [...filedInBackground(context), ...messages], failures };
  });
  if (context.unlocked) for (const nym of new Mailboxes(context).nyms()) warnOfLapse(context, nym);
  return { articles, waiting: 0, ...examined, warnings: context.warnings };
}
