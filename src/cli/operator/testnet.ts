import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { NO_ANONYMITY, startTestnet, type Testnet } from '../../testnet/testnet.js';
import type { Action } from '../action.js';
import { interrupted } from './daemon.js';

/** Runs `work` on a testnet until it ends or the user interrupts. A temporary folder is removed afterwards. */
export async function onTestnet(
  options: { dir?: string; nodes?: number },
  work: (net: Testnet, stopped: Promise<void>) => Promise<void>,
): Promise<void> {
  const stopped = interrupted(['SIGINT', 'SIGTERM', 'SIGHUP']);
  const folder = options.dir === undefined ? mkdtempSync(join(tmpdir(), 'mixminion-')) : resolve(options.dir);
  try {
    const net = await startTestnet(folder, options.nodes);
    await work(net, stopped).finally(() => net.stop());
  } finally {
    if (options.dir === undefined) rmSync(folder, { recursive: true, force: true });
  }
}

export const testnet: Action<{ dir?: string; nodes?: number }> = (terminal, options) =>
  onTestnet(options, (net, stopped) => {
    terminal.print(
      `${NO_ANONYMITY}\n` +
        `Remailers: ${net.nicknames.join(', ')}\n` +
        `Client home: ${net.home}\n` +
        `Delivered mail: ${net.maildir}\n` +
        `Try: echo hello | mixminion send --home ${net.home} -t bob@example.org\n` +
        'ready; Ctrl-C stops it\n',
    );
    return stopped;
  });
