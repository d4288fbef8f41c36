import { setTimeout as sleep } from 'node:timers/promises';
import { startAuthority, type Authority } from '../authority/authority.js';
import { fail } from '../base/errors.js';
import { loadAuthoritySettings } from '../config/authority-settings.js';
import { loadRemailerSettings } from '../config/remailer-settings.js';
import { NymServer } from '../nymserver/nymserver.js';
import { Remailer } from '../remailer/remailer.js';
import { layOut, type Layout } from './layout.js';
import { layOutNymServer } from './nym-server.js';

export const NO_ANONYMITY = 'A network on one machine gives no anonymity. It is for trying things out.';

const PATIENCE_MS = 60_000;

export interface Testnet extends Layout {
  nicknames: string[];
  nymServer: NymServer;
  stop(): Promise<void>;
}

/** Has the nodes approved and probed, exactly as on a real network. */
async function enlist(authority: Authority, remailers: Remailer[], nicknames: string[]): Promise<void> {
  const { registry } = authority;
  await Promise.all(remailers.map((remailer) => remailer.maintain()));
  for (const nickname of nicknames) registry.approve(nickname);
  const giveUp = Date.now() + PATIENCE_MS;
  while (!nicknames.every((nickname) => registry.recommended().includes(nickname.toLowerCase()))) {
    if (Date.now() > giveUp)
      fail('network', 'Not every node of the testnet relays. See the log in its folder.');
    await authority.round();
    await sleep(25);
  }
  registry.generate(true);
  await Promise.all(remailers.map((remailer) => remailer.maintain()));
}

/** Runs an authority, its remailers and a nym server on loopback, in this process. They differ from real ones in their settings alone. */
export async function startTestnet(folder: string, nodes?: number): Promise<Testnet> {
  const layout = await layOut(folder, nodes);
  const nymSettings = await layOutNymServer(layout);
  const settings = layout.nodeFiles.map(loadRemailerSettings);
  const nicknames = settings.map(({ nickname }) => nickname);
  const authority = await startAuthority(loadAuthoritySettings(layout.authorityFile));
  const starts = settings.map((one) => Remailer.start(one));
  const nymStart = NymServer.start(nymSettings);
  const stop = async (): Promise<void> => {
    await Promise.allSettled([...starts, nymStart].map(async (start) => (await start).stop()));
    await authority.stop();
  };
  try {
    const [remailers, nymServer] = await Promise.all([Promise.all(starts), nymStart]);
    await enlist(authority, remailers, nicknames);
    return { ...layout, nicknames, nymServer, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
