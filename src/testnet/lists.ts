import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type MailedNetwork, MAILED_NETWORKS } from '../config/network-names.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import { keyFile } from '../remailer/gateways/gateway-keys.js';
import { capabilityLine } from '../remailer/gateways/enquiries.js';
import { formatOf } from '../remailer/gateways/formats/table.js';
import { replaceFile } from '../storage/files.js';

/** The testnet has no pinger. Its lists hold the remailers' own keys and capabilities, and the same made-up measurements for all. */
export async function writeLists(
  folders: string[],
  network: MailedNetwork,
  remailers: RemailerSettings[],
  now: number,
): Promise<void> {
  const { files } = MAILED_NETWORKS[network];
  const gateways = remailers.flatMap(({ gateways: own }) =>
    own.filter((gateway) => gateway.network === network),
  );
  const keyring = remailers.map(({ baseDir }) => readFileSync(keyFile(baseDir, network), 'utf8')).join('\n');
  const kind = (await formatOf(network)).type === 'I' ? 'Cypherpunk' : 'Mixmaster';
  const statistics = `Stats-Version: 2.0
Generated: ${new Date(now * 1000).toUTCString().replace(',', '')}
${kind.padEnd(12)} Latent-Hist   Latent  Uptime-Hist   Uptime  Options
${'-'.repeat(72)}
${gateways.map(({ name }) => `${name.padEnd(12)} 000000000000    :05   ++++++++++++  100.0%\n`).join('')}
${(await Promise.all(gateways.map((gateway) => capabilityLine([gateway])))).join('')}`;
  for (const folder of folders) {
    replaceFile(join(folder, files.keyring), keyring);
    replaceFile(join(folder, files.statistics), statistics);
  }
}
