import { createPublicKey, type KeyObject } from 'node:crypto';
import { fail } from '../base/errors.js';
import { isPlainAddress } from '../base/mailbox.js';
import { parseTime } from '../base/time.js';
import { md5 } from '../crypto/hash.js';

/** One key of a Mixmaster remailer. */
export interface MixKey {
  name: string;
  address: string;
  keyId: string;
  version: string;
  flags: string;
  created: number;
  expires: number;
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
  return (
    publicKey && {
      name,
      address,
      keyId,
      version,
      flags,
      created,
      expires,
      bits,
      publicKey,
      summary: words.join(' '),
    }
  );
}

/** Reads `pubring.mix`. Records that are malformed, or whose key id does not hold, are counted and left out. */
export function parseKeyring(text: string): { keys: MixKey[]; skipped: number } {
  const keys: MixKey[] = [];
  let records = 0;
  let summary = '';
  let block: string[] | undefined;
  for (const line of text.split('\n').map((raw) => raw.trim())) {
    if (line === '-----Begin Mix Key-----') {
      records++;
      block = [];
    } else if (block && line === '-----End Mix Key-----') {
      const key = readRecord(summary, block);
      if (key) keys.push(key);
      block = undefined;
    } else if (block) block.push(line);
    else if (line !== '') summary = line;
  }
  if (keys.length === 0)
    fail('damaged', 'The Mixmaster keyring holds no valid key. Set Keyring to a pubring.mix.');
  return { keys, skipped: records - keys.length };
}

/** For each remailer, the valid key that is largest and then soonest to expire. */
export function currentKeys(keys: MixKey[], now: number): MixKey[] {
  const best = new Map<string, MixKey>();
  const valid = keys.filter(({ created, expires }) => created <= now && now < expires);
  for (const key of valid.sort((a, b) => b.bits - a.bits || a.expires - b.expires)) {
    if (!best.has(key.name.toLowerCase())) best.set(key.name.toLowerCase(), key);
  }
  return [...best.values()].sort((a, b) => a.name.localeCompare(b.name, 'en'));
}
