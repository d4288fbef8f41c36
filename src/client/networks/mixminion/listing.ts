import { present } from '../../../base/errors.js';
import { hostAndPort } from '../../../base/hosts.js';
import { VERSION } from '../../../base/package.js';
import { printable } from '../../../base/text.js';
import { formatDate } from '../../../base/time.js';
import type { Descriptor } from '../../../type3/directory/descriptor.js';
import { validThrough } from '../../../type3/directory/roster.js';
import type { ServerInfo } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import { COMMON_FEATURES, commonFeatures, flagged, unknownFeature } from '../features.js';
import { currentRoster } from './known-remailers.js';

function capabilitiesOf({ mbox, smtp, relays, maxFragments }: Descriptor): string[] {
  return flagged({ mbox, smtp, relay: relays, frag: maxFragments });
}

function fieldOf({ sections }: Descriptor, feature: string): string | undefined {
  for (const { name, fields } of sections) {
    for (const [key, value] of fields) {
      if ([key, `${name}:${key}`].some((label) => label.toLowerCase() === feature.toLowerCase()))
        return printable(value);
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
    const isKnown =
      COMMON_FEATURES.includes(feature.toLowerCase()) ||
      all.flat().some((one) => fieldOf(one, feature) !== undefined);
    if (!isKnown) unknownFeature(feature, 'or a key such as Server:Contact');
  }
  const families = roster.families(context.settings.families);
  const current = all.map((descriptors) => validThrough(descriptors, now, now) ?? present(descriptors[0]));
  const describe = (descriptor: Descriptor): ServerInfo => {
    const { nickname, host, keyId, smtp, validAfter, validUntil } = descriptor;
    const { latency, uptime } = roster.measured(descriptor) ?? {};
    return {
      nickname,
      network: 'mixminion',
      recommended: roster.isRecommended(nickname),
      exit: smtp !== undefined,
      capabilities: capabilitiesOf(descriptor),
      address: hostAndPort(descriptor),
      fingerprint: keyId.toUpperCase(),
      validUntil,
      maxSize: smtp?.maxSize,
      latency,
      uptime,
      family: families.relativesOf(descriptor, current),
      summary: `${nickname} ${nickname}@${host} ${keyId.slice(0, 32)} 3:${VERSION} ${smtp ? 'C' : 'MC'} ${formatDate(validAfter)} ${formatDate(validUntil)}`,
    };
  };
  const periodsOf = (name: string, asked: string[]): ServerInfo['periods'] =>
    roster
      .descriptorsOf(name)
      .toSorted((a, b) => a.validAfter - b.validAfter)
      .map((one) => {
        const common = commonFeatures(describe(one));
        const values = asked.map(
          (feature) => common.get(feature.toLowerCase()) ?? fieldOf(one, feature) ?? '-',
        );
        return { validAfter: one.validAfter, validUntil: one.validUntil, values };
      });
  return current.map((shown) => ({
    ...describe(shown),
    recommended: roster.isRecommended(shown.nickname) && shown.validAfter <= now && now < shown.validUntil,
    periods: features && periodsOf(shown.nickname, features),
  }));
}

export async function listFeatures(context: Context): Promise<string[]> {
  const roster = await currentRoster(context, true);
  const descriptors = roster.names().flatMap((name) => roster.descriptorsOf(name));
  const sections = descriptors.flatMap((one) => one.sections);
  const keys = sections.flatMap(({ name, fields }) => [...fields.keys()].map((key) => `${name}:${key}`));
  return [...COMMON_FEATURES, ...new Set(keys.sort())];
}
