import { present } from '../../../base/errors.js';
import { VERSION } from '../../../base/package.js';
import { printable } from '../../../base/text.js';
import { formatDate } from '../../../base/time.js';
import type { Descriptor } from '../../../type3/directory/descriptor.js';
import { Roster, validThrough } from '../../../type3/directory/roster.js';
import type { Context } from '../../context.js';
import type { ServerInfo } from '../../types.js';
import { COMMON_FEATURES, flagged, statusText, unknownFeature } from '../features.js';
import { currentRoster } from './known-remailers.js';

function capabilitiesOf({ mbox, smtp, relays, maxFragments }: Descriptor): string[] {
  return flagged({ mbox, smtp, relay: relays, frag: maxFragments });
}

function featureOf(descriptor: Descriptor, feature: string, roster: Roster): string | undefined {
  const wanted = feature.toLowerCase();
  if (wanted === 'caps') return capabilitiesOf(descriptor).join(' ');
  if (wanted === 'status') return statusText(roster.isRecommended(descriptor.nickname));
  if (wanted === 'fingerprint') return descriptor.keyId.toUpperCase();
  for (const { name, fields } of descriptor.sections) {
    for (const [key, value] of fields) {
      if ([key, `${name}:${key}`].some((label) => label.toLowerCase() === wanted)) return printable(value);
    }
  }
  return undefined;
}

export async function describeRemailers(
  context: Context,
  features: string[] | undefined,
): Promise<ServerInfo[]> {
  const roster = await currentRoster(context);
  const now = context.clock();
  const all = roster.names().map((name) => roster.descriptorsOf(name));
  for (const feature of all.length > 0 ? (features ?? []) : []) {
    if (!all.flat().some((one) => featureOf(one, feature, roster) !== undefined))
      unknownFeature(feature, 'or a key such as Server:Contact');
  }
  return all.map((descriptors) => {
    const live = validThrough(descriptors, now, now);
    const shown = live ?? present(descriptors[0]);
    const { nickname, host, port, keyId, smtp, validAfter, validUntil } = shown;
    return {
      nickname,
      network: 'mixminion',
      recommended: live !== undefined && roster.isRecommended(nickname),
      exit: smtp !== undefined,
      capabilities: capabilitiesOf(shown),
      address: `${host.includes(':') ? `[${host}]` : host}:${port}`,
      fingerprint: keyId.toUpperCase(),
      validUntil,
      maxSize: smtp?.maxSize,
      summary: `${nickname} ${nickname}@${host} ${keyId.slice(0, 32)} 3:${VERSION} ${smtp ? 'C' : 'MC'} ${formatDate(validAfter)} ${formatDate(validUntil)}`,
      periods:
        features &&
        descriptors
          .toSorted((a, b) => a.validAfter - b.validAfter)
          .map((one) => ({
            validAfter: one.validAfter,
            validUntil: one.validUntil,
            values: features.map((feature) => featureOf(one, feature, roster) ?? '-'),
          })),
    };
  });
}

export async function listFeatures(context: Context): Promise<string[]> {
  const roster = await currentRoster(context, true);
  const sections = roster
    .names()
    .flatMap((name) => roster.descriptorsOf(name).flatMap((one) => one.sections));
  const keys = sections.flatMap(({ name, fields }) => [...fields.keys()].map((key) => `${name}:${key}`));
  return [...COMMON_FEATURES, ...new Set(keys.sort())];
}
