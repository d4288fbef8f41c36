import { fail, messageOf, present } from '../base/errors.js';
import { repeat } from '../base/repeat.js';
import { HOUR, systemClock } from '../base/time.js';
import type { MailedNetwork } from '../config/network-names.js';
import { loadRemailerSettings } from '../config/remailer-settings.js';
import { NymServer } from '../nymserver/nymserver.js';
import { Remailer } from '../remailer/remailer.js';
import { initializeRemailer } from '../remailer/setup.js';
import { refuseOtherNetwork } from './layout.js';
import { writeLists } from './lists.js';
import { layOutMailed, MAIL_TO_NEWS, type MailedLayout } from './mailed-layout.js';
import { layOutNymServer } from './nym-server.js';
import { openPostOffice } from './post-office.js';

export interface MailedTestnet extends MailedLayout {
  nicknames: string[];
  nymServer: NymServer;
  stop(): Promise<void>;
}

/** Runs the remailers of a mailed network, their mail server and a nym server on loopback, in this process. */
export async function startMailedTestnet(
  folder: string,
  network: MailedNetwork,
  nodes?: number,
): Promise<MailedTestnet> {
  refuseOtherNetwork(folder, network);
  const layout = await layOutMailed(folder, network, nodes);
  const nymSettings = await layOutNymServer(layout);
  const settings = layout.nodeFiles.map(loadRemailerSettings);
  const { route } = present(settings[0]).mail;
  if (route.kind !== 'smtp')
    fail('bad-config', `The nodes of a testnet need SMTPServer under [Outgoing/Mail]. Restore that line.`);
  const maildirs = new Map(
    settings.flatMap(({ gateways }) => gateways.map(({ address, maildir }) => [address, maildir])),
  ).set(MAIL_TO_NEWS, layout.spool);
  const maildirOf = (address: string): string => maildirs.get(address) ?? layout.maildir;
  const closePostOffice = await openPostOffice(route.server.port, maildirOf);
  const publish = (): Promise<void> => writeLists(layout.lists, network, settings, systemClock());
  const stopper = new AbortController();
  const remailers: Remailer[] = [];
  let nymServer: NymServer | undefined;
  const stop = async (): Promise<void> => {
    stopper.abort();
    await Promise.all(remailers.map((remailer) => remailer.stop()));
    await Promise.all([closePostOffice(), nymServer?.stop()]);
  };
  try {
    await Promise.all(layout.nodeFiles.map((file) => initializeRemailer(file, {})));
    await publish();
    nymServer = await NymServer.start(nymSettings);
    for (const one of settings) remailers.push(await Remailer.start(one));
    await Promise.all(remailers.map((remailer) => remailer.maintain()));
  } catch (error) {
    await stop();
    throw error;
  }
  const report = (error: unknown): void => process.emitWarning(messageOf(error));
  void repeat(() => HOUR, publish, stopper.signal, report);
  return {
    ...layout,
    nicknames: settings.flatMap(({ gateways }) => gateways.map(({ name }) => name)),
    nymServer,
    stop,
  };
}
