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
import { createSettings, settingLine } from '../config/template.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { ensureIdentityKey, readIdentityKey } from '../storage/identity-key.js';
import { Registry } from './registry.js';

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
`;
}

/** Writes the settings unless they exist, and makes the signing key unless it does. */
export async function initializeAuthority(
  path: string,
  choices: AuthorityChoices,
): Promise<AuthoritySettings> {
  createSettings(
    path,
    choices,
    () => template(choices, choices.baseDir ?? join(dirname(path), 'mixminion-dir')),
    readAuthoritySettings,
  );
  const settings = loadAuthoritySettings(path);
  await ensureIdentityKey(identityFile(settings), KEY_BITS);
  return settings;
}

/** What a user or a remailer pastes into their settings. */
export function joiningLines(
  settings: AuthoritySettings,
  fingerprint = fingerprintOf(authorityKey(settings)),
): string {
  return `[DirectoryServers]\nServerURL: ${settings.url}/directory-0.3.gz\nFingerprint: ${fingerprint}\n`;
}

export function withRegistry<T>(settings: AuthoritySettings, work: (registry: Registry) => T): T {
  const registry = new Registry(settings, authorityKey(settings), systemClock);
  try {
    return work(registry);
  } finally {
    registry.close();
  }
}
