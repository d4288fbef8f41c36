import type { X509Certificate } from 'node:crypto';
import { fail } from '../base/errors.js';
import { formatTime } from '../base/time.js';
import { SHA1_SIZE, sha1 } from '../crypto/hash.js';
import { keyIdOf } from '../crypto/rsa.js';
import { PACKET_SIZE } from './sizes.js';

export const GREETING = 'MMTP 0.3\r\n';

export type Verb = 'SEND' | 'JUNK';

const VERB_SIZE = 'SEND\r\n'.length;
export const FRAME_SIZE = VERB_SIZE + PACKET_SIZE + SHA1_SIZE;
export const ANSWER_SIZE = 'RECEIVED\r\n'.length + SHA1_SIZE;

export function offersOurVersion(line: string): boolean {
  return line.startsWith('MMTP ') && line.slice(5).trim().split(',').includes('0.3');
}

export function encodeFrame(verb: Verb, packet: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`${verb}\r\n`), packet, sha1(packet, verb)]);
}

export function decodeFrame(frame: Buffer): { verb: Verb; packet: Buffer } {
  const verb = (['SEND', 'JUNK'] as const).find(
    (word) => frame.toString('latin1', 0, VERB_SIZE) === `${word}\r\n`,
  );
  const packet = frame.subarray(VERB_SIZE, -SHA1_SIZE);
  if (!verb || !sha1(packet, verb).equals(frame.subarray(-SHA1_SIZE)))
    fail('network', 'it sent a malformed frame');
  return { verb, packet };
}

export function encodeAnswer(answer: 'RECEIVED' | 'REJECTED' | 'RECEIVED JUNK', packet: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`${answer.slice(0, 8)}\r\n`), sha1(packet, answer)]);
}

/** Checks that a server's link certificate is current, and signed by the identity with `keyId`. */
export function checkChain(
  link: X509Certificate | undefined,
  identity: X509Certificate | undefined,
  keyId: string,
  now: number,
): void {
  if (!link || identity?.publicKey.asymmetricKeyType !== 'rsa')
    fail('network', 'it showed no identity certificate');
  if (keyIdOf(identity.publicKey).toString('hex') !== keyId) {
    fail('network', 'its identity key is not the expected one, so someone may be posing as it');
  }
  if (!link.verify(identity.publicKey))
    fail('network', 'its link certificate is not signed by its identity key');
  if (!(Date.parse(link.validFrom) <= now * 1000 && now * 1000 <= Date.parse(link.validTo))) {
    fail(
      'network',
      `its link certificate has expired or is not valid yet; the clock here says ${formatTime(now)} UTC`,
    );
  }
}
