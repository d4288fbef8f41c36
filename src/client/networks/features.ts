import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { MINUTE } from '../../base/time.js';
import type { ServerInfo } from '../api/index.js';

// The words that every network's list of remailers shares.

export const COMMON_FEATURES = ['caps', 'status', 'fingerprint', 'family', 'latency', 'uptime'];

/** The features that need nothing but a remailer's entry in the list. */
export function commonFeatures(server: Omit<ServerInfo, 'summary'>): Map<string, string> {
  const { family, latency, uptime } = server;
  return new Map(
    Object.entries({
      caps: server.capabilities.join(' '),
      status: server.recommended ? '(ok)' : '(not recommended)',
      fingerprint: server.fingerprint,
      family: family.join(',') || '-',
      latency: latency === undefined ? '-' : `${Math.round(latency / MINUTE)} min`,
      uptime: uptime === undefined ? '-' : `${uptime}%`,
    }),
  );
}

/** The names whose values are true. */
export const flagged = (flags: Record<string, unknown>): string[] =>
  Object.keys(flags).filter((name) => Boolean(flags[name]));

export function unknownFeature(feature: string, advice: string): never {
  return fail(
    'bad-parameter',
    `No remailer has the feature ${quote(feature)}. Use ${COMMON_FEATURES.join(', ')}, ${advice}.`,
  );
}
