import { isReliable, mailedFamilies, type ChainRules, type Mailed } from '../../../paths/chain.js';
import { Context } from '../../context.js';
import type { ServerInfo } from '../../types.js';
import { commonFeatures, unknownFeature } from '../features.js';

/** What a mailed network says of one of its remailers. */
export type Entry = Pick<
  ServerInfo,
  'network' | 'exit' | 'capabilities' | 'fingerprint' | 'summary' | 'maxSize'
> & {
  created: number;
  expires: number;
};

export function describeMailed<Hop extends Mailed>(
  context: Context,
  lists: Pick<ChainRules<Hop>, 'keys' | 'statistics' | 'terms'>,
  features: string[] | undefined,
  entryOf: (hop: Hop) => Entry,
): ServerInfo[] {
  const families = mailedFamilies<Hop>(context.settings.families);
  return lists.keys.map((hop) => {
    const { created, expires, ...entry } = entryOf(hop);
    const { latency, uptime } = lists.statistics?.remailers.get(hop.name.toLowerCase()) ?? {};
    const validUntil = Number.isFinite(expires) ? expires : undefined;
    const server = {
      nickname: hop.name,
      recommended: isReliable(hop, lists),
      address: hop.address,
      ...entry,
      validUntil,
      latency,
      uptime,
      family: families.relativesOf(hop, lists.keys),
    };
    const known = commonFeatures(server).set('address', hop.address);
    const values = features?.map(
      (feature) => known.get(feature.toLowerCase()) ?? unknownFeature(feature, 'or address'),
    );
    return {
      ...server,
      periods: values && [{ validAfter: created, validUntil: validUntil ?? 2 ** 32, values }],
    };
  });
}
