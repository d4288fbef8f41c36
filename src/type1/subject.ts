import { hash } from 'node:crypto';
import { sha256 } from '../crypto/hash.js';
import type { Random } from '../crypto/random.js';

const IV_SIZE = 8;
const USUAL_LENGTH = 48;
const USUAL_SECRET_SIZE = 64;

const hashed = (iv: Buffer, secret: string): string =>
  Buffer.concat([iv, sha256(iv, secret)]).toString('hex');

/** A subject that only those who know `secret` recognise, and that is new each time. */
export const hashedSubject = (secret: string, random: Random): string =>
  hashed(random.bytes(IV_SIZE), secret).slice(0, USUAL_LENGTH);

export const isHashedSubject = (subject: string): boolean => /^[\da-f]{48,80}$/i.test(subject);

/** Tests secrets against one subject. Each costs a hash of 72 bytes, which is the floor of looking through news. */
export function subjectMatcher(subject: string): (secret: string) => boolean {
  if (!isHashedSubject(subject)) return () => false;
  const digits = subject.slice(2 * IV_SIZE).toLowerCase();
  const input = Buffer.concat(
    [Buffer.from(subject.slice(0, 2 * IV_SIZE), 'hex')],
    IV_SIZE + USUAL_SECRET_SIZE,
  );
  return (secret) => {
    const isUsual = secret.length === USUAL_SECRET_SIZE && Buffer.byteLength(secret) === USUAL_SECRET_SIZE;
    if (isUsual) input.write(secret, IV_SIZE, 'latin1');
    const expected = hash(
      'sha256',
      isUsual ? input : Buffer.concat([input.subarray(0, IV_SIZE), Buffer.from(secret)]),
    );
    // In constant time, and without the two buffers that timingSafeEqual would need for each secret.
    let difference = 0;
    for (let at = 0; at < digits.length; at++) difference |= digits.charCodeAt(at) ^ expected.charCodeAt(at);
    return difference === 0;
  };
}

export const subjectMatches = (subject: string, secret: string): boolean => subjectMatcher(subject)(secret);
