import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sum } from '../../base/collections.js';
import { classify, MixminionError } from '../../base/errors.js';
import { isMimeBody } from '../../mail/entity.js';
import { inTurn } from '../../storage/lock.js';
import type { CompleteMessage, Fetched, FetchRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { warnOfNyms } from '../sending/nym-status.js';
import { Articles } from '../store/articles.js';
import { allBundles } from '../store/bundles.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Unreported } from '../store/unreported.js';
import { downloadBundles, warnOfUnchecked } from './download-bundles.js';
import { openBundles } from './open-bundles.js';
import { Receiver, type Received } from './receive.js';
import { downloadArticles, STORED_ARTICLES } from './stored-articles.js';

// Collecting has two steps. Downloading knows no secret, and filing dials nothing.

type Examined = Pick<Fetched, 'messages' | 'failures'>;

async function* openStored(context: Context): AsyncGenerator<Received> {
  const receiver = new Receiver(context, { keep: true });
  for await (const article of STORED_ARTICLES.unseen(context)) {
    await nextTurn(undefined, { signal: context.signal });
    yield* receiver.receive(article);
    article.markSeen();
  }
  for (const bundles of allBundles(context)) yield* openBundles(context, bundles, receiver);
}

/** Files the user's among the stored articles and bundles, and erases them all. */
async function examine(context: Context): Promise<Examined> {
  const examined: Examined = { messages: [], failures: [] };
  // This fails while the keyring is locked, also where nothing waits.
  context.hasKeyring();
  for await (const received of openStored(context)) {
    if (received.outcome === 'failed') examined.failures.push(failureOf(received.error));
    const message = received.outcome === 'whole' ? received.message : undefined;
    if (message && !message.again) examined.messages.push(message);
    else if (message && !message.sealed && received.opened?.isNews)
      context.warn(
        `An answer in the conversation ${message.conversation ?? ''} has come again, word for word: a copy, or the same said twice.`,
      );
  }
  return examined;
}

const failureOf = ({ reason, message }: MixminionError): Examined['failures'][number] => ({
  reason,
  message,
});

/** The articles and bundles that wait to be looked at. */
export const countWaiting = (context: Context): number =>
  new Articles(context.store).count() +
  sum(allBundles(context).map((one) => (one.isForked ? 0 : one.waiting().length)));

/** Two who filed at once would each take the other's letters for copies. */
const filingInTurn = (context: Context, work: () => Promise<Examined>): Promise<Examined> =>
  inTurn(join(context.folder, 'filing.lock'), context.signal, work);

/** Files what has been downloaded, and leaves it to the next `fetch` to tell of that. */
export const fileInBackground = (context: Context): Promise<Examined> =>
  filingInTurn(context, async () => {
    const examined = await examine(context);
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
    const { identity, nym } = new ConversationStore(context).get(conversation);
    const text = history.text(filed);
    const mime = isMimeBody(text.body) || undefined;
    const place = { conversation, letter: id, identity: nym ?? identity };
    return {
      status: 'complete',
      kind: nym === undefined ? 'reply' : 'forward',
      ...place,
      ...text,
      mime,
      sealed,
      surbs: 0,
    };
  });
}

/** Reads every source, whatever becomes of the others. */
async function downloadAll(
  context: Context,
  anyway?: boolean,
): Promise<Pick<Fetched, 'articles' | 'bundles'> & { errors: MixminionError[] }> {
  const { news, nyms } = context.settings;
  const errors: MixminionError[] = [];
  const counting = (work: Promise<number>): Promise<number> =>
    work.catch((error: unknown) => {
      context.signal?.throwIfAborted();
      errors.push(classify(error));
      return 0;
    });
  const articles = news || nyms.servers.length === 0 ? await counting(downloadArticles(context)) : 0;
  const counts: number[] = [];
  for (const server of nyms.servers)
    counts.push(await counting(downloadBundles(context, server, { anyway })));
  if (errors[0] && errors.length >= Number(news !== undefined) + counts.length) throw errors[0];
  return { articles, bundles: counts.length > 0 ? sum(counts) : undefined, errors };
}

export async function fetchMail(
  context: Context,
  { offline = false, anyway }: FetchRequest,
): Promise<Fetched> {
  const { errors, ...counts } = offline ? { articles: 0, errors: [] } : await downloadAll(context, anyway);
  if (!offline) for (const bundles of allBundles(context)) warnOfUnchecked(context, bundles);
  const unread = errors.map(failureOf);
  if (!offline && context.keyringState === 'locked')
    return {
      ...counts,
      waiting: countWaiting(context),
      messages: [],
      failures: unread,
      warnings: context.warnings,
    };
  const { messages, failures } = await filingInTurn(context, async () => {
    const examined = await examine(context);
    return { ...examined, messages: [...filedInBackground(context), ...examined.messages] };
  });
  if (context.unlocked) warnOfNyms(context);
  return { ...counts, waiting: 0, messages, failures: [...unread, ...failures], warnings: context.warnings };
}
