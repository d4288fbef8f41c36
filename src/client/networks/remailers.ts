import { fail, present } from '../../base/errors.js';
import { VERSION } from '../../base/package.js';
import { printable, quote } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import { isReliable } from '../../type2/chain.js';
import { acceptsGzip, isMiddleman, posts } from '../../type2/keys.js';
import type { Descriptor } from '../../type3/directory/descriptor.js';
import { validThrough, type Roster } from '../../type3/directory/roster.js';
import type { Context } from '../context.js';
import type { Network, ServerInfo } from '../types.js';
import { mixmasterLists } from './mixmaster/lists.js';
import { currentRoster, updateDirectory } from './mixminion/known-remailers.js';

export interface ServerQuery {
  network?: Network;
  recommended?: boolean;
  names?: string[];
  /** `caps`, `status`, `fingerprint`, or a descriptor's `Key` or `Section:Key`. */
  features?: string[];
}

const flagged = (flags: Record<string, unknown>): string[] =>
  Object.keys(flags).filter((name) => Boolean(flags[name]));

function capabilitiesOf({ mbox, smtp, relays, maxFragments }: Descriptor): string[] {
  return flagged({ mbox, smtp, relay: relays, frag: maxFragments });
}

function statusText(recommended: boolean): string {
  return recommended ? '(ok)' : '(not recommended)';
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

function unknownFeature(feature: string, advice: string): never {
  return fail(
    'bad-parameter',
    `No remailer has the feature ${quote(feature)}. Use caps, status, fingerprint, ${advice}.`,
  );
}

async function typeThreeServers(context: Context, features: string[] | undefined): Promise<ServerInfo[]> {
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
        descriptors.toReversed().map((one) => ({
          validAfter: one.validAfter,
          validUntil: one.validUntil,
          values: features.map((feature) => featureOf(one, feature, roster) ?? '-'),
        })),
    };
  });
}

async function typeTwoServers(context: Context, features: string[] | undefined): Promise<ServerInfo[]> {
  const { keys, statistics } = await mixmasterLists(context);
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

export async function listServers(context: Context, query: ServerQuery): Promise<ServerInfo[]> {
  const list = context.network(query.network) === 'mixmaster' ? typeTwoServers : typeThreeServers;
  const servers = await list(context, query.features);
  const named = (query.names ?? []).map(
    (name) =>
      servers.find(({ nickname }) => nickname.toLowerCase() === name.toLowerCase()) ??
      fail('bad-parameter', `No remailer is called ${quote(name)}. Leave the name out to see them all.`),
  );
  return (named.length > 0 ? named : servers).filter(
    ({ recommended }) => recommended || query.recommended !== true,
  );
}

/** Refreshes the network asked for, or else each that is configured. Returns how many remailers those have. */
export async function updateServers(context: Context, asked: Network | undefined): Promise<number> {
  const { mixmaster, directory } = context.settings;
  let count = 0;
  if (asked === 'mixmaster' || (!asked && mixmaster))
    count += (await mixmasterLists(context, true)).keys.length;
  if (asked === 'mixminion' || (!asked && (directory.urls.length > 0 || !mixmaster))) {
    await updateDirectory(context);
    count += (await currentRoster(context)).names().length;
  }
  return count;
}
