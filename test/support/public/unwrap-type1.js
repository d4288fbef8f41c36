// What a Cypherpunk remailer does to a mail, with GnuPG. The recorded mail proves it, and it then proves ours.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { vector } from '../basics.js';
import { gnupg } from './gnupg.js';

const NAMES = ['alpha', 'beta', 'gamma', 'delta'];

let gpg;
function remailersGpg() {
  if (gpg) return gpg;
  gpg = gnupg();
  gpg(['--import'], Buffer.concat(NAMES.map((name) => vector(`type1/keys/${name}.sec.asc`))));
  return gpg;
}

export function hsub(secret) {
  const iv = randomBytes(8);
  return `${iv.toString('hex')}${createHash('sha256').update(iv).update(secret).digest('hex')}`.slice(0, 48);
}

/** Takes the section that `mark` starts off `text`. */
function section(mark, text) {
  if (!text.startsWith(`${mark}\n`)) return [[], text];
  const end = text.indexOf('\n\n');
  return [
    text
      .slice(mark.length + 1, end)
      .split('\n')
      .filter(Boolean),
    text.slice(end + 2),
  ];
}

/** Obeys a request that is not encrypted. */
export function obey(plaintext) {
  const [lines, rest] = section('::', plaintext);
  const directives = Object.fromEntries(lines.map((line) => line.split(/: ?(.*)/, 2)));
  let [headerLines, text] = section('##', rest);
  if (directives.Cutmarks) [text] = text.split(new RegExp(`^${directives.Cutmarks}$`, 'm'));
  if (directives['Encrypt-3DES']) {
    const at = /^\*\*\n/m.exec(text).index + 3;
    const words = '--symmetric --armor --textmode --rfc2440 --cipher-algo 3DES --s2k-count 65536'.split(' ');
    text =
      text.slice(0, at) +
      remailersGpg()(words, Buffer.from(text.slice(at), 'latin1'), directives['Encrypt-3DES']);
  }
  if (directives['Hash-Subject'])
    headerLines = headerLines.map((line) => line.replace(/(?<=^Subject: ).*/, hsub));
  const to = directives['Anon-To'] ?? directives['Remail-To'];
  return { plaintext, directives, to, newsgroups: directives['Anon-Post-To'], headerLines, text };
}

export function unwrapType1(body) {
  const [, armor, rest] =
    /^::\nEncrypted: PGP\n\n(-----BEGIN PGP MESSAGE-----\n[^]*?\n=.{4}\n-----END PGP MESSAGE-----\n)([^]*)/.exec(
      body,
    );
  const { text, owner, isSigned } = remailersGpg().read(armor);
  assert.ok(!isSigned);
  return { remailer: owner, received: body, ...obey(text.replaceAll('\r\n', '\n') + rest) };
}

export const isType1Remailer = (address) => NAMES.some((name) => address === `${name}@example.org`);

/** Follows the body of a mail to its exit, and returns every hop. */
export function followType1(body) {
  const hop = unwrapType1(body);
  if (!isType1Remailer(hop.to)) return [hop];
  const rest = followType1(hop.text);
  assert.equal(hop.to, rest[0].remailer);
  return [hop, ...rest];
}
