import { fail, hasReason } from '../../../base/errors.js';
import { MIB, plural, withoutByteOrderMark } from '../../../base/text.js';
import { DAY, formatTime } from '../../../base/time.js';
import type { MixmasterSettings } from '../../../config/client-settings.js';
import { currentKeys, parseKeyring, type MixKey } from '../../../type2/keys.js';
import { parseStatistics, type Statistics } from '../../../type2/statistics.js';
import type { Context } from '../../context.js';
import { isDue, loadDocuments, noteFailure, saveDocument } from '../list-cache.js';

const MAX_LIST_SIZE = MIB;
/** A changed key is reported this long, as the call that first meets it may be one that nobody sees. */
const NOTICE_LIFETIME = 7 * DAY;

type ListKind = 'mix-keyring' | 'mix-statistics';

export function mixmasterSettings({ settings }: Context): MixmasterSettings {
  return (
    settings.mixmaster ??
    fail(
      'no-directory',
      `Mixmaster is not set up. Put Keyring, Statistics and SMTPServer under [Mixmaster] in ${settings.path}; see mixminionrc(5).`,
    )
  );
}

/** The keyring is unsigned, so a key that changes is the only sign of a forged one. */
function reportKeyChanges(context: Context, text: string, before: string | undefined): void {
  const { keys, skipped } = parseKeyring(text);
  if (skipped > 0) context.warn(`${plural(skipped, 'damaged record')} in the Mixmaster keyring left out.`);
  const old = before === undefined ? [] : parseKeyring(before).keys;
  for (const { name, keyId, address } of keys) {
    const earlier = old.filter((key) => key.name.toLowerCase() === name.toLowerCase());
    if (earlier.length > 0 && !earlier.some((key) => key.keyId === keyId && key.address === address)) {
      const notice = `The key of ${name} has changed, to ${keyId} at ${address}. Compare it with a second source.`;
      saveDocument(context, 'mix-notice', name.toLowerCase(), '', notice);
    }
  }
}

const CHECKS: Record<ListKind, (context: Context, text: string, before: string | undefined) => void> = {
  'mix-keyring': reportKeyChanges,
  'mix-statistics': (_context, text) => void parseStatistics(text),
};

/** A file is read at every use, and a URL once a day. With `force`, a failure is an error even with a copy in hand. */
async function currentList(context: Context, kind: ListKind, url: URL, force: boolean): Promise<string> {
  const { settings, signal, store } = context;
  const [held] = loadDocuments(store, kind);
  const fallback = held?.origin === url.href && !force ? held.text : undefined;
  if (!force && url.protocol !== 'file:' && !isDue(context, held, url.href)) {
    return (
      fallback ??
      fail(
        'no-directory',
        'The Mixmaster lists are not in hand, and downloading is turned off. Run update-servers.',
      )
    );
  }
  try {
    const { download } = await import('../../../net/http.js');
    const bytes = await download(url, {
      ...settings,
      signal,
      timeout: settings.directory.timeout,
      limit: MAX_LIST_SIZE,
    });
    const text = withoutByteOrderMark(bytes).toString('latin1');
    if (text !== held?.text) CHECKS[kind](context, text, held?.text);
    if (text !== fallback || url.protocol !== 'file:') saveDocument(context, kind, '', url.href, text);
    return text;
  } catch (error) {
    if (!hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter')) throw error;
    if (fallback === undefined) fail('no-directory', error.message);
    noteFailure(context, url.href);
    context.warn(`A Mixmaster list could not be renewed, so the one in hand is used. ${error.message}`);
    return fallback;
  }
}

export async function mixmasterLists(
  context: Context,
  force = false,
): Promise<{ keys: MixKey[]; statistics: Statistics | undefined }> {
  const settings = mixmasterSettings(context);
  const { keys } = parseKeyring(await currentList(context, 'mix-keyring', settings.keyring, force));
  const statistics =
    settings.statistics &&
    parseStatistics(await currentList(context, 'mix-statistics', settings.statistics, force));
  for (const { text, fetched } of loadDocuments(context.store, 'mix-notice')) {
    if (fetched > context.clock() - NOTICE_LIFETIME) context.warn(text);
  }
  if (statistics && statistics.updated < context.clock() - DAY) {
    context.warn(
      `The Mixmaster statistics are stale: they date from ${formatTime(statistics.updated)} UTC. Run update-servers, or use another pinger.`,
    );
  }
  return { keys: currentKeys(keys, context.clock()), statistics };
}

export function heldMixmasterCount(context: Context): number {
  const [held] = loadDocuments(context.store, 'mix-keyring');
  return held ? currentKeys(parseKeyring(held.text).keys, context.clock()).length : 0;
}
