import { resolve } from 'node:path';
import { startAuthority } from '../../authority/authority.js';
import { examineAuthority } from '../../authority/doctor.js';
import {
  initializeAuthority,
  joiningLines,
  LOOPBACK,
  withRegistry,
  type AuthorityChoices,
} from '../../authority/setup.js';
import { loadAuthoritySettings, type AuthoritySettings } from '../../config/authority-settings.js';
import { fingerprint } from '../../config/values.js';
import type { Action } from '../action.js';
import type { CommonOptions } from '../options.js';
import { echo, findSettings, interrupted } from './daemon.js';

const pathOf = ({ config }: CommonOptions): string => findSettings(config, 'mixminion-dir.conf');
const settingsOf = (options: CommonOptions): AuthoritySettings => loadAuthoritySettings(pathOf(options));

export const initialize: Action<AuthorityChoices> = async (terminal, options) => {
  const { hostname, port, probePort } = options;
  const baseDir = options.baseDir === undefined ? undefined : resolve(options.baseDir);
  const settings = await initializeAuthority(pathOf(options), { hostname, port, probePort, baseDir });
  if (settings.host === LOOPBACK)
    terminal.warn([`Only this machine can reach ${LOOPBACK}. Set Hostname in ${pathOf(options)}.`]);
  terminal.print(joiningLines(settings));
  terminal.say(
    `Users paste those lines into mixminionrc. Operators give server-init: --directory ${settings.url} --fingerprint ...`,
  );
  terminal.say(`Now run: mixminion dir serve -f ${pathOf(options)}`);
};

export const serve: Action<object> = async (terminal, options) => {
  const settings = settingsOf(options);
  const stopped = interrupted();
  const authority = await startAuthority(settings, { echo });
  terminal.print(`ready: the directory is at ${settings.url}\n`);
  await stopped;
  await authority.stop();
};

export const list: Action<object> = (terminal, options) =>
  terminal.list(
    withRegistry(settingsOf(options), (registry) => registry.list()),
    'No remailer has published.',
    {
      Nickname: ({ nickname }) => nickname,
      Status: ({ status }) => status,
      Fingerprint: (listing) => listing.fingerprint,
      Address: ({ address }) => address,
      Contact: ({ contact }) => contact,
    },
  );

export const approve: Action<object> = (terminal, options, [nickname = '', digits]) =>
  withRegistry(settingsOf(options), (registry) => {
    const approved = registry.approve(nickname, digits === undefined ? undefined : fingerprint(digits, ''));
    registry.generate();
    terminal.say(
      `${approved.nickname} ${approved.fingerprint} is listed, and will be recommended once a probe returns.`,
    );
  });

export const remove: Action<object> = (terminal, options, [nickname = '']) =>
  withRegistry(settingsOf(options), (registry) => {
    registry.remove(nickname);
    registry.generate();
    terminal.say(`${nickname} is no longer listed.`);
  });

export const generate: Action<object> = (terminal, options) => {
  const settings = settingsOf(options);
  withRegistry(settings, (registry) => registry.generate(true));
  terminal.say(`Signed directory-0.2.gz and directory-0.3.gz in ${settings.baseDir}.`);
};

export const printJoiningLines: Action<object> = (terminal, options) =>
  terminal.print(joiningLines(settingsOf(options)));

export const doctor: Action<object> = async (terminal, options) =>
  terminal.findings(await examineAuthority(settingsOf(options)));
