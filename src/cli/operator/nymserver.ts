import { userInfo } from 'node:os';
import { dirname, resolve } from 'node:path';
import { PROGRAM } from '../../base/package.js';
import { KIB, shellWord } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import { loadNymServerSettings, type NymServerSettings } from '../../config/nymserver-settings.js';
import { recordsOf, zoneLine } from '../../nymserver/dns-records.js';
import { examineNymServer } from '../../nymserver/doctor.js';
import { readKeys } from '../../nymserver/keys.js';
import { NymServer } from '../../nymserver/nymserver.js';
import {
  closeAccount,
  initializeNymServer,
  issueCode,
  listAccounts,
  type NymServerChoices,
} from '../../nymserver/setup.js';
import { pidFile } from '../../nymserver/state.js';
import { invitationOf } from '../../nymserver/web.js';
import type { CommonOptions } from '../options.js';
import type { Action } from '../terminal.js';
import { reloadDaemon, stopDaemon, type Daemon } from './control.js';
import { echo, findSettings, interrupted, unitWord } from './daemon.js';

const pathOf = ({ config }: CommonOptions): string => findSettings(config, 'mixminion-nymserver.conf');
const settingsOf = (options: CommonOptions): NymServerSettings => loadNymServerSettings(pathOf(options));
const daemonOf = (settings: NymServerSettings): Daemon => ({
  name: settings.domain,
  pidFile: pidFile(settings),
  start: 'nymserver start',
});

export const initialize: Action<NymServerChoices> = async (terminal, options) => {
  const { domain, contact, hostname, port, webPort, url } = options;
  const baseDir = options.baseDir && resolve(options.baseDir);
  const settings = await initializeNymServer(pathOf(options), {
    domain,
    contact,
    hostname,
    baseDir,
    port,
    webPort,
    url,
  });
  const keys = readKeys(settings);
  terminal.print(`${recordsOf(settings, keys).map(zoneLine).join('\n')}\n`);
  terminal.say('Those are the MX, SPF, DKIM and DMARC records to set.');
  terminal.say(`Users run: mixminion setup ${shellWord(invitationOf(settings, keys.fingerprint))}`);
  terminal.say(`Read ${settings.path}, and then run: mixminion nymserver start -f ${settings.path}`);
};

/** It runs as whoever prints it, and may write only where its settings say. */
function unitFor({ path, domain, baseDir, bundles, log, outgoing }: NymServerSettings): string {
  const maildir = outgoing.route.kind === 'maildir' ? [outgoing.route.path] : [];
  const folders = new Set([baseDir, bundles.folder, dirname(log.file), ...maildir]);
  return `[Unit]
Description=The nym server ${domain}
After=network-online.target
Wants=network-online.target

[Service]
User=${userInfo().username}
ExecStart=${[process.execPath, PROGRAM, 'nymserver', 'start', '-f', path].map(unitWord).join(' ')}
ExecReload=/bin/kill -HUP $MAINPID
Restart=on-failure
RestartSec=10
AmbientCapabilities=CAP_NET_BIND_SERVICE
LimitCORE=0
MemorySwapMax=0
NoNewPrivileges=yes
PrivateTmp=yes
ProtectSystem=strict
ReadWritePaths=${[...folders].map((folder) => unitWord(`-${folder}`)).join(' ')}

[Install]
WantedBy=multi-user.target
`;
}

export const start: Action<{ restored?: boolean; printUnit?: boolean }> = async (terminal, options) => {
  const settings = settingsOf(options);
  if (options.printUnit) {
    if (userInfo().uid === 0)
      terminal.warn(['This unit runs the server as root. Print it as the user who is to run it.']);
    terminal.print(unitFor(settings));
    return;
  }
  const stopped = interrupted();
  const starting = NymServer.start(settings, { echo, isRestored: options.restored });
  const readAgain = (running: NymServer): void => running.reload(() => loadNymServerSettings(settings.path));
  process.on('SIGHUP', () => void starting.then(readAgain, () => undefined));
  const server = await starting;
  const { domain, incoming, bundles } = settings;
  terminal.print(
    `ready: ${domain} takes mail on port ${incoming.port}, and serves bundles on port ${bundles.port}\n`,
  );
  await stopped;
  await server.stop();
};

export const stop: Action<object> = (terminal, options) =>
  stopDaemon(terminal, daemonOf(settingsOf(options)));

export const reload: Action<object> = (terminal, options) =>
  reloadDaemon(terminal, daemonOf(settingsOf(options)));

export const doctor: Action<object> = async (terminal, options) =>
  terminal.findings(await examineNymServer(settingsOf(options)));

export const invite: Action<object> = (terminal, options) => {
  const settings = settingsOf(options);
  terminal.print(`${invitationOf(settings, readKeys(settings).fingerprint)}\n`);
  terminal.say(
    'A user gives that line to "mixminion setup". It is the same for everyone, and may be published.',
  );
  if (settings.admission !== 'code') return;
  terminal.print(`${issueCode(settings)}\n`);
  terminal.say(
    'That code is good for one "nym create --code". Whoever knows who got it can learn whose the nym is.',
  );
};

export const list: Action<object> = (terminal, options) =>
  terminal.list(listAccounts(settingsOf(options)), 'There is no nym yet.', {
    Nym: ({ nym }) => nym,
    State: ({ state }) => state,
    'Last request': ({ lastRequest }) => formatDate(lastRequest),
    'Mails held': ({ mails }) => mails,
    KiB: ({ bytes }) => Math.ceil(bytes / KIB),
  });

export const close: Action<{ nym: string; reason?: string }> = (terminal, options) => {
  closeAccount(settingsOf(options), options.nym, options.reason);
  terminal.say('It is closed, and its holder is told. The name is never given again.');
};
