import { sameBytes, sha256 } from '../crypto/hash.js';
import type { Random } from '../crypto/random.js';

const IV_SIZE = 8;
const USUAL_LENGTH = 48;

const hashed = (iv: Buffer, secret: string): string =>
  Buffer.concat([iv, sha256(iv, secret)]).toString('hex');

/** A subject that only those who know `secret` recognise, and that is new each time. */
export const hashedSubject = (secret: string, random: Random): string =>
  hashed(random.bytes(IV_SIZE), secret).slice(0, USUAL_LENGTH);

export const isHashedSubject = (subject: string): boolean => /^[\da-f]{48,80}$/i.test(subject);

export function subjectMatches(subject: string, secret: string): boolean {
  if (!isHashedSubject(subject)) return false;
  const expected = hashed(Buffer.from(subject.slice(0, 2 * IV_SIZE), 'hex'), secret).slice(0, subject.length);
  return sameBytes(Buffer.from(expected), Buffer.from(subject.toLowerCase()));
}
