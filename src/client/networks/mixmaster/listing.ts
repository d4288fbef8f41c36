import { CHAIN_TERMS } from '../../../type2/chain.js';
import { acceptsGzip, isMiddleman, posts } from '../../../type2/keys.js';
import { Context } from '../../context.js';
import type { ServerInfo } from '../../types.js';
import { flagged } from '../features.js';
import { describeMailed } from '../mailed/listing.js';
import { currentLists } from './lists.js';

export async function describeRemailers(
  context: Context,
  features: string[] | undefined,
): Promise<ServerInfo[]> {
  return describeMailed(
    context,
    { ...(await currentLists(context)), terms: CHAIN_TERMS },
    features,
    (key) => ({
      network: 'mixmaster',
      exit: !isMiddleman(key),
      capabilities: flagged({
        smtp: !isMiddleman(key),
        post: posts(key),
        relay: true,
        gzip: acceptsGzip(key),
      }),
      fingerprint: key.keyId,
      summary: key.summary,
      created: key.created,
      expires: key.expires,
    }),
  );
}
