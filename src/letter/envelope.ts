import { randomBytes } from 'node:crypto';
import { fail } from '../base/errors.js';
import { wrap } from '../base/text.js';
import { hmacSha256, sameBytes, sha256 } from '../crypto/hash.js';

/** The outside of a sealed letter: an age file, and for mail to an address a hint at its key. */
export interface Envelope {
  file: Buffer;
  hint?: { nonce: Buffer; mac: Buffer };
}

const BEGIN = '-----BEGIN AGE ENCRYPTED FILE-----';
const END = '-----END AGE ENCRYPTED FILE-----';
const START = new RegExp(String.raw`^\s*(?:Hint: ([\da-f]{32}) ([\da-f]{64})\s+)?${BEGIN}`);

/** HMAC hashes a key as long as a recipient first, so this short form makes the same hints. */
export const hintKey = (recipient: string): Buffer => sha256(recipient);

export function hintsAt({ hint }: Envelope, key: Buffer): boolean {
  return hint !== undefined && sameBytes(hmacSha256(key, hint.nonce), hint.mac);
}

export function encodeEnvelope(file: Buffer, hinted?: string): Buffer {
  const nonce = randomBytes(16);
  const mac = hinted === undefined ? undefined : hmacSha256(hintKey(hinted), nonce);
  const hint = mac ? `Hint: ${nonce.toString('hex')} ${mac.toString('hex')}\n` : '';
  return Buffer.from(`${hint}${BEGIN}\n${wrap(file.toString('base64'), 64)}${END}\n`);
}

/** Whether a body starts as a sealed letter does, and whether with a hint. */
export function envelopeKind(body: Buffer): 'hinted' | 'bare' | undefined {
  const match = START.exec(body.toString('latin1', 0, 300));
  return match ? (match[1] === undefined ? 'bare' : 'hinted') : undefined;
}

export function decodeEnvelope(body: Buffer): Envelope {
  const text = body.toString('latin1');
  const [start, nonce, mac] = START.exec(text.slice(0, 300)) ?? [];
  const end = text.indexOf(END);
  const base64 = text.slice(start?.length, end).replace(/\s+/g, '');
  if (start === undefined || end < 0 || /[^A-Za-z0-9+/=]/.test(base64) || base64.length % 4 !== 0)
    fail('damaged', 'The encrypted letter was changed or cut short. Use the mail as it arrived.');
  return {
    file: Buffer.from(base64, 'base64'),
    hint: nonce && mac ? { nonce: Buffer.from(nonce, 'hex'), mac: Buffer.from(mac, 'hex') } : undefined,
  };
}

/** The subject of a mail that carries a letter from a nym or from the writer's own address. The true one is inside. */
export const ENCRYPTED_SUBJECT = 'An encrypted letter: open it with mixminion';
