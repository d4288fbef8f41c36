import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after } from 'node:test';
import { Client } from '../../dist/index.js';
import { startMailedTestnet } from '../../dist/testnet/mailed-testnet.js';
import { startTestnet } from '../../dist/testnet/testnet.js';
import { eventually, temporaryFolder } from './basics.js';
import { PASSPHRASE } from './program.js';

export function homeWith(settings) {
  const home = temporaryFolder();
  writeFileSync(join(home, 'mixminionrc'), settings, { mode: 0o600 });
  return home;
}

export function clientOf(home, options) {
  const client = new Client({ home, ...options });
  after(() => client.close());
  return client;
}

/** An address that no other test uses, so that tests can share a Maildir. */
export const freshAddress = () => `${randomUUID().slice(0, 8)}@example.org`;

export function mailIn(maildir, address) {
  const all = readdirSync(join(maildir, 'new')).map((name) => {
    const file = join(maildir, 'new', name);
    return { file, text: readFileSync(file, 'utf8') };
  });
  return all.filter(({ text }) => address === undefined || text.startsWith(`To: ${address}\n`));
}

/** A testnet for the whole test file: of Type III, or of the mailed `network`. */
export async function sharedTestnet(network) {
  const net = await (network
    ? startMailedTestnet(temporaryFolder(), network)
    : startTestnet(temporaryFolder()));
  after(() => net.stop());
  const settings = readFileSync(join(net.home, 'mixminionrc'), 'utf8').replaceAll(
    ': ../',
    `: ${net.folder}/`,
  );
  const newHome = (extra = '') => homeWith(settings + extra);
  return {
    ...net,
    settings,
    newHome,
    async newClient(extra) {
      const home = newHome(extra);
      const client = clientOf(home);
      await client.unlock(PASSPHRASE, { create: true });
      return Object.assign(client, { folder: home });
    },
    /** Waits for `count` mails to `address`, and moves them to `cur` as a reader would. */
    async receive(address, count = 1) {
      const mails = await eventually(
        () => mailIn(net.maildir, address).length >= count && mailIn(net.maildir, address),
        `mail to ${address}`,
      );
      for (const { file } of mails) renameSync(file, file.replace(/new(\/[^/]*)$/, 'cur$1:2,S'));
      return mails.map(({ text }) => text);
    },
  };
}
