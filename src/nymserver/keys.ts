import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { DAY, systemClock } from '../base/time.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import { issueSelfSigned } from '../crypto/certificates.js';
import { verifyingKeyOf } from '../crypto/ed25519.js';
import { generateRsaKey } from '../crypto/rsa.js';
import type { DkimKey } from '../mail/dkim.js';
import { fingerprintOf } from '../nym/bundle.js';
import { readIfPresent, readNamedFile, replaceFile } from '../storage/files.js';

/** The keys that last. They lie in files beside the database. */
export interface Keys {
  /** Signs the bundles. */
  seed: Buffer;
  fingerprint: string;
  dkim: KeyObject;
}

const CERTIFICATE_LIFE = 3650 * DAY;

export const identityFile = ({ baseDir }: NymServerSettings): string => join(baseDir, 'identity.key');
export const dkimFile = ({ baseDir }: NymServerSettings): string => join(baseDir, 'dkim.key');
const ownCertificateFile = ({ baseDir }: NymServerSettings): string => join(baseDir, 'starttls.pem');

const asPem = (key: KeyObject): string => key.export({ type: 'pkcs8', format: 'pem' }).toString();

async function selfSigned(hostname: string): Promise<string> {
  const [key, now] = [await generateRsaKey(), systemClock()];
  return asPem(key) + issueSelfSigned(hostname, key, now - DAY, now + CERTIFICATE_LIFE);
}

/** Makes those that do not exist. None is ever replaced. */
export async function ensureKeys(settings: NymServerSettings): Promise<void> {
  const makers = {
    [identityFile(settings)]: () => Promise.resolve(asPem(generateKeyPairSync('ed25519').privateKey)),
    [dkimFile(settings)]: async () => asPem(await generateRsaKey()),
    [ownCertificateFile(settings)]: () => selfSigned(settings.incoming.hostname),
  };
  const missing = Object.entries(makers).filter(([path]) => !existsSync(path));
  await Promise.all(missing.map(async ([path, make]) => replaceFile(path, await make())));
}

function readKey(path: string, type: 'ed25519' | 'rsa'): KeyObject {
  const pem =
    readIfPresent(path) ??
    fail(
      'bad-config',
      `${path} does not exist. Restore it from a backup; or for a new server, run "mixminion nymserver init".`,
    );
  try {
    const key = createPrivateKey({ key: pem, passphrase: '' });
    if (key.asymmetricKeyType === type) return key;
  } catch {
    // Reported below, together with a key of the wrong kind.
  }
  return fail(
    'storage',
    `${path} is no unencrypted ${type} key, and was left as it is. Restore it from a backup.`,
  );
}

export function readKeys(settings: NymServerSettings): Keys {
  const seed = Buffer.from(
    readKey(identityFile(settings), 'ed25519').export({ format: 'jwk' }).d ?? '',
    'base64url',
  );
  return { seed, fingerprint: fingerprintOf(verifyingKeyOf(seed)), dkim: readKey(dkimFile(settings), 'rsa') };
}

export const dkimKeyOf = ({ domain, outgoing }: NymServerSettings, keys: Keys): DkimKey => ({
  domain,
  selector: outgoing.selector,
  key: keys.dkim,
});

export function readCertificate(settings: NymServerSettings): { cert: Buffer; key: Buffer } {
  const own = ownCertificateFile(settings);
  const { certificateFile = own, keyFile = own } = settings.incoming;
  return { cert: readNamedFile(certificateFile, MIB), key: readNamedFile(keyFile, MIB) };
}
