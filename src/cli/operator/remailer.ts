import { fork } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { classify, fail, type Reason } from '../../base/errors.js';
import { PROGRAM } from '../../base/package.js';
import { formatTime } from '../../base/time.js';
import { isMailed, type Network } from '../../config/network-names.js';
import { loadRemailerSettings, type RemailerSettings } from '../../config/remailer-settings.js';
import { examineRemailer } from '../../remailer/doctor.js';
import { keyFile } from '../../remailer/gateways/gateway-keys.js';
import { Remailer } from '../../remailer/remailer.js';
import { initializeRemailer, readStatistics, republish } from '../../remailer/setup.js';
import { forPrometheus } from '../../remailer/statistics.js';
import { servesTypeThree, type RemailerChoices } from '../../remailer/template.js';
import type { CommonOptions } from '../options.js';
import { formatColumns, type Action } from '../terminal.js';
import { reloadDaemon, stopDaemon, type Daemon } from './control.js';
import { echo, findSettings, interrupted } from './daemon.js';

const pathOf = ({ config }: CommonOptions): string => findSettings(config, 'mixminiond.conf');
const settingsOf = (options: CommonOptions): RemailerSettings => loadRemailerSettings(pathOf(options));

type InitOptions = Omit<RemailerChoices, 'network'> & { networks?: Network[] };

export const initialize: Action<InitOptions> = async (terminal, options) => {
  const { nickname, contact, hostname, port, directory, fingerprint, returnAddress } = options;
  const { networks: network, address, pinger, mailToNews } = options;
  const [baseDir, maildir] = [options.baseDir, options.maildir].map((path) => path && resolve(path));
  const forTypeThree = { hostname, port, directory, fingerprint };
  const forMail = { address, maildir, pinger, mailToNews };
  const choices = { nickname, contact, baseDir, returnAddress, network, ...forTypeThree, ...forMail };
  const { settings, fingerprint: own } = await initializeRemailer(pathOf(options), choices);
  if (!settings) {
    const places = [
      ...(servesTypeThree(choices) ? ['Hostname'] : []),
      ...(network?.some(isMailed) ? ['Address'] : []),
    ];
    terminal.print(`${own}\n`);
    terminal.say(
      `That is the new remailer's fingerprint. Fill in Nickname, Contact-Email and ${places.join(' and ')} in ${pathOf(options)}, and run server-start.`,
    );
    return;
  }
  terminal.warn(settings.warnings);
  if (settings.incoming.enabled) {
    terminal.print(`${settings.nickname} ${own}\n`);
    terminal.say("Give that line to the directory's operator.");
  }
  for (const gateway of settings.gateways)
    terminal.print(`${gateway.name} ${gateway.address} ${keyFile(settings.baseDir, gateway.network)}\n`);
  if (settings.gateways.length > 0)
    terminal.say('Once it runs, give the address to the pingers, who ask it for its keys.');
  terminal.say(`Read ${settings.path}, and then run: mixminion server-start -f ${settings.path}`);
};

/** Starts this command again in the background, and waits until it listens or says why it cannot. */
async function detach(path: string): Promise<void> {
  const child = fork(PROGRAM, ['server-start', '--nodaemon', '-f', path], {
    detached: true,
    stdio: 'ignore',
    cwd: '/',
  });
  const died = once(child, 'disconnect').then(() => [
    { reason: 'internal', message: 'The remailer ended at once. Run it with --nodaemon to see why.' },
  ]);
  type Report = { reason?: Reason; message: string };
  const [report] = (await Promise.race([once(child, 'message'), died])) as [Report];
  if (child.connected) child.disconnect();
  child.unref();
  if (report.reason) fail(report.reason, report.message);
}

export const start: Action<{ daemon?: boolean; nodaemon?: boolean }> = async (terminal, options) => {
  const settings = settingsOf(options);
  const addresses = [...new Set(settings.gateways.map(({ address }) => address))];
  const ways = [
    ...(settings.incoming.enabled ? [`listens on port ${settings.incoming.listenPort}`] : []),
    ...(addresses.length > 0 ? [`takes mail for ${addresses.join(', ')}`] : []),
  ];
  const ready = `ready: ${settings.nickname} ${ways.join(', and ')}\n`;
  if ((options.daemon ?? settings.daemon) && !options.nodaemon) {
    terminal.warn(settings.warnings);
    await detach(settings.path);
    terminal.print(ready);
    return;
  }
  const stopped = interrupted();
  const starting = Remailer.start(settings, { echo });
  const readAgain = (running: Remailer): Promise<void> =>
    running.reload(() => loadRemailerSettings(settings.path));
  process.on('SIGHUP', () => void starting.then(readAgain, () => undefined));
  const remailer = await starting.catch((error: unknown) => {
    const { reason, message } = classify(error);
    process.send?.({ reason, message });
    throw error;
  });
  process.send?.({ message: ready });
  terminal.print(ready);
  await stopped;
  await remailer.stop();
};

const daemonOf = ({ nickname, pidFile }: RemailerSettings): Daemon => ({
  name: nickname,
  pidFile,
  start: 'server-start',
});

export const stop: Action<object> = (terminal, options) =>
  stopDaemon(terminal, daemonOf(settingsOf(options)));

export const reload: Action<object> = (terminal, options) => {
  const settings = settingsOf(options);
  terminal.warn(settings.warnings);
  reloadDaemon(terminal, daemonOf(settings));
};

export const doctor: Action<object> = async (terminal, options) =>
  terminal.findings(await examineRemailer(settingsOf(options)));

export const statistics: Action<{ prometheus?: boolean }> = (terminal, options) => {
  const figures = readStatistics(settingsOf(options));
  const { since, ...totals } = figures;
  const rows = Object.entries(totals).map(([name, total]) => [name, String(total)]);
  if (options.json) terminal.json(figures);
  else if (options.prometheus) terminal.print(forPrometheus(figures));
  else terminal.print(formatColumns([['since', since ? formatTime(since) : '-'], ...rows]));
};

export const publishAgain: Action<object> = async (terminal, options) => {
  for (const answer of await republish(settingsOf(options))) terminal.say(answer);
};
