import { createPublicKey, type KeyObject } from 'node:crypto';
import { isPlainAddress } from '../base/mailbox.js';
import { wrap } from '../base/text.js';
import { formatDate, parseTime } from '../base/time.js';
import { md5 } from '../crypto/hash.js';
import type { ListedKey } from '../paths/agreement.js';
import { readRing, ringRecord, type Ring } from '../paths/pubring.js';

/** One key of a Mixmaster remailer. */
export interface MixKey extends ListedKey {
  version: string;
  bits: number;
  publicKey: KeyObject;
  /** The record's line in `type2.list`. */
  summary: string;
}

const KEY_BITS = [1024, 2048, 3072, 4096];

export const isMiddleman = (key: MixKey): boolean => key.flags.includes('M');
export const acceptsGzip = (key: MixKey): boolean => key.flags.includes('C');
export const posts = (key: MixKey): boolean => key.flags.includes('N');

function importKey(blob: Buffer, bits: number): KeyObject | undefined {
  const number = (bytes: Buffer): string => bytes.subarray(bytes.findIndex(Boolean)).toString('base64url');
  const n = number(blob.subarray(2, 2 + bits / 8));
  const e = number(blob.subarray(2 + bits / 8));
  try {
    const key = createPublicKey({ key: { kty: 'RSA', n, e }, format: 'jwk' });
    const { modulusLength = 0, publicExponent = 0n } = key.asymmetricKeyDetails ?? {};
    return modulusLength > bits - 8 && publicExponent >= 3n ? key : undefined;
  } catch {
    return undefined;
  }
}

function readRecord(summary: string, lines: string[]): MixKey | undefined {
  const words = summary.split(/\s+/);
  const [name = '', address = '', keyId = '', version = '', ...rest] = words;
  const blob = Buffer.from(lines.slice(2).join(''), 'base64');
  const bits = blob.length < 2 ? 0 : blob.readUInt16LE(0);
  const wellFormed =
    /^[\w.-]{1,32}$/.test(name) &&
    isPlainAddress(address) &&
    address.length < 80 &&
    /^2[!-~]*$/.test(version);
  if (!wellFormed || !/^[ -~]*$/.test(summary) || !KEY_BITS.includes(bits) || blob.length !== 2 + bits / 4)
    return undefined;
  if (lines[0] !== keyId || md5(blob.subarray(2)).toString('hex') !== keyId) return undefined;
  const flags = /^\D/.test(rest[0] ?? '') ? (rest.shift() ?? '') : '';
  const [created = 0, expires = Infinity] = rest.map(parseTime);
  const publicKey = importKey(blob, bits);
  if (!publicKey) return undefined;
  const line = words.join(' ');
  return { name, address, keyId, version, flags, created, expires, bits, publicKey, summary: line };
}

export const parseKeyring = (text: string): Ring<MixKey> => readRing(text, '2', readRecord);

/** Of a remailer's valid keys the largest is used, and then the soonest to expire. */
export const byPreference = (a: MixKey, b: MixKey): number => b.bits - a.bits || a.expires - b.expires;

/** A key as a ring holds it, and its id. */
export function keyBlob(key: KeyObject): { blob: Buffer; keyId: string } {
  const { n = '', e = '' } = key.export({ format: 'jwk' });
  const [modulus, exponent] = [Buffer.from(n, 'base64url'), Buffer.from(e, 'base64url')];
  const padding = Buffer.alloc(modulus.length - exponent.length);
  const blob = Buffer.concat([Buffer.alloc(2), modulus, padding, exponent]);
  blob.writeUInt16LE(8 * modulus.length);
  return { blob, keyId: md5(blob.subarray(2)).toString('hex') };
}

/** The record of one's own key. Its version tells clients to build packets as for Mixmaster 3.1. */
export function mixRecord(
  key: KeyObject,
  { name, address, flags, created, expires }: Omit<ListedKey, 'keyId'>,
): string {
  const { blob, keyId } = keyBlob(key);
  return ringRecord(
    `${name} ${address} ${keyId} 2:3.1-mixminion ${flags} ${formatDate(created)} ${formatDate(expires)}`,
    keyId,
    `${blob.length}\n${wrap(blob.toString('base64'), 40)}`,
  );
}
