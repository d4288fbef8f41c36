import type * as OpenPgp from 'openpgp';
import { fail } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import { MIB } from '../base/text.js';
import { pgpArmors } from './armor.js';

export const openpgp = onDemand('openpgp') as () => typeof OpenPgp;

const MAX_INFLATED = 8 * MIB;

/** The keys of remailers and nym servers are old: DSA and ElGamal of 1024 bits, without key flags. */
export const OLD_KEYS = {
  rejectPublicKeyAlgorithms: new Set<OpenPgp.enums.publicKey>(),
  minRSABits: 1024,
  allowMissingKeyFlags: true,
  maxDecompressedMessageSize: MAX_INFLATED,
} satisfies OpenPgp.PartialConfig;

export const asDate = (time: number): Date => new Date(1000 * time);

/** Its date is blank, as the true one would tell each reader when it was made. */
export function literal(bytes: Buffer): Promise<OpenPgp.Message<Uint8Array>> {
  return openpgp().createMessage({ binary: new Uint8Array(bytes), date: new Date(0) });
}

/** With the header that Mixmaster's own armor has. */
export const likeMixmaster = (armor: string): string => armor.replace('-----\n\n', '-----\nVersion: N/A\n\n');

export async function readPgpMessage(armor: string): Promise<OpenPgp.Message<string>> {
  try {
    return await openpgp().readMessage({ armoredMessage: armor, config: OLD_KEYS });
  } catch {
    return fail('damaged', 'The PGP message was changed or cut short. Use the article as it arrived.');
  }
}

/** The public keys in a text. An armor that cannot be read is passed over. */
export async function publicKeysIn(text: string): Promise<OpenPgp.Key[]> {
  const read = (armoredKeys: string): Promise<OpenPgp.Key[]> =>
    openpgp().readKeys({ armoredKeys, config: OLD_KEYS });
  const armors = pgpArmors(text, 'PUBLIC KEY BLOCK');
  return (await Promise.all(armors.map((armor) => read(armor).catch(() => [])))).flat();
}

/** The ids of the keys that an armor is encrypted to. */
export async function pgpRecipients(armor: string): Promise<string[]> {
  return (await readPgpMessage(armor)).getEncryptionKeyIDs().map((id) => id.toHex());
}

/** Fails where the layer is in IDEA: by its passphrase packet, or as a lone data packet. */
export function checkCipher({ packets }: OpenPgp.Message<string>): void {
  const { packet, symmetric } = openpgp().enums;
  const [session] = packets.filterByTag(packet.symEncryptedSessionKey) as {
    sessionKeyAlgorithm?: number;
    sessionKeyEncryptionAlgorithm?: number;
  }[];
  const isLone = packets[0] instanceof openpgp().SymmetricallyEncryptedDataPacket;
  if (isLone || (session?.sessionKeyEncryptionAlgorithm ?? session?.sessionKeyAlgorithm) === symmetric.idea)
    fail(
      'damaged',
      'A layer of this answer is encrypted with IDEA, which this program lacks. Peel it with GnuPG or PGP 2; blocks made here ask for 3DES instead.',
    );
}

/** Takes the layers off an answer, with the last hop's passphrase first. Remailers give them no integrity check. */
export async function peel(text: string, passphrases: string[]): Promise<Buffer> {
  const refuse = (): never =>
    fail(
      'damaged',
      'The answer does not open with the passphrases of its reply block: it was changed on its way.',
    );
  let inner = text;
  for (const passphrase of passphrases) {
    const message = await readPgpMessage(pgpArmors(inner, 'MESSAGE')[0] ?? refuse());
    checkCipher(message);
    const config = { ...OLD_KEYS, allowUnauthenticatedMessages: true };
    const { data } = await openpgp()
      .decrypt({ message, passwords: [passphrase], format: 'binary', config })
      .catch(refuse);
    inner = Buffer.from(data).toString('latin1');
  }
  return Buffer.from(inner.replaceAll('\r\n', '\n'), 'latin1');
}

/** Whether an armor is a whole message with the right checksum. OpenPGP.js ignores that, and remailers do not. */
export function isWhole(armor: string): boolean {
  const [, content = '', checksum] = /\n\n([^]*?)\n(=.{4})\n-----END/.exec(armor) ?? [];
  const bytes = new Uint8Array(Buffer.from(content, 'base64'));
  return (
    checksum !== undefined &&
    openpgp()
      .armor(openpgp().enums.armor.message, bytes, undefined, undefined, undefined, true)
      .includes(`\n${checksum}\n`)
  );
}
