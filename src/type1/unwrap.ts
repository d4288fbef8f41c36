import type * as OpenPgp from 'openpgp';
import { fail } from '../base/errors.js';
import { asLines, fieldsIn, markedLines, valuesOf } from '../base/headers.js';
import { KIB } from '../base/text.js';
import { HOUR, MINUTE } from '../base/time.js';
import { sha256 } from '../crypto/hash.js';
import { fraction, type Random } from '../crypto/random.js';
import { copiesIn, type Hop, type Remailed, type Task } from '../paths/hop.js';
import { encryptedRequestIn } from './armor.js';
import { MAX_LATENCY, request } from './layers.js';
import { likeMixmaster, literal, OLD_KEYS, openpgp, readPgpMessage } from './pgp.js';
import { hashedSubject } from './subject.js';

// What a Cypherpunk remailer does to a request. Only what is inside the encryption is ever a directive or a header.

const { tripledes, cast5 } = openpgp().enums.symmetric;

const MAIL_TO = ['anon-to', 'remail-to', 'request-remailing-to'];
const POST_TO = ['anon-post-to', 'post-to'];
const CIPHERS = new Map([
  ['encrypt-3des', tripledes],
  ['encrypt-cast', cast5],
  ['encrypt-key', tripledes],
]);
const OTHERS = [
  'null',
  'latent-time',
  'hash-subject',
  'max-date',
  'max-size',
  'max-count',
  'subject',
  'cutmarks',
];
const KNOWN = [...MAIL_TO, ...POST_TO, ...CIPHERS.keys(), ...OTHERS];

const refuseValue = (): never => fail('damaged', 'A directive has a value that is not understood.');
const wholeNumber = (text: string): number => (/^\d{1,9}$/.test(text) ? Number(text) : refuseValue());

/** The session key tells one encryption from another, however its armor is rewritten. */
async function decrypt(
  armor: string,
  keys: OpenPgp.PrivateKey[],
): Promise<{ plain: Buffer; session: Buffer } | undefined> {
  const config = {
    ...OLD_KEYS,
    // The older clients and the pingers add no integrity check.
    allowUnauthenticatedMessages: true,
  };
  try {
    const message = await readPgpMessage(armor);
    // Each further recipient would cost a slow decryption.
    if (message.getEncryptionKeyIDs().length > 2) return undefined;
    const [sessionKey] = await openpgp().decryptSessionKeys({
      message,
      decryptionKeys: keys,
      date: null as unknown as undefined,
      config,
    });
    if (!sessionKey) return undefined;
    const { data } = await openpgp().decrypt({
      message,
      sessionKeys: sessionKey as OpenPgp.SessionKey,
      format: 'binary',
      config,
    });
    return { plain: Buffer.from(data), session: Buffer.from(sessionKey.data) };
  } catch {
    return undefined;
  }
}

/** Leaves all up to the first `**` line alone, and encrypts the rest. */
async function encryptAnswer(
  text: string,
  cipher: OpenPgp.enums.symmetric,
  passphrase: string,
): Promise<string> {
  const mark = /^\*\*[ \t]*\n/m.exec(text);
  const armor = await openpgp().encrypt({
    message: await literal(Buffer.from(text.slice(mark ? mark.index + mark[0].length : 0), 'latin1')),
    passwords: [Buffer.from(passphrase, 'latin1').toString()],
    config: {
      preferredSymmetricAlgorithm: cipher,
      preferredCompressionAlgorithm: openpgp().enums.compression.zip,
      s2kIterationCountByte: 96,
    },
  });
  return `${text.slice(0, mark?.index ?? 0)}**\n${likeMixmaster(armor)}`;
}

/** `+h:mm`, or with a final `r` a random part of that. */
function delayOf(value: string, random: Random): number {
  const [, hours, minutes = '0', isRandom] = /^\+(\d{1,3})(?::(\d\d))?(r?)$/i.exec(value) ?? refuseValue();
  const delay = Math.min(Number(hours) * HOUR + Number(minutes) * MINUTE, MAX_LATENCY);
  return isRandom ? delay * fraction(random) : delay;
}

function withHashedSubject(headerLines: string[], random: Random): string[] {
  return fieldsIn(headerLines).map(
    ([name, value]) =>
      `${name}: ${name === 'subject' ? hashedSubject(Buffer.from(value.trimEnd(), 'latin1').toString(), random) : value}`,
  );
}

