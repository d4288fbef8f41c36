import { command, network, path, SOURCE, withText, type Commands } from './operation.js';
import * as kind from './parameters.js';
import { optional } from './parameters.js';

export const NETWORKS: Commands = {
  'list-networks': command(
    'Say what each network is set up for, and can do.',
    {},
    async (_values, { client }) => ({ networks: await client.listNetworks() }),
  ),
  'list-servers': command(
    'List the remailers.',
    { network, recommended: optional(kind.flag, 'only the recommended ones') },
    (values, call) => call.client.listServers(values, call),
  ),
  'describe-path': command(
    'Draw one path, and give its families, reliability and delay.',
    { path, network, reply: optional(kind.flag, 'it leads to a reply block, and needs no exit') },
    (values, call) => call.client.describePath(values, call),
  ),
  'update-servers': command('Fetch the lists of remailers now.', { network }, async (values, call) => ({
    updated: true,
    ...(await call.client.updateServers(values.network, call)),
  })),
  'import-server': command("Store a remailer's descriptor.", SOURCE, async (values, { client }) => {
    const nicknames = await client.importServer(withText(values));
    return { imported: nicknames.length, nicknames };
  }),
};
