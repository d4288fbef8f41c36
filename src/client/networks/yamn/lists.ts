import { DAY } from '../../../base/time.js';
import { YAMN_TERMS } from '../../../yamn/chain.js';
import { isYamnExit, newestFirst, parseYamnKeyring } from '../../../yamn/keys.js';
import { CHUNK_SIZE } from '../../../yamn/sizes.js';
import type { ServerInfo } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { flagged } from '../features.js';
import { describeMailed } from '../mailed/listing.js';
import { PingerLists } from '../mailed/lists.js';
import { YAMN } from '../mailed/section.js';

export const lists = new PingerLists({
  section: YAMN,
  prefix: 'yamn',
  terms: YAMN_TERMS,
  type: 'II',
  parse: parseYamnKeyring,
  order: newestFirst,
  handover: 3 * DAY,
  rotatesOften: true,
});

export async function describe(context: Context, features: string[] | undefined): Promise<ServerInfo[]> {
  return describeMailed(await lists.current(context), features, (key) => ({
    network: 'yamn',
    exit: isYamnExit(key),
    capabilities: flagged({ smtp: isYamnExit(key), relay: true }),
    summary: key.summary,
    maxSize: CHUNK_SIZE,
  }));
}
