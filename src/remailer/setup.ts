import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fail, tryEach } from '../base/errors.js';
import { systemClock } from '../base/time.js';
import { isMailed } from '../config/network-names.js';
import {
  loadRemailerSettings,
  readRemailerSettings,
  type RemailerSettings,
} from '../config/remailer-settings.js';
import { createSettings } from '../config/template.js';
import { fingerprintOf } from '../crypto/rsa.js';
import { ensureIdentityKey } from '../storage/identity-key.js';
import { DaemonLock } from '../storage/lock.js';
import { GatewayKeys } from './gateways/gateway-keys.js';
import { KeyRing, storedDescriptors } from './keys.js';
import { publish } from './membership.js';
import { openRemailerStore } from './state.js';
import { Statistics, type Figures } from './statistics.js';
import { remailerTemplate, servesTypeThree, type RemailerChoices } from './template.js';

// What an operator does to a remailer from outside its process.

/**
 * Writes the settings unless they exist, and makes the keys that are missing. Without a nickname, contact and
 * host name or address there are none to publish yet, and the result has no `settings`.
 */
export async function initializeRemailer(
  path: string,
  choices: RemailerChoices,
): Promise<{ settings?: RemailerSettings; fingerprint: string }> {
  const baseDir = choices.baseDir ?? join(dirname(path), 'mixminiond');
  const needed = [
    choices.nickname,
    choices.contact,
    ...(servesTypeThree(choices) ? [choices.hostname] : []),
    ...(choices.network?.some(isMailed) ? [choices.address] : []),
  ];
  const isUnfinished = !existsSync(path) && needed.includes(undefined);
  const check = isUnfinished ? () => undefined : readRemailerSettings;
  createSettings(path, choices, () => remailerTemplate(choices, baseDir), check);
  if (isUnfinished) {
    const identityKey = await ensureIdentityKey(join(baseDir, 'keys', 'identity.key'), 2048);
    return { fingerprint: fingerprintOf(identityKey) };
  }
  const settings = loadRemailerSettings(path);
  const lock = new DaemonLock(settings.pidFile);
  if (!lock.acquire()) fail('storage', 'This remailer is running, so it has its keys already.');
  const store = openRemailerStore(settings);
  try {
    const identityKey = await ensureIdentityKey(settings.identityFile, settings.keys.identityBits);
    await new KeyRing(store, identityKey).maintain(settings, systemClock(), 0);
    new Statistics(store).save(settings.stats, systemClock());
    await new GatewayKeys(store).maintain(settings, systemClock(), 0);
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
  if (!settings.incoming.enabled)
    fail(
      'bad-config',
      'This is no Type III remailer, so it has no descriptor. Pingers ask for its keys by mail.',
    );
  const store = openRemailerStore(settings);
  const descriptors = storedDescriptors(store, systemClock());
  store.close();
  if (descriptors.length === 0)
    fail('bad-config', 'This remailer has no current key. Run server-init or server-start.');
  if (settings.publishUrls.length === 0)
    fail('bad-config', `Set "Publish: yes" and PublishURL under [DirectoryServers] in ${settings.path}.`);
  const answers: string[] = [];
  await tryEach(settings.publishUrls, async (url) => {
    for (const descriptor of descriptors) answers.push(await publish(settings, url, descriptor));
  });
  return answers;
}
