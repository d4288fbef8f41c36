import { formatTime } from '../base/time.js';
import { shuffled, type Random } from '../crypto/random.js';
import { YAMN_VERSION } from './packet.js';

export const YAMN_SENDER = 'mix@nowhere.invalid';
export const YAMN_AUTHOR = 'remailer@domain.invalid';

/** The headers that YAMN gives a packet's mail, in an order as arbitrary as there. */
export function yamnHeaders(
  to: string,
  author: string | undefined,
  now: number,
  random: Random,
  domain = 'nowhere.invalid',
): string[] {
  const date = new Date(now * 1000).toUTCString().replace(/, 0/, ', ').replace('GMT', '+0000');
  const stamp = formatTime(now).replace(/[-:]/g, '').replace(' ', '.');
  return shuffled(random, [
    `To: ${to}`,
    ...(author === undefined ? [] : [`From: Anonymous Remailer <${author}>`]),
    `Subject: ${YAMN_VERSION}`,
    `Date: ${date}`,
    `Message-Id: <${stamp}.${random.bytes(4).toString('hex')}@${domain}>`,
  ]);
}
