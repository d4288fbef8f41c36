import { plural } from '../../../base/text.js';
import { DAY, formatTime } from '../../../base/time.js';
import { parseStatistics, type Statistics } from '../../../paths/statistics.js';
import { currentKeys, parseKeyring, type MixKey } from '../../../type2/keys.js';
import type { Context } from '../../context.js';
import { loadDocuments, mayBeYesterdays, saveDocument } from '../list-cache.js';
import { currentList, type PingerList } from '../mailed/pinger-list.js';
import { requiredSettings } from '../mailed/section.js';
import { MIXMASTER } from './terms.js';

/** A changed key is reported this long, as the call that first meets it may be one that nobody sees. */
const NOTICE_LIFETIME = 7 * DAY;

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

const KEYRING: PingerList = { kind: 'mix-keyring', section: MIXMASTER, check: reportKeyChanges };
const STATISTICS: PingerList = {
  kind: 'mix-statistics',
  section: MIXMASTER,
  check: (_context, text) => void parseStatistics(text),
};

export async function currentLists(
  context: Context,
  force = false,
): Promise<{ keys: MixKey[]; lapsed: MixKey[]; statistics: Statistics | undefined }> {
  const settings = requiredSettings(MIXMASTER, context.settings);
  const { keys } = parseKeyring(await currentList(context, KEYRING, settings.keyring, force));
  const statistics =
    settings.statistics &&
    parseStatistics(await currentList(context, STATISTICS, settings.statistics, force));
  for (const { text, fetched } of loadDocuments(context.store, 'mix-notice')) {
    if (fetched > context.clock() - NOTICE_LIFETIME) context.warn(text);
  }
  if (statistics && statistics.updated < context.clock() - (mayBeYesterdays(context) ? 2 : 1) * DAY) {
    context.warn(
      `The Mixmaster statistics are stale: they date from ${formatTime(statistics.updated)} UTC. Run update-servers, or use another pinger.`,
    );
  }
  const lasting = keys.filter(({ expires }) => context.departure < expires);
  const current = currentKeys(lasting, context.clock());
  const lapsed = new Map(keys.map((key) => [key.name.toLowerCase(), key]));
  for (const { name } of current) lapsed.delete(name.toLowerCase());
  return { keys: current, lapsed: [...lapsed.values()], statistics };
}

export function heldCount(context: Context): number {
  const [held] = loadDocuments(context.store, 'mix-keyring');
  return held ? currentKeys(parseKeyring(held.text).keys, context.clock()).length : 0;
}
