import { network, operation, path, SOURCE, withText } from './operation.js';
import { toggle } from './parameters.js';

export const NETWORKS = {
  'list-networks': operation(
    'Say what each network is set up for, and can do.',
    {},
    async (_values, { client }) => ({ networks: await client.listNetworks() }),
  ),
  'list-servers': operation(
    'List the remailers.',
    { network, recommended: toggle('only the recommended ones', '-r, --recommended') },
    (values, call) => call.client.listServers(values, call),
  ),
  'describe-path': operation(
    'Draw one path, and give its families, reliability and delay.',
    { path, network, reply: toggle('it leads to a reply block, and needs no exit') },
    (values, call) => call.client.describePath(values, call),
  ),
  'update-servers': operation('Fetch the lists of remailers now.', { network }, async (values, call) => ({
    updated: true,
    ...(await call.client.updateServers(values.network, call)),
  })),
  'import-server': operation("Store a remailer's descriptor.", SOURCE, async (values, { client }) => {
    const nicknames = await client.importServer(withText(values));
    return { imported: nicknames.length, nicknames };
  }),
};
