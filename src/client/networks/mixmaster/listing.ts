import { isReliable } from '../../../type2/chain.js';
import { acceptsGzip, isMiddleman, posts } from '../../../type2/keys.js';
import type { Context } from '../../context.js';
import type { ServerInfo } from '../../types.js';
import { flagged, statusText, unknownFeature } from '../features.js';
import { currentLists } from './lists.js';

export async function describeRemailers(
  context: Context,
  features: string[] | undefined,
): Promise<ServerInfo[]> {
  const { keys, statistics } = await currentLists(context);
  return keys.map((key) => {
    const recommended = isReliable(key, statistics);
    const capabilities = flagged({
      smtp: !isMiddleman(key),
      post: posts(key),
      relay: true,
      gzip: acceptsGzip(key),
    });
    const measured = statistics?.remailers.get(key.name.toLowerCase());
    const validUntil = Number.isFinite(key.expires) ? key.expires : undefined;
    const known = new Map(
      Object.entries({
        caps: capabilities.join(' '),
        status: statusText(recommended),
        fingerprint: key.keyId,
        address: key.address,
        latency: measured ? `${Math.round(measured.latency / 60)} min` : '-',
        uptime: measured ? `${measured.uptime}%` : '-',
      }),
    );
    const values = features?.map(
      (feature) => known.get(feature.toLowerCase()) ?? unknownFeature(feature, 'address, latency or uptime'),
    );
    return {
      nickname: key.name,
      network: 'mixmaster',
      recommended,
      exit: !isMiddleman(key),
      capabilities,
      address: key.address,
      fingerprint: key.keyId,
      validUntil,
      ...measured,
      summary: key.summary,
      periods: values && [{ validAfter: key.created, validUntil: validUntil ?? 2 ** 32, values }],
    };
  });
}
