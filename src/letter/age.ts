import type * as Scure from '@scure/base';
import type * as Age from 'age-encryption';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { codeOf, fail } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import { KIB, MIB, withoutByteOrderMark } from '../base/text.js';
import { plausibleSize } from '../type3/message/inflate.js';
import { MAX_MESSAGE_SIZE } from '../type3/sizes.js';

const age = onDemand('age-encryption') as () => typeof Age;

const scure = onDemand('@scure/base') as () => typeof Scure;

const PADDING_STEP = 4 * KIB;

/** The most keys that a first message is encrypted to. */
export const MAX_RECIPIENTS = 32;

export interface KeyPair {
  identity: string;
  recipient: string;
}

/** The hybrid post-quantum identity that 32 secret bytes stand for. */
export const identityFrom = (seed: Buffer): string =>
  scure().bech32.encodeFromBytes('AGE-SECRET-KEY-PQ-', seed).toUpperCase();

export const recipientOf = (identity: string): Promise<string> => age().identityToRecipient(identity);

/** A hybrid post-quantum pair. */
export async function newKeyPair(): Promise<KeyPair> {
  const identity = await age().generateHybridIdentity();
  return { identity, recipient: await recipientOf(identity) };
}

function succeeds(attempt: () => void): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

export const isRecipient = (text: string): boolean =>
  succeeds(() => new (age().Encrypter)().addRecipient(text));

export const isPostQuantum = (recipient: string): boolean => /^age1(tag)?pq1/i.test(recipient);

/** The identities in a file as age-keygen writes it. An error never repeats a line. */
export function identitiesIn(file: Buffer): string[] {
  const lines = withoutByteOrderMark(file)
    .toString()
    .split(/[\r\n]+/);
  const identities = lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'));
  return identities.length > 0 &&
    identities.every((one) => succeeds(() => new (age().Decrypter)().addIdentity(one)))
    ? identities
    : fail(
        'bad-parameter',
        'The age identity file must hold lines that start with AGE-SECRET-KEY-. Give the one that age-keygen wrote, and not its public key.',
      );
}

/** The same for a file that may be under a passphrase, as "age -p" writes it. */
export async function identitiesUnder(file: Buffer, passphrase: string | undefined): Promise<string[]> {
  const text = withoutByteOrderMark(file).toString('latin1').trim();
  const isArmored = text.startsWith('-----BEGIN AGE');
  if (!isArmored && !text.startsWith('age-encryption.org/')) return identitiesIn(file);
  const bytes = isArmored ? Buffer.from(text.replace(/-----[A-Z ]+-----|\s/g, ''), 'base64') : file;
  if (!bytes.includes('\n-> scrypt '))
    fail(
      'bad-parameter',
      'The age identity file is encrypted to another key. Decrypt it with "age -d" first.',
    );
  if (passphrase === undefined)
    fail('bad-passphrase', 'The age identity file is under a passphrase. Give that too.');
  const decrypter = new (age().Decrypter)();
  decrypter.addPassphrase(passphrase);
  const plain = await decrypter
    .decrypt(bytes)
    .catch(() => fail('bad-passphrase', 'That passphrase does not open the age identity file. Try again.'));
  return identitiesIn(Buffer.from(plain));
}

/** Compresses, and pads to a multiple of `step`. The padding also keeps a repetitive text from looking like a bomb. */
export async function pack(plain: Buffer, step = PADDING_STEP): Promise<Buffer> {
  const compressed = await promisify(gzip)(plain);
  let size = Math.ceil(compressed.length / step) * step;
  while (plausibleSize(size) < plain.length) size += step;
  return Buffer.concat([compressed], size);
}

export const sealTo = async (recipients: string[], plain: Buffer): Promise<Buffer> =>
  encryptTo(recipients, await pack(plain));

export async function encryptTo(recipients: string[], bytes: Buffer): Promise<Buffer> {
  try {
    const encrypter = new (age().Encrypter)();
    for (const recipient of recipients) encrypter.addRecipient(recipient);
    return Buffer.from(await encrypter.encrypt(bytes));
  } catch {
    return fail('damaged', 'Nothing can be encrypted to the age key of the recipient. Ask them for another.');
  }
}

/** How many keys a file claims to be encrypted to. Each costs its reader a decryption. */
export function countStanzas(file: Buffer): number {
  const end = file.indexOf('\n--- ');
  return file.toString('latin1', 0, end < 0 ? file.length : end).split('\n-> ').length - 1;
}

/** Returns undefined where `identity` does not open the file, for whatever cause. */
export async function unsealWith(identity: string, file: Buffer): Promise<Buffer | undefined> {
  try {
    const decrypter = new (age().Decrypter)();
    decrypter.addIdentity(identity);
    return Buffer.from(await decrypter.decrypt(file));
  } catch {
    return undefined;
  }
}

/** Undoes `pack`. */
export async function inflate(padded: Buffer, force: boolean): Promise<Buffer> {
  const limit = Math.min(force ? Infinity : plausibleSize(padded.length), MAX_MESSAGE_SIZE);
  try {
    return await promisify(gunzip)(padded, { maxOutputLength: limit });
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE')
      fail('damaged', 'What the age file holds is no letter. Open it with age itself.');
    return limit === MAX_MESSAGE_SIZE
      ? fail('too-large', `The letter inflates to more than ${MAX_MESSAGE_SIZE / MIB} MiB. Delete it.`)
      : fail(
          'overcompressed',
          'The letter inflates to over 20 times its size, as a decompression bomb does. Decode it with force if you expect it.',
        );
  }
}
