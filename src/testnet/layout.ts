import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { identityFile, joiningLines, LOOPBACK } from '../authority/setup.js';
import { fail, present } from '../base/errors.js';
import { loadAuthoritySettings, type AuthoritySettings } from '../config/authority-settings.js';
import { NETWORK_NAMES, type Network } from '../config/network-names.js';
import { loadRemailerSettings } from '../config/remailer-settings.js';
import { Maildir } from '../mail/maildir.js';
import { listen } from '../net/dial.js';
import { replaceFile } from '../storage/files.js';
import { ensureIdentityKey } from '../storage/identity-key.js';

const NICKNAMES =
  'Alder Birch Cedar Dogwood Elm Fir Ginkgo Hazel Ilex Juniper Kauri Larch Maple Nutmeg Oak Pine Quince Rowan Spruce Teak'.split(
    ' ',
  );
const DEFAULT_NODES = 5;
const MBOX_ADDRESSES = 'alice: alice@example.org\nbob: bob@example.org\nfred: fred@example.org\n';
export const RETRY = 'Retry: every 1 second for 10 minutes, every 1 minute for 7 days';

/** Where the parts of a testnet are. All paths in its settings are relative, so the folder can move. */
export interface Layout {
  folder: string;
  home: string;
  maildir: string;
  authorityFile: string;
  nodeFiles: string[];
}

/** A port that is handed out may not be in use yet. So its number is held in UDP until this process ends, for other testnets to see. */
function claim(port: number): Promise<boolean> {
  const socket = createSocket('udp4').unref();
  return new Promise((resolve) => {
    socket.once('error', () => socket.close(() => resolve(false)));
    socket.bind(port, LOOPBACK, () => resolve(true));
  });
}

/** Free ports below the range that outgoing connections use, so that they are still free on a later start. */
export async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  for (let tries = 0; ports.size < count; tries++) {
    if (tries > 1000) fail('network', 'No free port was found on the loopback address. Check that it is up.');
    const port = randomInt(10_000, 32_000);
    if (!(await claim(port))) continue;
    const server = createServer();
    try {
      await listen(server, LOOPBACK, port);
      ports.add(port);
    } catch {
      // Another program has it.
    }
    await new Promise((resolve) => server.close(resolve));
  }
  return [...ports];
}

function authorityText(port: number, probePort: number): string {
  return `[Directory]
BaseDir: .
Hostname: ${LOOPBACK}
ListenIP: ${LOOPBACK}
Port: ${port}
ProbePort: ${probePort}
DirectoryPeriod: 1 minute
ProbeInterval: 1 minute
ProbeTimeout: 10 minutes
Allow: ${LOOPBACK} 1-65535
Deny: *
`;
}

function exitText(section: string): string {
  return `
[Delivery/${section}]
Enabled: yes
Maildir: ../../Maildir
ReturnAddress: nobody@example.org
MaximumSize: 40 MB
${RETRY}
`;
}

/** Each node has a contact of its own, and so counts as a separate operator. */
export const contactLine = (nickname: string): string =>
  `Contact-Email: ${nickname.toLowerCase()}@example.org`;

/** The nodes of a testnet of version 0.1 share one contact. */
function separateOperator(file: string, nickname: string): void {
  const text = readFileSync(file, 'utf8');
  const changed = text.replace(/^Contact-Email: operator@example\.org$/m, contactLine(nickname));
  if (changed !== text) replaceFile(file, changed);
}

function nodeText(nickname: string, port: number, isExit: boolean, authority: AuthoritySettings): string {
  const exit = `${exitText('SMTP')}${exitText('MBOX')}AddressFile: ../../addresses\n\n[Delivery/Fragmented]\nEnabled: yes\nMaximumSize: 40 MB\n`;
  return `[Server]
Nickname: ${nickname}
${contactLine(nickname)}
BaseDir: .
PublicKeyLifetime: 1 year
MixAlgorithm: Timed
MixInterval: 0.1 seconds
DummyMean: 0.1

${joiningLines(authority)}Publish: yes
PublishURL: ${authority.url}/publish

[Incoming/MMTP]
Hostname: ${LOOPBACK}
ListenIP: ${LOOPBACK}
Port: ${port}
MaxConnectionsPerAddress: 256

[Outgoing/MMTP]
Allow: ${LOOPBACK} 1-65535
Deny: *
${RETRY}
${isExit ? exit : ''}`;
}

