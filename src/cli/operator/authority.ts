import { resolve } from 'node:path';
import { startAuthority } from '../../authority/authority.js';
import { examineAuthority } from '../../authority/doctor.js';
import { Registry } from '../../authority/registry.js';
import {
  addPeers,
  initializeAuthority,
  invitationOf,
  joiningLines,
  LOOPBACK,
  withRegistry,
  type AuthorityChoices,
} from '../../authority/setup.js';
import { fail } from '../../base/errors.js';
import { midnightBefore, systemClock } from '../../base/time.js';
import { loadAuthoritySettings, type AuthoritySettings } from '../../config/authority-settings.js';
import { fingerprint } from '../../config/values.js';
import type { CommonOptions } from '../options.js';
import type { Action } from '../terminal.js';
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
  terminal.say(`Or in one line, for "mixminion setup LINE": ${invitationOf(settings)}`);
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

export const list: Action<object> = (terminal, options) => {
  const listings = withRegistry(settingsOf(options), (registry) => registry.list());
  terminal.list(listings, 'No remailer has published.', {
    Nickname: ({ nickname }) => nickname,
    Status: ({ status }) => status,
    Fingerprint: (listing) => listing.fingerprint,
    Address: ({ address }) => address,
    Contact: ({ contact }) => contact,
  });
};

export const approve: Action<{ nickname: string; digits?: string }> = (terminal, options) =>
  withRegistry(settingsOf(options), (registry) => {
    const { nickname, digits } = options;
    const approved = registry.approve(nickname, digits === undefined ? undefined : fingerprint(digits, ''));
    registry.generate();
    const outcome = registry.ballots.isGroup
      ? "is in this authority's next vote. It is listed if more than half of the group approve it."
      : 'is listed, and will be recommended once a probe returns.';
    terminal.say(`${approved.nickname} ${approved.fingerprint} ${outcome}`);
  });

export const remove: Action<{ nickname: string }> = (terminal, { nickname, ...options }) =>
  withRegistry(settingsOf(options), (registry) => {
    registry.remove(nickname);
    registry.generate();
    const outcome = registry.ballots.isGroup ? "left out of this authority's next vote" : 'no longer listed';
    terminal.say(`${nickname} is ${outcome}.`);
  });

function voteForToday(registry: Registry): string {
  const today = midnightBefore(systemClock());
  if (registry.ballots.has(today, 'consensus'))
    fail(
      'bad-parameter',
      'The group has signed a directory for today, and signs no second. Changes show at midnight UTC.',
    );
  if (registry.recommended().length === 0)
    fail(
      'bad-parameter',
      'No remailer is recommended yet, and a vote stands for the day. Wait until "dir list" shows them so.',
    );
  const outcome = registry.vote(today) ? 'has voted for today' : 'had already voted for today';
  return `This authority ${outcome}. The directory is signed once all of the group have; see "dir doctor".`;
}

export const generate: Action<object> = (terminal, options) => {
  const settings = settingsOf(options);
  withRegistry(settings, (registry) => {
    if (registry.ballots.isGroup) terminal.say(voteForToday(registry));
    else {
      registry.generate(true);
      terminal.say(`Signed directory-0.2.gz and directory-0.3.gz in ${settings.baseDir}.`);
    }
  });
};

export const addPeer: Action<{ lines: string[] }> = (terminal, { lines, ...options }) => {
  const { length } = addPeers(pathOf(options), lines);
  terminal.say(
    `The group has ${length} ${length === 1 ? 'authority' : 'authorities'}. Each must add the others, and then start "dir serve" anew.`,
  );
  if (length === 2) terminal.warn(['A group of two has no directory while either is down. Find a third.']);
};

export const printInvitation: Action<object> = (terminal, options) =>
  terminal.print(`${invitationOf(settingsOf(options))}\n`);

export const printJoiningLines: Action<object> = (terminal, options) =>
  terminal.print(joiningLines(settingsOf(options)));

export const doctor: Action<object> = async (terminal, options) =>
  terminal.findings(await examineAuthority(settingsOf(options)));
