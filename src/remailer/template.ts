// The settings that `server-init` writes.

import { fail } from '../base/errors.js';
import { quote } from '../base/text.js';
import { directoryUrlOf, invitation } from '../config/invitation.js';
import { knownHosts, listsAt } from '../config/known-hosts.js';
import { isMailed, MAILED_NETWORKS, type MailedNetwork, type Network } from '../config/network-names.js';
import { gatewaySection } from '../config/remailer/gateway-settings.js';
import { isAnyGiven, settingLine, settingLines } from '../config/template.js';
import { DEFAULT_PORT } from '../type3/routing.js';
import { refuseUsedMaildir } from './gateways/maildir.js';

export interface RemailerChoices {
  nickname?: string;
  contact?: string;
  hostname?: string;
  port?: number;
  baseDir?: string;
  /** Each authority's base URL, or an invitation. */
  directory?: string | string[];
  fingerprint?: string | string[];
  /** Makes the remailer an exit. */
  returnAddress?: string;
  /** The networks to serve. Without any it is Type III. */
  network?: Network[];
  /** The address of the mailed networks, or one for each in their order. */
  address?: string[];
  maildir?: string;
  /** Base URLs of lists. One that starts with `NETWORK=` is for that network alone. */
  pinger?: string[];
  mailToNews?: string;
}

export const servesTypeThree = ({ network }: RemailerChoices): boolean => !network?.every(isMailed);

function typeThreeSections(choices: RemailerChoices): string {
  const authorities = [choices.directory ?? []]
    .flat()
    .flatMap((text): { url: string; fingerprint?: string }[] =>
      text.includes('#') ? invitation(text, '') : [{ url: text.replace(/\/$/, '') }],
    );
  const fingerprints = [
    ...authorities.flatMap(({ fingerprint }) => fingerprint ?? []),
    ...[choices.fingerprint ?? []].flat(),
  ];
  const publishUrls = authorities.map(({ url }) => `${url}/publish`);
  return `[DirectoryServers]
# The authority lists this remailer once its operator approves.
Publish: ${authorities.length === 0 ? 'no' : 'yes'}
${settingLines('PublishURL', publishUrls, 'http://directory.example.org:48080/publish')}
# The directory gives the paths of dummy packets.
${settingLines('ServerURL', authorities.map(directoryUrlOf), 'http://directory.example.org:48080/directory-0.3.gz')}
${settingLines('Fingerprint', fingerprints, '40 hexadecimal digits')}

[Incoming/MMTP]
# Where others reach this remailer.
${settingLine('Hostname', choices.hostname, 'mix.example.org')}
Port: ${choices.port ?? DEFAULT_PORT}
#ListenIP: 127.0.0.1
# "no" shuts out TLS 1.0, and with it the original software.
#LegacyTLS: yes

[Outgoing/MMTP]
#Retry: every 1 hour for 1 day, every 7 hours for 5 days
# Private addresses are dialled only where a rule names them.
#Allow: 10.0.0.0/8 1-65535
#SocksProxy: 127.0.0.1:9050

`;
}

function listLines(network: MailedNetwork, { network: networks = [], pinger = [] }: RemailerChoices): string {
  const { files } = MAILED_NETWORKS[network];
  const linesOf = (base: string, prefix = ''): string => {
    const { keyring, statistics } = listsAt(base, files);
    return `${prefix}Keyring: ${keyring.href}\n${prefix}Statistics: ${statistics.href}`;
  };
  const bases = pinger.flatMap((text) => {
    const [, owner, base = text] = /^([a-z]+)=(.*)/.exec(text) ?? [];
    if (owner !== undefined && !networks.includes(owner as Network))
      fail('bad-parameter', `${quote(owner)} is none of the networks given with --network.`);
    return owner === undefined || owner === network ? base : [];
  });
  if (bases.length > 0) return bases.map((base) => linesOf(base)).join('\n');
  return knownHosts()
    .pingers.filter((known) => known.networks.includes(network))
    .map(({ url, lastSeen }) => `# Last seen in ${lastSeen}:\n${linesOf(url, '#')}`)
    .join('\n');
}

function gatewaySections(choices: RemailerChoices): string {
  const networks = [...new Set(choices.network)].filter(isMailed);
  const { address: addresses = [], maildir, pinger, mailToNews } = choices;
  if (networks.length === 0 && isAnyGiven(addresses[0], maildir, pinger, mailToNews))
    fail(
      'bad-parameter',
      '--address, --maildir, --pinger and --mail-to-news are for a mailed network. Add --network.',
    );
  if (addresses.length > 1 && addresses.length !== networks.length)
    fail('bad-parameter', 'Give one --address for all the mailed networks, or one for each in their order.');
  if (maildir !== undefined) refuseUsedMaildir(maildir);
  const sections = networks.map(
    (network, at) => `[${gatewaySection(network)}]
Enabled: yes
# Where others mail their packets.
${settingLine('Address', addresses[at] ?? addresses[0], 'mix@example.org')}
# All mail in here is taken, and deleted. Without it, have the mail server run server-receive.
${settingLine('Maildir', maildir, '~/packets')}
# Packets go on only to the remailers in these lists, which are fetched each hour.
${listLines(network, choices)}
# An exit hands posts to this gateway.
${settingLine('MailToNews', mailToNews, 'mail2news@example.org')}

`,
  );
  return networks.length === 0
    ? ''
    : `${sections.join('')}[Outgoing/Mail]\n# Takes packets and answers.\n#SMTPServer: localhost:25\n\n`;
}

export function remailerTemplate(choices: RemailerChoices, baseDir: string): string {
  const { hostname, port, directory, fingerprint } = choices;
  if (!servesTypeThree(choices) && isAnyGiven(hostname, port, directory, fingerprint))
    fail(
      'bad-parameter',
      '--hostname, --port, --directory and --fingerprint are for Type III. Add --network mixminion, or leave them out.',
    );
  const isExit = choices.returnAddress === undefined ? 'no' : 'yes';
  return `# Settings of a remailer. mixminiond.conf(5) explains every key.

[Server]
${settingLine('Nickname', choices.nickname, 'Alder')}
${settingLine('Contact-Email', choices.contact, 'operator@example.org')}
# Your other remailers, which must name this one too. No path then starts and ends among them.
#Family: Birch, Cedar
# Keys, the pool and the log are kept here.
${settingLine('BaseDir', baseDir, '')}
# With "yes", server-start returns once the remailer runs. Keep "no" under systemd.
Daemon: no
# Quicker or smaller mixing protects users less, and the descriptor says so.
#MixAlgorithm: BinomialDynamicPool
#MixInterval: 30 minutes
#MixPoolMinSize: 5

${servesTypeThree(choices) ? typeThreeSections(choices) : ''}${gatewaySections(choices)}[Delivery/SMTP]
# An exit sends strangers' mail, and gets the complaints.
Enabled: ${isExit}
${settingLine('ReturnAddress', choices.returnAddress, 'nobody@example.org')}
#SMTPServer: localhost:25
#BlacklistFile: blacklist
MaximumSize: 1 MB

[Delivery/Fragmented]
Enabled: ${isExit}
MaximumSize: 1 MB
`;
}
