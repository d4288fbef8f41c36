import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sum } from '../../base/collections.js';
import { classify, fail, hasReason, KeyringNeeded, MixminionError } from '../../base/errors.js';
import { isMimeBody } from '../../mail/entity.js';
import { inTurn } from '../../storage/lock.js';
import { NEWSGROUP } from '../../type1/armor.js';
import type { CompleteMessage, Fetched, FetchRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { comingErasure } from '../conversations/erasing.js';
import { AgeKeyLacking } from '../conversations/unseal.js';
import { warnOfNyms } from '../sending/nym-status.js';
import { Articles } from '../store/articles.js';
import { allBundles } from '../store/bundles.js';
import { Collected } from '../store/collected.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Notices } from '../store/notices.js';
import { Unreported } from '../store/unreported.js';
import { COLLECTED_MAIL } from './collected-mail.js';
import { warnOfUnchecked } from './download-bundles.js';
import { downloadsOf } from './downloads.js';
import { openBundles } from './open-bundles.js';
import { isFaultOfMessage, Receiver, type Received } from './receive.js';
import { PartlyRead } from './source.js';
import { STORED_ARTICLES } from './stored-articles.js';

// Collecting has two steps. Downloading knows no secret, and filing dials nothing.

type Examined = Pick<Fetched, 'messages' | 'failures'>;
type Counts = Pick<Fetched, 'mails' | 'articles' | 'bundles'>;

/** The mail is still in the mailbox, so a failure says where. */
async function* openCollected(context: Context, receiver: Receiver): AsyncGenerator<Received> {
  for await (const mail of COLLECTED_MAIL.unseen(context)) {
    await nextTurn(undefined, { signal: context.signal });
    const located = ({ reason, message }: MixminionError): Received => ({
      outcome: 'failed',
      error: new MixminionError(
        reason,
        `${mail.description} was not filed, and is still there for "mixminion decode". ${message}`,
      ),
    });
    let lacksKey = false;
    try {
      for await (const one of receiver.receive(mail)) {
        lacksKey ||= one.outcome === 'failed' && one.error instanceof AgeKeyLacking;
        yield one.outcome === 'failed' ? located(one.error) : one;
      }
    } catch (error) {
      // Not even a fault of this program may let one mail hold up all that follow.
      const failure = classify(error);
      if (!isFaultOfMessage(failure) && !hasReason(failure, 'internal')) throw error;
      yield located(classify(error));
    }
    if (lacksKey) mail.setAside();
    else mail.markSeen();
  }
}

async function* openStored(context: Context): AsyncGenerator<Received> {
  const receiver = new Receiver(context, { keep: true, holdsUnkept: true });
  if (new Collected(context.store).count() > 0 && !context.hasKeyring()) throw new KeyringNeeded();
  yield* openCollected(context, receiver);
  for await (const article of STORED_ARTICLES.unseen(context)) {
    await nextTurn(undefined, { signal: context.signal });
    yield* receiver.receive(article);
    article.markSeen();
  }
  for (const bundles of allBundles(context)) yield* openBundles(context, bundles, receiver);
}

/** Files the user's among all that was downloaded, and erases the rest. Each outcome is on disk until a fetch has told it. */
async function examine(context: Context): Promise<Examined> {
  const examined: Examined = { messages: [], failures: [] };
  const unreported = new Unreported(context);
  // This fails while the keyring is locked, also where nothing waits.
  context.hasKeyring();
  for await (const received of openStored(context)) {
    if (received.outcome === 'failed') {
      examined.failures.push(failureOf(received.error));
      unreported.addNotices([received.error.message]);
    }
    const message = received.outcome === 'whole' && !received.message?.blocked ? received.message : undefined;
    if (message && !message.again) {
      examined.messages.push(message);
      unreported.addLetters([message.letter ?? []].flat());
    } else if (message && !message.sealed && received.opened?.isNews)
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

/** The mails, articles and bundles that wait to be looked at. */
export const countWaiting = (context: Context): number =>
  new Collected(context.store).count() +
  new Articles(context.store).count() +
  sum(allBundles(context).map((one) => (one.isForked ? 0 : one.waiting().length)));

/** Two who filed at once would each take the other's letters for copies. */
const filingInTurn = <Result>(context: Context, work: () => Promise<Result>): Promise<Result> =>
  inTurn(join(context.folder, 'filing.lock'), context.signal, work);

/** Files what has been downloaded, and leaves it to the next `fetch` to tell of that. */
export const fileInBackground = (context: Context): Promise<Examined> =>
  filingInTurn(context, async () => {
    const examined = await examine(context);
    if (context.unlocked) new Unreported(context).addNotices(context.warnings);
    return examined;
  });

/** What the user has not been told of lost mail and failing sources. While the keyring is locked, only a part. */
export function listNotices(context: Context): string[] {
  if (!context.unlocked) return new Notices(context).all();
  if (context.settings.nyms.servers.length > 0) warnOfNyms(context);
  return [
    ...new Set([
      ...new Notices(context).all(),
      ...new Unreported(context).read()[0].notices,
      ...context.warnings,
      ...comingErasure(context).notices,
    ]),
  ];
}

function stillUnread(context: Context, id: string): CompleteMessage[] {
  const history = new History(context);
  const filed = history.find(id);
  if (filed?.state !== 'new') return [];
  const { conversation, sealed } = filed;
  const { identity, nym } = new ConversationStore(context).get(conversation);
  const text = history.text(filed);
  const kind = nym === undefined && identity !== undefined ? 'reply' : 'forward';
  const place = { conversation, letter: id, identity: nym ?? identity };
  return [
    {
      status: 'complete',
      kind,
      ...place,
      ...text,
      mime: isMimeBody(text.body) || undefined,
      sealed,
      surbs: 0,
    },
  ];
}

/** Files what waits, and gives that with all that earlier filing has left untold. */
async function fileAndReport(context: Context, show: FetchRequest['show']): Promise<Examined> {
  const { messages: fresh, failures } = await examine(context);
  if (!context.hasKeyring()) return { messages: fresh, failures };
  const [{ letters, notices, texts }, erase] = new Unreported(context).read();
  const earlier = letters.filter((id) => !fresh.some(({ letter }) => letter === id));
  const isHeld = ({ letter, restock }: CompleteMessage): boolean => letter === undefined && !restock;
  const messages = [
    ...earlier.flatMap((id) => stillUnread(context, id)),
    ...texts,
    ...fresh.filter((one) => !isHeld(one)),
  ];
  context.warn(...notices.filter((notice) => !failures.some(({ message }) => message === notice)));
  await show?.(messages);
  erase();
  return { messages, failures };
}

function tellNotices(context: Context): void {
  const notices = new Notices(context);
  const told = notices.all();
  context.warn(...told);
  notices.remove(told);
}

/** Reads every source, whatever becomes of the others. Fails only if none can be read. */
async function downloadAll(
  context: Context,
  anyway?: boolean,
): Promise<Counts & { errors: MixminionError[] }> {
  const downloads = downloadsOf(context.settings);
  if (downloads.length === 0)
    fail(
      'bad-config',
      `There is nothing to fetch from. For your own mail, run "mixminion setup --imap-server HOST", or put a Maildir under [Mail]. For a nym, give its server's invitation to "mixminion setup". For answers through the newsgroup ${NEWSGROUP}, put NNTPServer or Spool under [News] in ${context.settings.path}.`,
    );
  const [counts, errors]: [Counts, MixminionError[]] = [{ articles: 0 }, []];
  for (const download of downloads) {
    const count = await download.run(context, anyway).catch((error: unknown) => {
      context.signal?.throwIfAborted();
      errors.push(classify(error));
      return error instanceof PartlyRead ? error.count : 0;
    });
    counts[download.counts] = (counts[download.counts] ?? 0) + count;
    new Notices(context).removeOn(download.name);
  }
  const [first] = errors;
  const hasMore =
    new Collected(context.store).count() > 0 || errors.some((error) => error instanceof PartlyRead);
  if (!first || errors.length < downloads.length || hasMore) return { ...counts, errors };
  tellNotices(context);
  throw new MixminionError(
    first.reason,
    [...errors.map(({ message }) => message), ...context.warnings].join(' '),
  );
}

export async function fetchMail(
  context: Context,
  { offline = false, anyway, show }: FetchRequest,
): Promise<Fetched> {
  const { errors, ...counts } = offline ? { articles: 0, errors: [] } : await downloadAll(context, anyway);
  if (!offline) for (const bundles of allBundles(context)) warnOfUnchecked(context, bundles);
  const needsKeyring =
    context.keyringState === 'locked' ||
    (context.keyringState === 'none' && new Collected(context.store).count() > 0);
  const isPutOff = !offline && needsKeyring;
  const { messages, failures } = isPutOff
    ? { messages: [], failures: [] }
    : await filingInTurn(context, () => fileAndReport(context, show));
  if (context.unlocked) warnOfNyms(context);
  tellNotices(context);
  return {
    ...counts,
    waiting: isPutOff ? countWaiting(context) : 0,
    ...(isPutOff && !new Unreported(context).isEmpty() && { untold: true }),
    messages,
    failures: [...errors.map(failureOf), ...failures],
    warnings: context.warnings,
  };
}
