import type * as OpenPgp from 'openpgp';
import { fail } from '../base/errors.js';
import { isPlainAddress } from '../base/mailbox.js';
import type { ListedKey } from '../paths/agreement.js';
import type { Ring } from '../paths/pubring.js';
import type { Statistics } from '../paths/statistics.js';
import { ENCRYPTED } from './armor.js';
import { asDate, likeMixmaster, literal, OLD_KEYS, openpgp, publicKeysIn } from './pgp.js';

/** One encryption key of a Cypherpunk remailer. A ring names no remailers, so `name` starts as the address. */
export interface CypherpunkKey extends ListedKey {
  key: OpenPgp.Key;
  id: OpenPgp.KeyID;
  bits: number;
}

const seconds = (time: Date | number | null): number =>
  time instanceof Date ? time.getTime() / 1000 : (time ?? 0);

async function encryptionKeysOf(key: OpenPgp.Key): Promise<CypherpunkKey[]> {
  const address = key
    .getUserIDs()
    .map((user) => /<([^<>\s]+)>/.exec(user)?.[1] ?? user)
    .find(isPlainAddress);
  const config = { ...openpgp().config, ...OLD_KEYS };
  const found: CypherpunkKey[] = [];
  if (address === undefined) return found;
  for (const part of key.subkeys.length > 0 ? key.subkeys : [key]) {
    try {
      // A key is judged as at its last self-signature, so that one which has expired is still known.
      const signatures = [
        ...key.users.flatMap((user) => user.selfCertifications),
        ...('bindingSignatures' in part ? part.bindingSignatures : []),
      ];
      const date = new Date(Math.max(...signatures.map(({ created }) => created?.getTime() ?? 0)));
      const isRevoked = key.revocationSignatures.length + part.revocationSignatures.length > 0;
      await key.getEncryptionKey(part.getKeyID(), date, undefined, config);
      const ends = [
        await key.getExpirationTime(undefined, config),
        'bindingSignatures' in part ? await part.getExpirationTime(date, config) : Infinity,
      ];
      const lifetime = {
        created: seconds(part.getCreationTime()),
        expires: Math.min(...ends.map((end) => (end === null ? Infinity : seconds(end)))),
      };
      const { bits = 0 } = part.getAlgorithmInfo();
      const listed = { name: address.toLowerCase(), address, keyId: part.getFingerprint(), flags: 'PGP' };
      if (!isRevoked) found.push({ ...listed, ...lifetime, key, id: part.getKeyID(), bits });
    } catch {
      // It is for signing alone, or its signatures do not hold.
    }
  }
  return found;
}

/** Reads `pgp-all.asc`. Keys of version 3 are passed over. */
export async function parsePgpKeyring(text: string): Promise<Ring<CypherpunkKey>> {
  const read = await publicKeysIn(text);
  const keys = (await Promise.all(read.map(encryptionKeysOf))).flat();
  return keys.length > 0
    ? { keys, skipped: 0 }
    : fail('damaged', 'The Cypherpunk keyring holds no usable PGP key. Set Keyring to a pgp-all.asc.');
}

export const latestFirst = (a: CypherpunkKey, b: CypherpunkKey): number => b.created - a.created;

/** What a mail to the remailer holds, for it alone to read `request`. */
export async function encryptRequest(
  { key, id }: CypherpunkKey,
  request: Buffer,
  now: number,
): Promise<string> {
  const armor = await openpgp().encrypt({
    message: await literal(request),
    encryptionKeys: key.toPublic(),
    encryptionKeyIDs: id,
    date: asDate(now),
    config: OLD_KEYS,
  });
  return ENCRYPTED + likeMixmaster(armor);
}

/** The key under the name that the statistics give its address, if they list that as a Cypherpunk remailer. */
export function namedKey(key: CypherpunkKey, statistics: Statistics): CypherpunkKey | undefined {
  const [name] =
    [...statistics.capabilities].find(
      ([, { address, words }]) => address.toLowerCase() === key.name && words.includes('cpunk'),
    ) ?? [];
  return name === undefined ? undefined : { ...key, name };
}
