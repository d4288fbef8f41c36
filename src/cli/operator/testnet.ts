import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { isMailed, type Network } from '../../config/network-names.js';
import { networkIn } from '../../testnet/layout.js';
import { startMailedTestnet, type MailedTestnet } from '../../testnet/mailed-testnet.js';
import { NO_ANONYMITY, startTestnet, type Testnet } from '../../testnet/testnet.js';
import type { Action } from '../terminal.js';
import { interrupted } from './daemon.js';

/** Runs `work` on a testnet until it ends or the user interrupts. A temporary folder is removed afterwards. */
export async function onTestnet<Net extends Pick<Testnet, 'stop'>>(
  options: { dir?: string },
  start: (folder: string) => Promise<Net>,
  work: (net: Net, stopped: Promise<void>) => Promise<void>,
): Promise<void> {
  const stopped = interrupted(['SIGINT', 'SIGTERM', 'SIGHUP']);
  const folder = options.dir === undefined ? mkdtempSync(join(tmpdir(), 'mixminion-')) : resolve(options.dir);
  try {
    const net = await start(folder);
    await work(net, stopped).finally(() => net.stop());
  } finally {
    if (options.dir === undefined) rmSync(folder, { recursive: true, force: true });
  }
}

type AnyTestnet = Testnet | MailedTestnet;

async function startAny(folder: string, asked?: Network, nodes?: number): Promise<AnyTestnet> {
  const network = asked ?? networkIn(folder);
  if (network === undefined || !isMailed(network)) return startTestnet(folder, nodes);
  return startMailedTestnet(folder, network, nodes);
}

export const testnet: Action<{ dir?: string; nodes?: number }> = (terminal, options) =>
  onTestnet(
    options,
    (folder) => startAny(folder, options.network, options.nodes),
    (net, stopped) => {
      const { domain, incoming } = net.nymServer.state.settings;
      terminal.print(
        `${NO_ANONYMITY}\n` +
          `Remailers: ${net.nicknames.join(', ')}\n` +
          `Client home: ${net.home}\n` +
          `Delivered mail: ${net.maildir}\n` +
          ('spool' in net ? `Lists: ${net.lists.join(', ')}\nPosted articles: ${net.spool}\n` : '') +
          `Nym server: ${domain}, mail to ${incoming.listenHost}:${incoming.port}\n` +
          `Try: echo hello | mixminion send --home ${net.home} -t bob@example.org\n` +
          'ready; Ctrl-C stops it\n',
      );
      return stopped;
    },
  );
