import { statfsSync, statSync } from 'node:fs';
import { fail } from '../base/errors.js';
import type { Check } from '../base/findings.js';
import { MIB } from '../base/text.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { readIdentityKey } from './identity-key.js';
import { DaemonLock } from './lock.js';

const LITTLE_ROOM = 256 * MIB;

export function isOpenToOthers(path: string, bits = 0o077): boolean {
  return ((statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & bits) !== 0;
}

export interface DaemonFiles {
  baseDir: string;
  identityFile: string;
  databaseFile: string;
  pidFile: string;
  /** The command that starts it. */
  start: string;
  /** Gives the fingerprint of an identity key that is not RSA. */
  fingerprint?: () => string;
}

const rsaFingerprintIn = (file: string): string =>
  fingerprintOf(
    readIdentityKey(file) ?? fail('storage', `${file} does not exist. Restore it from a backup.`),
  );

/** What `doctor` checks of every daemon. */
export function daemonChecks(files: DaemonFiles): Record<string, Check> {
  const { baseDir, identityFile, databaseFile, pidFile, start } = files;
  return {
    identity: () => `${files.fingerprint?.() ?? rsaFingerprintIn(identityFile)}. Back up ${identityFile}.`,
    permissions: () => {
      const open = [identityFile, databaseFile].filter((path) => isOpenToOthers(path));
      if (open.length > 0) fail('storage', `Other users have access. Run: chmod go-rwx ${open.join(' ')}`);
      return 'The keys are yours alone.';
    },
    disk: (warn) => {
      const { bavail, bsize } = statfsSync(baseDir);
      const room = `${Math.floor((bavail * bsize) / MIB)} MiB free`;
      if (bavail * bsize < LITTLE_ROOM) warn(`Only ${room}. Make room.`);
      return `${room}.`;
    },
    process: () =>
      `Running as process ${new DaemonLock(pidFile).holder() ?? fail('network', `Not running. Start it with "mixminion ${start}".`)}.`,
  };
}
