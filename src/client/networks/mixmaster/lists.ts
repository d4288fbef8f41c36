import { DAY } from '../../../base/time.js';
import { sizeLimitOf } from '../../../paths/statistics.js';
import { CHAIN_TERMS } from '../../../type2/chain.js';
import { acceptsGzip, byPreference, isMiddleman, parseKeyring, posts } from '../../../type2/keys.js';
import type { ServerInfo } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { flagged } from '../features.js';
import { describeMailed } from '../mailed/listing.js';
import { PingerLists } from '../mailed/lists.js';
import { MIXMASTER } from '../mailed/section.js';

export const lists = new PingerLists({
  section: MIXMASTER,
  prefix: 'mix',
  terms: CHAIN_TERMS,
  type: 'II',
  parse: parseKeyring,
  order: byPreference,
  handover: 31 * DAY,
  rotatesOften: false,
});

export async function describe(context: Context, features: string[] | undefined): Promise<ServerInfo[]> {
  const current = await lists.current(context);
  return describeMailed(current, features, (key) => ({
    network: 'mixmaster',
    exit: !isMiddleman(key),
    capabilities: flagged({ smtp: !isMiddleman(key), post: posts(key), relay: true, gzip: acceptsGzip(key) }),
    summary: key.summary,
    maxSize: sizeLimitOf(key, current.statistics),
  }));
}
