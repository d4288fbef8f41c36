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
/** The hint's line is longer than 78 columns, so mail programs break it, at its blank or anywhere. */
const HINT = String.raw`Hint:\s{1,9}((?:[\da-f]\s{0,9}){96})\s{0,99}`;
const START = new RegExp(String.raw`^\s*(?:${HINT})?${BEGIN}`);
/** A gateway may put a tag before it on the line. A quotation mark or an escaped dash shows a copy. */
const ANYWHERE = new RegExp(
  String.raw`(?=Hint:|${BEGIN})(?<=^[^\n>]{0,200})(?:${HINT}|(?<!- ))${BEGIN}`,
  'm',
);
const NONCE_SIZE = 16;

/** HMAC hashes a key as long as a recipient first, so this short form makes the same hints. */
export const hintKey = (recipient: string): Buffer => sha256(recipient);

export function hintsAt({ hint }: Envelope, key: Buffer): boolean {
  return hint !== undefined && sameBytes(hmacSha256(key, hint.nonce), hint.mac);
}

export function encodeEnvelope(file: Buffer, hinted?: string): Buffer {
  const nonce = randomBytes(NONCE_SIZE);
  const mac = hinted === undefined ? undefined : hmacSha256(hintKey(hinted), nonce);
  const hint = mac ? `Hint: ${nonce.toString('hex')} ${mac.toString('hex')}\n` : '';
  return Buffer.from(`${hint}${BEGIN}\n${wrap(file.toString('base64'), 64)}${END}\n`);
}

/** Whether a body starts as a sealed letter does, and whether with a hint. */
export function envelopeKind(body: Buffer): 'hinted' | 'bare' | undefined {
  const match = START.exec(body.toString('latin1', 0, 300));
  return match ? (match[1] === undefined ? 'bare' : 'hinted') : undefined;
}

/** The encrypted letter in a text, wherever it stands, unless it is quoted. */
export function envelopeIn(text: string): { kind: 'hinted' | 'bare'; armor: string } | undefined {
  const match = text.includes(BEGIN) ? ANYWHERE.exec(text) : null;
  return match
    ? { kind: match[1] === undefined ? 'bare' : 'hinted', armor: text.slice(match.index) }
    : undefined;
}

export function decodeEnvelope(body: Buffer): Envelope {
  const text = body.toString('latin1');
  const [start, digits] = START.exec(text.slice(0, 300)) ?? [];
  const end = text.indexOf(END);
  const base64 = text.slice(start?.length, end).replace(/\s+/g, '');
  if (start === undefined || end < 0 || /[^A-Za-z0-9+/=]/.test(base64) || base64.length % 4 !== 0)
    fail('damaged', 'The encrypted letter was changed or cut short. Use the mail as it arrived.');
  const hint = digits === undefined ? undefined : Buffer.from(digits.replace(/\s/g, ''), 'hex');
  return {
    file: Buffer.from(base64, 'base64'),
    hint: hint && { nonce: hint.subarray(0, NONCE_SIZE), mac: hint.subarray(NONCE_SIZE) },
  };
}

/** The subject of a mail that carries a letter from a nym or from the writer's own address. The true one is inside. */
export const ENCRYPTED_SUBJECT = 'An encrypted letter: open it with mixminion';
