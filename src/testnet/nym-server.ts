import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOOPBACK } from '../authority/setup.js';
import { loadNymServerSettings, type NymServerSettings } from '../config/nymserver-settings.js';
import { ensureKeys, readKeys } from '../nymserver/keys.js';
import { replaceFile } from '../storage/files.js';
import { freePorts, RETRY, type Layout } from './layout.js';

const DOMAIN = 'nym.example';

const settingsText = (smtpPort: number, webPort: number): string => `[Nyms]
Domain: ${DOMAIN}
Contact-Email: operator@example.org
BaseDir: .
WorkBits: 0

[Incoming/SMTP]
Port: ${smtpPort}

[Outgoing/SMTP]
Maildir: ../Maildir
${RETRY}

[Bundles]
ListenIP: ${LOOPBACK}
Port: ${webPort}
URL: http://${LOOPBACK}:${webPort}
Interval: 2 seconds
`;

/** Puts a section before the last one of a file, where lines that are appended to the file still land. */
function addSection(file: string, section: string): void {
  const text = readFileSync(file, 'utf8');
  const last = text.lastIndexOf('\n[') + 1;
  replaceFile(file, `${text.slice(0, last)}${section}\n${text.slice(last)}`);
}

/** Gives a testnet its nym server, unless it has one, and leads the exits and the client's home to it. */
export async function layOutNymServer({
  folder,
  home,
  nodeFiles,
}: Omit<Layout, 'authorityFile'>): Promise<NymServerSettings> {
  const file = join(folder, 'nymserver', 'mixminion-nymserver.conf');
  if (!existsSync(file)) {
    const [smtpPort = 0, webPort = 0] = await freePorts(2);
    replaceFile(file, settingsText(smtpPort, webPort));
  }
  const settings = loadNymServerSettings(file);
  await ensureKeys(settings);
  const has = (path: string, line: RegExp): boolean => line.test(readFileSync(path, 'utf8'));
  for (const node of nodeFiles.filter((one) => has(one, /^\[Delivery\/SMTP\]/m) && !has(one, /^Transport:/m)))
    addSection(node, `[Delivery/SMTP]\nTransport: ${DOMAIN} ${LOOPBACK}:${settings.incoming.port}\n`);
  const client = join(home, 'mixminionrc');
  const [url = ''] = settings.bundles.urls;
  if (!has(client, /^\[NymServer\]/im))
    addSection(
      client,
      `[NymServer]\nURL: ${url}\nFingerprint: ${readKeys(settings).fingerprint}\nFetchInterval: 10 seconds\n`,
    );
  return settings;
}