/** The text inside the encryption and the appended text, as far as the line `mark`. What follows that is no request here. */
function cut(body: string, appended: string, mark: string | undefined): [body: string, appended: string] {
  if (mark === undefined) return [body, appended];
  const line = `\n${mark || refuseValue()}\n`;
  const [inside = -1, outside = -1] = [body, appended].map((text) => `\n${text}\n`.indexOf(line));
  return inside >= 0
    ? [body.slice(0, inside), '']
    : [body, outside >= 0 ? appended.slice(0, outside) : appended];
}

async function taskOf(
  directives: [string, string][],
  body: string,
  appended: string,
  random: Random,
): Promise<Task> {
  const named = (names: string[]): string[] =>
    directives.flatMap(([name, value]) => (names.includes(name) ? value : []));
  if (named(['null']).length > 0) return { kind: 'dummy' };
  const [to, groups] = [named(MAIL_TO), named(POST_TO)];
  if (to.length + groups.length === 0) fail('damaged', 'The request names no recipient.');
  const { lines, rest } = markedLines('##', body.replace(/^\n+/, ''));
  let text = (rest === '' || rest.endsWith('\n') || appended === '' ? rest : `${rest}\n`) + appended;
  for (const [name, passphrase] of directives) {
    const cipher = CIPHERS.get(name);
    if (cipher !== undefined) text = await encryptAnswer(text, cipher, passphrase || refuseValue());
  }
  const [next, another] = to;
  if (next !== undefined && another === undefined && groups.length === 0 && encryptedRequestIn(text))
    return { kind: 'relay', to: /<([^<>]*)>$/.exec(next)?.[1] ?? next, body: Buffer.from(text, 'latin1') };
  const destinations = [
    ...to.map((one) => `Anon-To: ${one}`),
    ...groups.map((one) => `Anon-Post-To: ${one}`),
  ];
  const headerLines = named(['hash-subject']).length > 0 ? withHashedSubject(lines, random) : lines;
  const content = request(destinations, headerLines, Buffer.from(text, 'latin1'), 'latin1');
  return { kind: 'part', messageId: random.bytes(16), number: 1, total: 1, content };
}

/**
 * Obeys the request in `armor`, with the text that is `appended` to it. Undefined where no key opens it.
 * A message that leaves here becomes a plain request, which `readPlainRequest` reads.
 */
export async function unwrapRequest(
  given: { armor: string; appended: string },
  keys: OpenPgp.PrivateKey[],
  random: Random,
): Promise<Hop | undefined> {
  const opened = await decrypt(given.armor, keys);
  if (!opened) return undefined;
  const { lines, rest } = markedLines('::', asLines(opened.plain).replace(/^\n+/, ''));
  const directives = fieldsIn(lines).map(([name, value]): [string, string] => [name, value.trim()]);
  // Passing over Encrypt-Subject would show what the sender meant to hide.
  if (directives.length !== lines.length || directives.some(([name]) => !KNOWN.includes(name)))
    fail('damaged', 'The request has a directive that this remailer lacks.');
  if (directives.filter(([name]) => CIPHERS.has(name)).length > 3)
    fail('damaged', 'The request asks for too many layers.');
  const values = Object.fromEntries(directives);
  const { 'latent-time': latency, 'max-date': date, 'max-size': size, 'max-count': count, cutmarks } = values;
  const [body, appended] = cut(rest, given.appended, cutmarks);
  if (size !== undefined && body.length + appended.length >= wholeNumber(size) * KIB)
    fail('too-large', 'The message is larger than its Max-Size.');
  return {
    id: sha256(opened.session, appended.trim()),
    task: await taskOf(directives, body, appended, random),
    delay: latency === undefined ? undefined : delayOf(latency, random),
    expires: date === undefined ? undefined : Date.parse(date.slice(0, 80)) / 1000 || refuseValue(),
    allowance:
      count === undefined
        ? undefined
        : { id: sha256('count', opened.session), count: wholeNumber(count) + 1 },
  };
}

export function readPlainRequest(content: Buffer): Remailed {
  const directives = markedLines('::', content.toString('latin1'));
  const { lines, rest } = markedLines('##', directives.rest);
  return {
    to: valuesOf('anon-to', directives.lines),
    ...copiesIn(lines),
    newsgroups: valuesOf('anon-post-to', directives.lines).join() || undefined,
    headerLines: lines,
    body: Buffer.from(rest, 'latin1'),
  };
}
