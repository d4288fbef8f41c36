import { fail } from '../../../base/errors.js';
import { DAY } from '../../../base/time.js';
import { sizeLimitOf, type Statistics } from '../../../paths/statistics.js';
import { can, CYPHERPUNK_TERMS } from '../../../type1/chain.js';
import { latestFirst, namedKey, parsePgpKeyring, type CypherpunkKey } from '../../../type1/keys.js';
import type { ServerInfo } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { flagged } from '../features.js';
import { describeMailed } from '../mailed/listing.js';
import { PingerLists } from '../mailed/lists.js';
import { CYPHERPUNK } from '../mailed/section.js';

function named(key: CypherpunkKey, statistics: Statistics | undefined): CypherpunkKey | undefined {
  if (!statistics)
    fail(
      'bad-config',
      'Only the statistics say what Cypherpunk remailers can do. Put an rlist.txt as Statistics under [Cypherpunk].',
    );
  return namedKey(key, statistics);
}

export const lists = new PingerLists({
  section: CYPHERPUNK,
  prefix: 'pgp',
  terms: CYPHERPUNK_TERMS,
  type: 'I',
  parse: parsePgpKeyring,
  named,
  order: latestFirst,
  handover: 31 * DAY,
  rotatesOften: false,
});

export async function describe(context: Context, features: string[] | undefined): Promise<ServerInfo[]> {
  const current = await lists.current(context);
  return describeMailed(current, features, (key) => {
    const has = (word: string): boolean => can(key, word, current.statistics);
    const [exit, post] = [!has('middle'), has('post')];
    const flags = `${exit ? '' : 'M'}C${post ? 'N' : ''}`;
    return {
      network: 'cypherpunk',
      exit,
      capabilities: flagged({ smtp: exit, post, relay: true, latent: has('latent'), hsub: has('hsub') }),
      summary: `${key.name} ${key.address} ${key.keyId.slice(0, 32)} 1:cpunk ${flags}`,
      maxSize: sizeLimitOf(key, current.statistics),
    };
  });
}
