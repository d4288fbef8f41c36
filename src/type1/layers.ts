import { present } from '../base/errors.js';
import { HOUR, MINUTE } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { NEWSGROUP } from './armor.js';
import { encryptRequest, type CypherpunkKey } from './keys.js';
import { asDate } from './pgp.js';

/** The longest that a remailer holds a message. */
export const MAX_LATENCY = 100 * HOUR - MINUTE;

/** What one remailer is told: its directives, the headers to add, and the text. */
export function request(
  directives: string[],
  headerLines: string[] | undefined,
  text: Buffer | string,
  encoding: BufferEncoding = 'utf8',
): Buffer {
  const section = (mark: string, lines: string[]): string => `${[mark, ...lines].join('\n')}\n\n`;
  return Buffer.concat([
    Buffer.from(section('::', directives) + (headerLines ? section('##', headerLines) : ''), encoding),
    Buffer.from(text),
  ]);
}

/** Gives the request of the hop `at`, which is to mail `inner` to `next`. */
type Relay = (at: number, next: string, inner: string) => Buffer;

/** Encrypts the request of the last hop, and wraps that for each hop before. */
async function nest(hops: CypherpunkKey[], last: Buffer, relay: Relay, now: number): Promise<string> {
  let mail = await encryptRequest(present(hops.at(-1)), last, now);
  for (let at = hops.length - 2; at >= 0; at--)
    mail = await encryptRequest(present(hops[at]), relay(at, present(hops[at + 1]).address, mail), now);
  return mail;
}

export interface Remailing {
  /** The exit's directive, such as `Anon-To: bob@example.org`. */
  destination: string;
  headerLines: string[];
  body: Buffer;
  /** Each hop holds the message for a random part of these seconds. */
  latency: number;
  /** The hop that cuts off what was appended to the mail before it, such as the footer of the sender's mail server. */
  cutAt?: number;
}

/** The body of the mail to the first hop. */
export function buildChain(
  hops: CypherpunkKey[],
  message: Remailing,
  now: number,
  random: Random,
): Promise<string> {
  const { destination, headerLines, body, latency, cutAt } = message;
  // A remailer draws no time after a plus sign, so it is drawn here.
  const holding = (): string[] => {
    const minutes = random.below(Math.floor(latency / MINUTE) + 1);
    return latency > 0
      ? [`Latent-Time: +${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, '0')}`]
      : [];
  };
  // Under Anon-To a hop may pass the message on as Type II, and then forgets the time.
  const onward = latency > 0 ? 'Remail-To' : 'Anon-To';
  const layer = (at: number, directive: string, lines: string[] | undefined, text: Buffer): Buffer => {
    if (at !== cutAt) return request([directive, ...holding()], lines, text);
    const mark = freshSecret(random);
    const ending = `${text.length === 0 || text.at(-1) === 0x0a ? '' : '\n'}${mark}\n`;
    const marked = Buffer.concat([text, Buffer.from(ending)]);
    return request([directive, ...holding(), `Cutmarks: ${mark}`], lines, marked);
  };
  const last = layer(hops.length - 1, destination.replace(/^Anon-To/, onward), headerLines, body);
  const relay: Relay = (at, next, inner) => layer(at, `${onward}: ${next}`, undefined, Buffer.from(inner));
  return nest(hops, last, relay, now);
}

/** What the maker of a reply block keeps. The passphrases are in the order of peeling. */
export interface BlockSecrets {
  subject: string;
  passphrases: string[];
}

export const freshSecret = (random: Random): string => random.bytes(16).toString('hex');

/** A chain without text, which ends in the newsgroup. Without `expires` it lasts as long as its keys. */
export async function buildReplyBlock(
  hops: CypherpunkKey[],
  expires: number | undefined,
  now: number,
  random: Random,
): Promise<{ block: string; secrets: BlockSecrets }> {
  const secrets = { subject: freshSecret(random), passphrases: hops.map(() => freshSecret(random)) };
  const ending =
    expires === undefined ? [] : [`Max-Date: ${asDate(expires).toUTCString().replace('GMT', '+0000')}`];
  const common = (at: number): string[] => [
    `Encrypt-3DES: ${present(secrets.passphrases[hops.length - 1 - at])}`,
    ...ending,
  ];
  const last = request(
    [`Anon-Post-To: ${NEWSGROUP}`, ...common(hops.length - 1), 'Hash-Subject: yes'],
    [`Subject: ${secrets.subject}`],
    '**\n',
  );
  const relay: Relay = (at, next, inner) =>
    request([`Anon-To: ${next}`, ...common(at)], undefined, `${inner}**\n`);
  return { block: await nest(hops, last, relay, now), secrets };
}
