import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { LOOPBACK } from '../authority/setup.js';
import { MAILED_NETWORKS, type MailedNetwork } from '../config/network-names.js';
import { choosesKeyBits, gatewaySection } from '../config/remailer/gateway-settings.js';
import { Maildir } from '../mail/maildir.js';
import { replaceFile } from '../storage/files.js';
import { contactLine, freePorts, nicknamesIn, nodeFile, RETRY, writeNodes, type Layout } from './layout.js';

export const MAIL_TO_NEWS = 'mail2news@example.org';

export interface MailedLayout extends Omit<Layout, 'authorityFile'> {
  /** The folders of the pingers' lists, and of the articles that were posted. */
  lists: string[];
  spool: string;
}

/** Clients want the lists of two pingers. */
const PINGERS = ['pinger-1', 'pinger-2'];

/** YAMN has no posts, so its clients mail the gateway. */
const POSTS = { mixmaster: true, yamn: false, cypherpunk: true };

const listLines = (network: MailedNetwork, up: string): string =>
  PINGERS.map((pinger) => {
    const { keyring, statistics } = MAILED_NETWORKS[network].files;
    return `Keyring: ${up}/${pinger}/${keyring}\nStatistics: ${up}/${pinger}/${statistics}\n`;
  }).join('');

/** Each node has a domain of its own, and so counts as a separate operator. */
function nodeText(network: MailedNetwork, nickname: string, port: number, isExit: boolean): string {
  const server = `SMTPServer: ${LOOPBACK}:${port}\n${RETRY}\n`;
  return `[Server]
Nickname: ${nickname}
${contactLine(nickname)}
BaseDir: .
MixAlgorithm: Timed
MixInterval: 0.1 seconds
DummyMean: 0.1

[${gatewaySection(network)}]
Enabled: yes
Address: mix@${nickname.toLowerCase()}.example
Maildir: Maildir
${listLines(network, '../..')}${isExit ? `MailToNews: ${MAIL_TO_NEWS}\n` : ''}${choosesKeyBits(network) ? 'KeyBits: 2048\n' : ''}
[Outgoing/Mail]
${server}${isExit ? `\n[Delivery/SMTP]\nEnabled: yes\nReturnAddress: nobody@example.org\nMaximumSize: 4 MB\n${server}` : ''}`;
}

const clientText = (
  network: MailedNetwork,
  port: number,
): string => `# A client of a network on this one machine, which gives no anonymity.
[${MAILED_NETWORKS[network].title}]
${listLines(network, '..')}SMTPServer: ${LOOPBACK}:${port}
${POSTS[network] ? '' : `MailToNews: ${MAIL_TO_NEWS}\n`}
[News]
Spool: ../news
`;

/** Writes the settings of a new testnet of a mailed network, or finds those of one made before. */
export async function layOutMailed(
  folder: string,
  network: MailedNetwork,
  nodes: number | undefined,
): Promise<MailedLayout> {
  const home = join(folder, 'client');
  const nicknames = nicknamesIn(folder, nodes);
  if (!existsSync(join(home, 'mixminionrc'))) {
    const [port = 0] = await freePorts(1);
    writeNodes(folder, nicknames, (nickname, isExit) => nodeText(network, nickname, port, isExit));
    // This comes last, and marks the layout as whole.
    replaceFile(join(home, 'mixminionrc'), clientText(network, port));
  }
  const [maildir, spool] = [join(folder, 'Maildir'), join(folder, 'news')];
  for (const path of [maildir, spool]) new Maildir(path).create();
  const lists = PINGERS.map((pinger) => join(folder, pinger));
  const nodeFiles = nicknames.map((nickname) => nodeFile(folder, nickname));
  return { folder, home, maildir, spool, lists, nodeFiles };
}
