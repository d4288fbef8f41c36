import type * as Blake from '@noble/hashes/blake2.js';
import { isPlainAddress } from '../base/mailbox.js';
import { onDemand } from '../base/package.js';
import { DAY, formatDate, parseTime } from '../base/time.js';
import type { ListedKey } from '../paths/agreement.js';
import { readRing, ringRecord, type Ring } from '../paths/pubring.js';
import { isUsableKey } from './box.js';
import { MAX_ADDRESS_SIZE } from './sizes.js';

const blake = onDemand('@noble/hashes/blake2.js') as () => typeof Blake;

/** One key of a YAMN remailer. `expires` is the end of its last day. */
export interface YamnKey extends ListedKey {
  publicKey: Buffer;
  /** The record's first line. */
  summary: string;
}

export const isYamnExit = ({ flags }: YamnKey): boolean => !flags.includes('M');

export const yamnKeyId = (publicKey: Buffer): string =>
  Buffer.from(blake().blake2s(publicKey, { dkLen: 16 })).toString('hex');

function readRecord(summary: string, [repeatedId, digits = '']: string[]): YamnKey | undefined {
  const [, name, address = '', keyId = '', flags = '', ...dates] =
    /^([\w.-]{1,32}) (\S{1,254}) ([\da-f]{32}) 4:[!-~]{0,40} ([A-Za-z]{1,8}) (\S{10}) (\S{10})$/.exec(
      summary,
    ) ?? [];
  const [created, lastDay] = dates.map(parseTime);
  if (name === undefined || created === undefined || lastDay === undefined) return undefined;
  if (!isPlainAddress(address) || address.length > MAX_ADDRESS_SIZE || !/^[\da-f]{64}$/i.test(digits))
    return undefined;
  const publicKey = Buffer.from(digits, 'hex');
  if (repeatedId !== keyId || yamnKeyId(publicKey) !== keyId || !isUsableKey(publicKey)) return undefined;
  return { name, address, keyId, flags, created, expires: lastDay + DAY, publicKey, summary };
}

export const parseYamnKeyring = (text: string): Ring<YamnKey> => readRing(text, '4', readRecord);

/** Of a remailer's valid keys the newest is used. */
export const newestFirst = (a: YamnKey, b: YamnKey): number => b.created - a.created || b.expires - a.expires;

/** The record of one's own key. */
export function yamnRecord(
  publicKey: Buffer,
  { name, address, flags, created, expires }: Omit<ListedKey, 'keyId'>,
): string {
  const keyId = yamnKeyId(publicKey);
  return ringRecord(
    `${name} ${address} ${keyId} 4:0.2.7-mixminion ${flags} ${formatDate(created)} ${formatDate(expires - DAY)}`,
    keyId,
    `${publicKey.toString('hex')}\n`,
  );
}
