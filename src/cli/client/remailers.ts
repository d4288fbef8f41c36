import { existsSync } from 'node:fs';
import { groupBy } from '../../base/collections.js';
import { KIB, MIB, plural, printable } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import { decodeText } from '../../config/settings-file.js';
import type { NetworkInfo, ServerInfo } from '../../index.js';
import { readIfPresent } from '../../storage/files.js';
import { Exit } from '../exit-codes.js';
import type { Action } from '../terminal.js';

interface ListOptions {
  names?: string[];
  recommended?: boolean;
  R?: boolean;
  listFeatures?: boolean;
  feature?: string[];
  justify?: boolean;
  withTime?: boolean;
  collapse?: boolean;
  separator?: string;
  cascade?: boolean;
  cascadeFeatures?: boolean;
}

/** One line's worth for each run of key periods with the same features. */
function linesOf({ periods = [] }: ServerInfo, options: ListOptions): { time: string[]; values: string[] }[] {
  const { collapse, withTime } = options;
  const runs = groupBy(periods, (period) => (collapse ? period.values.join('\n') : period));
  return [...runs.values()].map((same) => {
    const span = `${formatDate(same[0]?.validAfter ?? 0)} to ${formatDate(same.at(-1)?.validUntil ?? 0)}`;
    return { time: withTime || !collapse ? [span] : [], values: same[0]?.values ?? [] };
  });
}

function formatServers(servers: ServerInfo[], features: string[], options: ListOptions): string {
  const { justify, cascade, cascadeFeatures, separator = justify ? ' ' : '\t' } = options;
  const lines = servers.flatMap((server) =>
    linesOf(server, options).map((line, at) => ({ ...line, nickname: server.nickname, isFirst: at === 0 })),
  );
  const widest = (texts: (string | undefined)[]): number =>
    justify ? Math.max(...texts.map((text = '') => text.length)) : 0;
  const nameWidth = widest(lines.map(({ nickname }) => `${nickname}: `));
  const widths = features.map((_, at) => widest(lines.map(({ values }) => values[at])));
  const formatted = lines.map(({ nickname, isFirst, time, values }) => {
    const heading = isFirst ? `${nickname}:\n` : '';
    if (cascadeFeatures) {
      const rows = features.map((name, at) => `    ${name}:${values[at] ?? ''}\n`);
      return [heading, ...time.map((span) => `  [${span}]\n`), ...rows].join('');
    }
    const padded = values.map((value, at) => value.padEnd(widths[at] ?? 0));
    const cells = [...time, ...padded].join(separator).trimEnd();
    return cascade ? `${heading}  ${cells}\n` : `${`${nickname}:`.padEnd(nameWidth)}${cells}\n`;
  });
  return formatted.join('');
}

export const listServers: Action<ListOptions> = async (terminal, options) => {
  if (options.listFeatures) {
    const known = await terminal.client.listFeatures(options.network);
    terminal.print(known.map((feature) => `${printable(feature)}\n`).join(''));
    return;
  }
  const asked = options.feature?.flatMap((list) => list.split(',')).map((feature) => feature.trim());
  const features = asked ?? ['caps', 'status'];
  const recommended = options.recommended ?? options.R;
  const query = { ...options, recommended, features: options.json ? asked : features };
  const { servers, warnings } = await terminal.unlocking(() => terminal.client.listServers(query));
  terminal.warn(warnings);
  if (options.json) terminal.json(servers);
  else terminal.print(formatServers(servers, features, options));
};

function abilitiesOf({ replies, posts, copies, maxSize }: NetworkInfo): string {
  const size =
    maxSize < MIB ? `${Math.floor(maxSize / KIB)} KiB` : `${Number((maxSize / MIB).toFixed(1))} MiB`;
  return [`mail of ${size}`, replies && 'replies', posts && 'posts', copies > 1 && `${copies} copies`]
    .filter(Boolean)
    .join(', ');
}

export const listNetworks: Action<object> = async (terminal, { json }) => {
  const networks = await terminal.client.listNetworks();
  terminal.list(networks, '', {
    Network: (network) => `${network.name}${network.default ? ' (default)' : ''}`,
    'Set up for': ({ setUpFor }) => setUpFor.join(', ') || 'nothing',
    'Can do': abilitiesOf,
  });
  for (const { title, missing } of json ? [] : networks)
    if (missing.length > 0) terminal.say(`${title}: ${missing.join(' ')}`);
};

export const updateServers: Action<object> = async (terminal, { network }) => {
  const { servers, warnings } = await terminal.unlocking(() => terminal.client.updateServers(network));
  terminal.warn(warnings);
  terminal.say(`${plural(servers, 'remailer')} known.`);
};

export const importServers: Action<{ files: string[] }> = async (terminal, { files }) => {
  for (const file of files)
    terminal.say(
      `Imported ${(await terminal.client.importServer({ text: await terminal.read(file) })).join(', ')}.`,
    );
};

export const ping: Action<{ names: string[] }> = async (terminal, { names }) => {
  const warnings = new Set<string>();
  for (const name of names) {
    const probe = await terminal.unlocking(() => terminal.client.pingServer(name));
    const { nickname, up, cause = '', warning } = probe;
    terminal.print(up ? `${nickname} is up.\n` : `${nickname} is down: ${cause}.\n`);
    warnings.add(warning);
    if (!up) process.exitCode = Exit.unavailable;
  }
  terminal.warn([...warnings]);
};

/** Whose settings a file holds, by its sections. */
export function roleOfSettings(path: string | undefined): 'remailer' | 'authority' | 'nymServer' | 'client' {
  const file = path !== undefined && existsSync(path) ? readIfPresent(path) : undefined;
  const text = file ? decodeText(file) : '';
  if (/^\s*\[Server\]/im.test(text)) return 'remailer';
  if (/^\s*\[Nyms\]/im.test(text)) return 'nymServer';
  return /^\s*\[Directory\]/im.test(text) ? 'authority' : 'client';
}

export const doctor: Action<object> = async (terminal) => terminal.findings(await terminal.client.doctor());
