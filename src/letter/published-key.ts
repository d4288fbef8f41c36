import { fail } from '../base/errors.js';
import { isMailbox } from '../base/mailbox.js';
import { shellWord } from '../base/text.js';
import { sha256 } from '../crypto/hash.js';
import { isRecipient } from './age.js';

// A key as it stands on a web page. The text is also a recipients file of age.

const MAX_TEXT_LENGTH = 1 << 20;
/** Bech32, which a page, a mail program or a quotation may have broken into lines. */
const RUN = /\bage1[a-z\d]*(?:[\s>]{1,200}(?!age1)[a-z\d]+\b){0,200}/g;

/** What two people compare, to know that they mean one key. */
export const fingerprintOf = (key: string): string =>
  sha256(key)
    .toString('hex', 0, 16)
    .replace(/(.{4})(?=.)/g, '$1 ');

export function publishedText(key: string, address: string | undefined): string {
  const to = address === undefined ? 'ADDRESS' : /^[\w.+@-]+$/.test(address) ? address : shellWord(address);
  const lines = [
    'A public key for mixminion, a free program for anonymous email.',
    ...(address === undefined ? [] : [`Address: ${address}`]),
    `Fingerprint: ${fingerprintOf(key)}`,
    'To write anonymously and end-to-end encrypted, save this text as key.txt, and run:',
    `  mixminion send --to ${to} --encrypt-to key.txt`,
    'In Emacs, run M-x mixminion-compose, press C-c / K, and paste this text.',
  ];
  return `${lines.map((line) => `# ${line}\n`).join('')}${key}\n`;
}

function refuseText(): never {
  // The value is not repeated, as it may be a secret key given by mistake.
  return fail(
    'bad-parameter',
    'A key to encrypt to is no age recipient, or has been cut short. Give the whole text that was published, or a key that starts with age1.',
  );
}

/** The checksum shows where a key ends. */
function keyAtStart(run: string): string {
  let key = '';
  for (const piece of run.split(/[\s>]+/)) if (isRecipient((key += piece))) return key;
  return refuseText();
}

/** The keys in a text, and the address that it names. A bare key is such a text too. */
export function readPublishedText(given: string): { keys: string[]; address?: string } {
  const text = given.slice(0, MAX_TEXT_LENGTH).replace(/\p{Default_Ignorable_Code_Point}/gu, '');
  if (text.includes('AGE-SECRET-KEY-'))
    fail(
      'bad-parameter',
      'That is a secret key, and no age recipient. Give the public key, which starts with age1.',
    );
  const runs = isRecipient(text.trim())
    ? [text.trim()]
    : (text.match(RUN) ?? []).filter((run) => !/^age1\w{0,12}$/.test(run));
  const address = /#\s*Address:\s*(\S+)/.exec(text)?.[1];
  const keys = [...new Set(runs.slice(0, 100).map(keyAtStart))];
  return keys.length > 0
    ? { keys, address: address && isMailbox(address) ? address : undefined }
    : refuseText();
}

/** The address of a published text that stands in a body. */
export function publishedAddressIn(body: Buffer): string | undefined {
  const start = body.indexOf(' Address: ');
  const text = start < 0 ? '' : body.toString('latin1', start, start + 1000);
  return /^ Address: (\S+)[^]*Fingerprint: [^]*age1/.exec(text)?.[1];
}