function clientText(authority: AuthoritySettings): string {
  return `# A client of a network on this one machine, which gives no anonymity.
${joiningLines(authority)}UseHTTPProxy: no

[Security]
SURBAddress: alice@example.org
`;
}

/** The first nodes are middlemen, and the rest exits. */
export function writeNodes(
  folder: string,
  nicknames: string[],
  textOf: (nickname: string, isExit: boolean, at: number) => string,
): void {
  const middlemen = Math.min(nicknames.length - 2, Math.floor(nicknames.length / 2));
  nicknames.forEach((name, at) => replaceFile(nodeFile(folder, name), textOf(name, at >= middlemen, at)));
}

async function create(layout: Layout, nicknames: string[]): Promise<void> {
  const [httpPort = 0, probePort = 0, ...ports] = await freePorts(nicknames.length + 2);
  replaceFile(layout.authorityFile, authorityText(httpPort, probePort));
  const authority = loadAuthoritySettings(layout.authorityFile);
  await ensureIdentityKey(identityFile(authority), 2048);
  writeNodes(layout.folder, nicknames, (nickname, isExit, at) =>
    nodeText(nickname, ports[at] ?? 0, isExit, authority),
  );
  replaceFile(join(layout.folder, 'addresses'), MBOX_ADDRESSES);
  // This comes last, and marks the layout as whole.
  replaceFile(join(layout.home, 'mixminionrc'), clientText(authority));
}

export const nodeFile = (folder: string, nickname: string): string =>
  join(folder, 'nodes', nickname, 'mixminiond.conf');

/** The nodes of the testnet in `folder`, or of a new one. */
export function nicknamesIn(folder: string, nodes: number | undefined): string[] {
  const nicknames = existsSync(join(folder, 'client', 'mixminionrc'))
    ? readdirSync(join(folder, 'nodes')).filter((name) => existsSync(nodeFile(folder, name)))
    : NICKNAMES.slice(0, nodes ?? DEFAULT_NODES);
  if (nodes !== undefined && (nodes < 2 || nodes > NICKNAMES.length))
    fail('bad-parameter', `A testnet has 2 to ${NICKNAMES.length} nodes.`);
  if (nodes !== undefined && nodes !== nicknames.length)
    fail(
      'bad-parameter',
      `The testnet in ${folder} has ${nicknames.length} nodes. Leave --nodes out, or choose another folder.`,
    );
  return nicknames;
}

/** The network of the testnet in `folder`, if there is one. */
export function networkIn(folder: string): Network | undefined {
  const first = nodeFile(folder, present(NICKNAMES[0]));
  return existsSync(first)
    ? (loadRemailerSettings(first).gateways[0]?.network ?? NETWORK_NAMES[0])
    : undefined;
}

export function refuseOtherNetwork(folder: string, wanted: Network): void {
  const found = networkIn(folder) ?? wanted;
  if (found !== wanted)
    fail(
      'bad-parameter',
      `The testnet in ${folder} is of ${found}. Leave --network out, or choose another folder.`,
    );
}

/** Writes the settings of a new testnet, or finds those of one made before. */
export async function layOut(folder: string, nodes: number | undefined): Promise<Layout> {
  refuseOtherNetwork(folder, NETWORK_NAMES[0]);
  const home = join(folder, 'client');
  const isNew = !existsSync(join(home, 'mixminionrc'));
  const nicknames = nicknamesIn(folder, nodes);
  const layout = {
    folder,
    home,
    maildir: join(folder, 'Maildir'),
    authorityFile: join(folder, 'directory', 'mixminion-dir.conf'),
    nodeFiles: nicknames.map((nickname) => nodeFile(folder, nickname)),
  };
  if (isNew) await create(layout, nicknames);
  else for (const nickname of nicknames) separateOperator(nodeFile(folder, nickname), nickname);
  new Maildir(layout.maildir).create();
  return layout;
}
