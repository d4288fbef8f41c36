import { fail, present } from '../../base/errors.js';
import type { SendRequest } from '../../index.js';
import { Terminal, type Action } from '../terminal.js';
import { report, sendAndReport } from './sending.js';

type ContentOptions = Pick<
  SendRequest,
  'charset' | 'scrub' | 'thorough' | 'realMime' | 'privateWords' | 'careful' | 'anyway'
> & { recipients?: string[] };

async function mailOnInput(
  terminal: Terminal,
  { charset, scrub, thorough, realMime, privateWords, careful, anyway }: ContentOptions,
): Promise<SendRequest> {
  const terms = { charset, scrub, thorough, realMime, privateWords, careful, anyway };
  await terminal.unlockIfGiven();
  // A mailer keeps a mail that failed, and forgets one that did not.
  return { message: await terminal.read(undefined), queue: 'rest', ...terms };
}

type MixmasterOptions = ContentOptions & {
  typeList?: boolean;
  mail?: boolean;
  chain?: string;
  copies?: number;
};

export const mixmaster: Action<MixmasterOptions> = async (terminal, options) => {
  const networks = await terminal.client.listNetworks();
  const chosen = networks.find((one) => (options.network ? one.name === options.network : one.default));
  const { name: network, randomHop } = present(chosen);
  if (options.typeList) {
    const { servers, warnings } = await terminal.client.listServers({ network });
    terminal.warn(warnings);
    terminal.print(servers.map(({ summary }) => `${summary}\n`).join(''));
    return;
  }
  if (!options.mail) fail('bad-parameter', 'Give -T to list the remailers, or -m to send a mail.');
  // Mutt writes a star for one random hop.
  const hops = options.chain?.split(',').map((hop) => (hop.trim() === '*' ? randomHop : hop));
  await sendAndReport(terminal, {
    ...(await mailOnInput(terminal, options)),
    to: options.recipients,
    path: hops?.join(','),
    copies: options.copies,
    network,
  });
};

type SendmailOptions = ContentOptions & {
  readsRecipients?: boolean;
  path?: string;
  nym?: string;
};

export const sendmail: Action<SendmailOptions> = async (terminal, options) => {
  const { recipients: addresses = [], readsRecipients, path, network, nym, verbose } = options;
  if (!readsRecipients && addresses.length === 0)
    fail('bad-parameter', 'Name the recipients, or give -t to take them from the mail.');
  const recipients = readsRecipients ? { bcc: addresses } : { to: addresses };
  // Mailers take any output of sendmail for a failure.
  if (!verbose) terminal.hush();
  const request = { ...(await mailOnInput(terminal, options)), ...recipients, path, network, nym };
  report(terminal, await terminal.working((call) => terminal.client.send(request, call)));
};
