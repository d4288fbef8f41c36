import { fail, tryEach } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Network, ServerInfo, ServerQuery } from '../api/index.js';
import type { Context } from '../call/context.js';
import { chooseNetwork, NETWORKS } from './table.js';

export async function listServers(context: Context, query: ServerQuery): Promise<ServerInfo[]> {
  const servers = await chooseNetwork(context.settings, query.network).remailers(context, query.features);
  const named = (query.names ?? []).map(
    (name) =>
      servers.find(({ nickname }) => nickname.toLowerCase() === name.toLowerCase()) ??
      fail('bad-parameter', `No remailer is called ${quote(name)}. Leave the name out to see them all.`),
  );
  const shown = named.length > 0 ? named : servers;
  return shown.filter(({ recommended }) => recommended || query.recommended !== true);
}

/** Refreshes the network asked for, or else each that is configured. Returns how many remailers those have. */
export async function updateServers(context: Context, asked: Network | undefined): Promise<number> {
  const configured = asked ? [] : NETWORKS.filter((network) => network.isConfigured(context.settings));
  const networks = configured.length > 0 ? configured : [chooseNetwork(context.settings, asked)];
  let count = 0;
  await tryEach(networks, async (network) => (count += await network.update(context)));
  return count;
}
