import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fail } from '../base/errors.js';
import { systemClock } from '../base/time.js';
import { directoryUrlOf, invitation } from '../config/invitation.js';
import {
  loadRemailerSettings,
  readRemailerSettings,
  type RemailerSettings,
} from '../config/remailer-settings.js';
import { createSettings, settingLine, settingLines } from '../config/template.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { ensureIdentityKey } from '../storage/identity-key.js';
import { DaemonLock } from '../storage/lock.js';
import { DEFAULT_PORT } from '../type3/routing.js';
import { KeyRing, storedDescriptors } from './keys.js';
import { publish } from './membership.js';
import { openRemailerStore } from './state.js';
import { Statistics, type Figures } from './statistics.js';

// What an operator does to a remailer from outside its process.

export interface RemailerChoices {
  nickname?: string;
  contact?: string;
  hostname?: string;
  port?: number;
  baseDir?: string;
  /** Each authority's base URL, or an invitation. */
  directory?: string | string[];
  fingerprint?: string | string[];
  /** Makes the remailer an exit. */
  returnAddress?: string;
}

function template(choices: RemailerChoices, baseDir: string): string {
  const authorities = [choices.directory ?? []]
    .flat()
    .flatMap((text): { url: string; fingerprint?: string }[] =>
      text.includes('#') ? invitation(text, '') : [{ url: text.replace(/\/$/, '') }],
    );
  const fingerprints = [
    ...authorities.flatMap(({ fingerprint }) => fingerprint ?? []),
    ...[choices.fingerprint ?? []].flat(),
  ];
  const isExit = choices.returnAddress === undefined ? 'no' : 'yes';
  return `# Settings of a Type III remailer. mixminiond.conf(5) explains every key.

[Server]
${settingLine('Nickname', choices.nickname, 'Alder')}
${settingLine('Contact-Email', choices.contact, 'operator@example.org')}
# Your other remailers, which must name this one too. No path then starts and ends among them.
#Family: Birch, Cedar
# Keys, the pool and the log are kept here.
${settingLine('BaseDir', baseDir, '')}
# With "yes", server-start returns once the remailer runs. Keep "no" under systemd.
Daemon: no
# Quicker or smaller mixing protects users less, and the descriptor says so.
#MixAlgorithm: BinomialDynamicPool
#MixInterval: 30 minutes
#MixPoolMinSize: 5

[DirectoryServers]
# The authority lists this remailer once its operator approves.
Publish: ${authorities.length === 0 ? 'no' : 'yes'}
${settingLines(
  'PublishURL',
  authorities.map(({ url }) => `${url}/publish`),
  'http://directory.example.org:48080/publish',
)}
# The directory gives the paths of dummy packets.
${settingLines('ServerURL', authorities.map(directoryUrlOf), 'http://directory.example.org:48080/directory-0.3.gz')}
${settingLines('Fingerprint', fingerprints, '40 hexadecimal digits')}

[Incoming/MMTP]
# Where others reach this remailer.
${settingLine('Hostname', choices.hostname, 'mix.example.org')}
Port: ${choices.port ?? DEFAULT_PORT}
#ListenIP: 127.0.0.1
# "no" shuts out TLS 1.0, and with it the original software.
#LegacyTLS: yes

[Outgoing/MMTP]
#Retry: every 1 hour for 1 day, every 7 hours for 5 days
# Private addresses are dialled only where a rule names them.
#Allow: 10.0.0.0/8 1-65535
#SocksProxy: 127.0.0.1:9050

[Delivery/SMTP]
# An exit sends strangers' mail, and gets the complaints.
Enabled: ${isExit}
${settingLine('ReturnAddress', choices.returnAddress, 'nobody@example.org')}
#SMTPServer: localhost:25
#BlacklistFile: blacklist
MaximumSize: 1 MB

[Delivery/Fragmented]
Enabled: ${isExit}
MaximumSize: 1 MB
`;
}

/**
 * Writes the settings unless they exist, and makes the keys that are missing. Without a nickname, contact and
 * host name there is no descriptor to sign yet, and the result has no `settings`.
 */
export async function initializeRemailer(
  path: string,
  choices: RemailerChoices,
): Promise<{ settings?: RemailerSettings; fingerprint: string }> {
  const baseDir = choices.baseDir ?? join(dirname(path), 'mixminiond');
  const isUnfinished =
    !existsSync(path) && [choices.nickname, choices.contact, choices.hostname].includes(undefined);
  createSettings(
    path,
    choices,
    () => template(choices, baseDir),
    isUnfinished ? () => undefined : readRemailerSettings,
  );
  if (isUnfinished)
    return {
      fingerprint: fingerprintOf(await ensureIdentityKey(join(baseDir, 'keys', 'identity.key'), 2048)),
    };
  const settings = loadRemailerSettings(path);
  const lock = new DaemonLock(settings.pidFile);
  if (!lock.acquire()) fail('storage', 'This remailer is running, so it has its keys already.');
  const store = openRemailerStore(settings);
  try {
    const identityKey = await ensureIdentityKey(settings.identityFile, settings.keys.identityBits);
    await new KeyRing(store, identityKey).maintain(settings, systemClock(), 0);
    return { settings, fingerprint: fingerprintOf(identityKey) };
  } finally {
    store.close();
    lock.release();
  }
}

export function readStatistics(settings: RemailerSettings): Figures {
  const store = openRemailerStore(settings);
  try {
    return new Statistics(store).figures();
  } finally {
    store.close();
  }
}

/** Returns the authority's answers. */
export async function republish(settings: RemailerSettings): Promise<string[]> {
  const store = openRemailerStore(settings);
  const descriptors = storedDescriptors(store, systemClock());
  store.close();
  if (descriptors.length === 0)
    fail('bad-config', 'This remailer has no current key. Run server-init or server-start.');
  if (settings.publishUrls.length === 0)
    fail('bad-config', `Set "Publish: yes" and PublishURL under [DirectoryServers] in ${settings.path}.`);
  const answers: string[] = [];
  const failures: unknown[] = [];
  for (const url of settings.publishUrls) {
    try {
      for (const descriptor of descriptors) answers.push(await publish(settings, url, descriptor));
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  return answers;
}
