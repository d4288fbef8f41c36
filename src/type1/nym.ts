import { fail, messageOf } from '../base/errors.js';
import { DAY, midnightBefore, MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { pgpArmors } from './armor.js';
import { asDate, literal, OLD_KEYS, openpgp, publicKeysIn, readPgpMessage } from './pgp.js';

// What is said to nym servers, and heard from them.

/** A server with reply `blocks` (nym.alias.net, ghionym), or one that posts to a shared `mailbox` (nymserv). */
export type NymKind = 'blocks' | 'mailbox';

export interface NymChanges {
  /** For a new nym. */
  publicKey?: string;
  isDeletion?: boolean;
  receipts?: boolean;
  fullName?: string;
  /** Such as `+nobcc`, on a server with reply blocks. */
  switches?: string[];
  /** The secret of the subjects, on a server with a mailbox. */
  subject?: string;
  /** A block with its first hop, and the passphrase for the server's own remailer. */
  reply?: { block: string; address: string; passphrase: string };
}

const line = (condition: unknown, text: string): string =>
  condition === undefined || condition === false ? '' : `${text}\n`;

export function configText(kind: NymKind, name: string, changes: NymChanges): string {
  const { publicKey, isDeletion, receipts, fullName, switches = [], subject, reply } = changes;
  if (kind === 'mailbox')
    return [
      line(isDeletion, 'delete: yes'),
      line(subject, `hsub: ${subject ?? ''}`),
      receipts === undefined ? '' : `acksend: ${receipts ? 'yes' : 'no'}\n`,
      publicKey ?? '',
    ].join('');
  const commands = [
    publicKey === undefined ? '' : 'create',
    isDeletion ? 'delete' : '',
    receipts === undefined ? '' : `${receipts ? '+' : '-'}acksend`,
    ...switches,
    fullName === undefined ? '' : `name="${fullName}"`,
  ].filter(Boolean);
  return [
    `Config:\nFrom: ${name}\n`,
    line(commands.length > 0, `Nym-Commands: ${commands.join(' ')}`),
    publicKey === undefined ? '' : `Public-Key:\n${publicKey}`,
    reply
      ? `Reply-Block:\n::\nAnon-To: ${reply.address}\nEncrypt-3DES: ${reply.passphrase}\n\n${reply.block}**\n`
      : '',
  ].join('');
}

/** Its date is some days back, or it would tell when its owner was at work. */
export async function newNymKey(address: string, now: number, random: Random): Promise<string> {
  const date = asDate(midnightBefore(now) - (2 + random.below(28)) * DAY);
  const config = { nonDeterministicSignaturesViaNotation: false };
  const { privateKey } = await openpgp().generateKey({
    type: 'rsa',
    rsaBits: 2048,
    userIDs: [{ email: address }],
    date,
    config,
  });
  return privateKey;
}

export async function publicKeyOf(armoredKey: string): Promise<string> {
  return (await openpgp().readPrivateKey({ armoredKey })).toPublic().armor();
}

/** Returns the key of a server at `domain` in armor, or fails with what is wrong with it. */
export async function readServerKey(
  text: string,
  domain: string,
  now: number,
): Promise<{ armor: string; fingerprint: string }> {
  const keys = await publicKeysIn(text);
  const [key, another] = keys.filter((one) =>
    one.getUserIDs().some((user) => `${user.toLowerCase()}>`.includes(`@${domain}>`)),
  );
  if (!key || another)
    fail(
      'bad-parameter',
      `The file must hold exactly one public PGP key with an address at ${domain}, of version 4. Get it from the server's operator.`,
    );
  await key
    .getEncryptionKey(undefined, asDate(now), undefined, { ...openpgp().config, ...OLD_KEYS })
    .catch(() =>
      fail('bad-parameter', `The key of ${domain} has expired, or cannot encrypt. Get a current one.`),
    );
  return { armor: key.armor(), fingerprint: key.getFingerprint().toUpperCase() };
}

export interface NymKeys {
  secretKey: string;
  serverKey: string;
}

/** Encrypts to the server, and signs inside. The signature's time is a random one of the day before `now`. */
export async function sealForServer(
  text: Buffer,
  keys: NymKeys,
  isSigned: boolean,
  now: number,
  random: Random,
): Promise<string> {
  const serverKey = await openpgp().readKey({ armoredKey: keys.serverKey });
  return openpgp()
    .encrypt({
      message: await literal(text),
      encryptionKeys: serverKey.toPublic(),
      signingKeys: isSigned ? await openpgp().readPrivateKey({ armoredKey: keys.secretKey }) : undefined,
      date: asDate(Math.max(now - random.below(DAY), serverKey.getCreationTime().getTime() / 1000 + MINUTE)),
      config: {
        ...OLD_KEYS,
        nonDeterministicSignaturesViaNotation: false,
        preferredCompressionAlgorithm: openpgp().enums.compression.zip,
      },
    })
    .catch((error: unknown) =>
      fail(
        'bad-parameter',
        `The server's key cannot be used (${messageOf(error)}). Give a current one to "nym modify --server-key".`,
      ),
    );
}

/** The mail in `text`, and whether the server signed it. Undefined where the nym's key does not open it. */
export async function openNymMail(
  text: string,
  keys: NymKeys,
): Promise<{ mail: Buffer; isSigned: boolean } | undefined> {
  try {
    const { data, signatures } = await openpgp().decrypt({
      message: await readPgpMessage(pgpArmors(text, 'MESSAGE')[0] ?? ''),
      decryptionKeys: await openpgp().readPrivateKey({ armoredKey: keys.secretKey }),
      verificationKeys: (await openpgp().readKey({ armoredKey: keys.serverKey })).toPublic(),
      format: 'binary',
      // The server's clock is not ours, and its signatures may be of SHA-1.
      date: null as unknown as undefined,
      config: { ...OLD_KEYS, rejectMessageHashAlgorithms: new Set([openpgp().enums.hash.md5]) },
    });
    const verdicts = await Promise.allSettled(signatures.map(({ verified }) => verified));
    return { mail: Buffer.from(data), isSigned: verdicts.some(({ status }) => status === 'fulfilled') };
  } catch {
    return undefined;
  }
}
