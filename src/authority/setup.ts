import type { KeyObject } from 'node:crypto';
import { dirname, join } from 'node:path';
import { fail } from '../base/errors.js';
import { systemClock } from '../base/time.js';
import {
  DEFAULT_HTTP_PORT,
  DEFAULT_PROBE_PORT,
  loadAuthoritySettings,
  readAuthoritySettings,
  type AuthoritySettings,
} from '../config/authority-settings.js';
import { directoryUrlOf, formatInvitation, invitation, type AuthorityAddress } from '../config/invitation.js';
import { decodeText, MAX_SETTINGS_SIZE, SettingsFile } from '../config/settings-file.js';
import { createSettings, settingLine } from '../config/template.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { readNamedFile, replaceFile } from '../storage/files.js';
import { ensureIdentityKey, readIdentityKey } from '../storage/identity-key.js';
import { Registry } from './registry.js';
import { groupOf } from './voting/group.js';

export const LOOPBACK = '127.0.0.1';

const KEY_BITS = 3072;

export interface AuthorityChoices {
  hostname?: string;
  port?: number;
  probePort?: number;
  baseDir?: string;
}

export const identityFile = ({ baseDir }: AuthoritySettings): string => join(baseDir, 'identity.key');

export function authorityKey(settings: AuthoritySettings): KeyObject {
  return (
    readIdentityKey(identityFile(settings)) ??
    fail('bad-config', `${identityFile(settings)} does not exist. Run "mixminion dir initialize".`)
  );
}

function template(choices: AuthorityChoices, baseDir: string): string {
  return `# Settings of a Type III directory authority. mixminiond.conf(5) explains every key.

[Directory]
${settingLine('BaseDir', baseDir, '')}
${settingLine('Hostname', choices.hostname ?? LOOPBACK, '')}
# Users and remailers fetch and publish here, by HTTP.
Port: ${choices.port ?? DEFAULT_HTTP_PORT}
# Probe packets come back here, by MMTP.
ProbePort: ${choices.probePort ?? DEFAULT_PROBE_PORT}
#ListenIP: 127.0.0.1
#ProbeInterval: 1 hour
#ProbeTimeout: 12 hours
# Remailers on private addresses are probed only where a rule names them.
#Allow: 10.0.0.0/8 1-65535
#SocksProxy: 127.0.0.1:9050
# "dir add-peer" adds a Peer line for each other authority of a group.
`;
}

/** Writes the settings unless they exist, and makes the signing key unless it does. */
export async function initializeAuthority(
  path: string,
  choices: AuthorityChoices,
): Promise<AuthoritySettings> {
  const baseDir = choices.baseDir ?? join(dirname(path), 'mixminion-dir');
  createSettings(path, choices, () => template(choices, baseDir), readAuthoritySettings);
  const settings = loadAuthoritySettings(path);
  await ensureIdentityKey(identityFile(settings), KEY_BITS);
  return settings;
}

/** What a user or a remailer pastes into their settings. */
export function joiningLines(
  settings: AuthoritySettings,
  fingerprint = fingerprintOf(authorityKey(settings)),
): string {
  const lines = groupOf(settings, fingerprint).map(
    (one) => `ServerURL: ${directoryUrlOf(one)}\nFingerprint: ${one.fingerprint}\n`,
  );
  return `[DirectoryServers]\n${lines.join('')}`;
}

/** The same in one line, for the whole group. */
export function invitationOf(settings: AuthoritySettings): string {
  return formatInvitation(groupOf(settings, fingerprintOf(authorityKey(settings))));
}

/** Adds to the settings file those of `lines` that are new to the group, and returns the whole group. */
export function addPeers(path: string, lines: string[]): AuthorityAddress[] {
  const settings = loadAuthoritySettings(path);
  const group = groupOf(settings, fingerprintOf(authorityKey(settings)));
  let text = decodeText(readNamedFile(path, MAX_SETTINGS_SIZE)).replace(/\n?$/, '\n');
  for (const peer of lines.flatMap((line) => invitation(line, ''))) {
    const known = group.find(({ fingerprint, url }) => fingerprint === peer.fingerprint || url === peer.url);
    if (known && (known.url !== peer.url || known.fingerprint !== peer.fingerprint))
      fail(
        'bad-parameter',
        `The group has ${formatInvitation([known])}, which contradicts ${formatInvitation([peer])}. If that has changed, edit ${path}.`,
      );
    if (known) continue;
    group.push(peer);
    text += `Peer: ${formatInvitation([peer])}\n`;
  }
  readAuthoritySettings(new SettingsFile(path, Buffer.from(text)));
  replaceFile(path, text);
  return group;
}

export function withRegistry<T>(settings: AuthoritySettings, work: (registry: Registry) => T): T {
  const registry = new Registry(settings, authorityKey(settings), systemClock);
  try {
    return work(registry);
  } finally {
    registry.close();
  }
}
