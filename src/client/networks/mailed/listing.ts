import type { ListedKey } from '../../../paths/agreement.js';
import { isReliable, mailedFamilies } from '../../../paths/chain.js';
import type { ServerInfo } from '../../api/index.js';
import { commonFeatures, unknownFeature } from '../features.js';
import type { Lists } from './lists.js';

/** What a mailed network says of one of its remailers. */
export type Entry = Pick<ServerInfo, 'network' | 'exit' | 'capabilities' | 'summary' | 'maxSize'>;

export function describeMailed<Hop extends ListedKey>(
  lists: Lists<Hop>,
  features: string[] | undefined,
  entryOf: (hop: Hop) => Entry,
): ServerInfo[] {
  const families = mailedFamilies<Hop>(lists.families);
  return lists.keys.map((hop) => {
    const { created, expires, keyId } = hop;
    const { latency, uptime } = lists.statistics?.remailers.get(hop.name.toLowerCase()) ?? {};
    const validUntil = Number.isFinite(expires) ? expires : undefined;
    const server = {
      nickname: hop.name,
      recommended: isReliable(hop, lists),
      address: hop.address,
      fingerprint: keyId,
      ...entryOf(hop),
      validUntil,
      latency,
      uptime,
      family: families.relativesOf(hop, lists.keys),
    };
    const known = commonFeatures(server).set('address', hop.address);
    const values = features?.map(
      (feature) => known.get(feature.toLowerCase()) ?? unknownFeature(feature, 'or address'),
    );
    const periods = values && [{ validAfter: created, validUntil: validUntil ?? 2 ** 32, values }];
    return { ...server, periods };
  });
}
