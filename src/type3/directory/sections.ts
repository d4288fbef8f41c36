import type { KeyObject } from 'node:crypto';
import { fail } from '../../base/errors.js';
import { commaList, quote, trimEnd } from '../../base/text.js';
import { parseTime } from '../../base/time.js';
import { sameBytes, sha1 } from '../../crypto/hash.js';
import { decodePublicKey, modulusBits, signDigest, verifyDigest } from '../../crypto/rsa.js';

// The text format of descriptors and directories, one character a byte.

/** The form that is signed: LF line ends, no blanks at either end of a line, a final LF. */
export function cleanText(text: string): string {
  const lines = text.split(/\r\n?|\n/).map((line) => trimEnd(line.replace(/^[ \t]+/, ''), ' \t'));
  const joined = lines.join('\n');
  return joined.endsWith('\n') ? joined : `${joined}\n`;
}

export class Section {
  readonly fields = new Map<string, string>();

  constructor(readonly name: string) {}

  text(key: string): string {
    return this.fields.get(key) ?? this.malformed(key);
  }

  list(key: string): string[] {
    return commaList(this.fields.get(key) ?? '');
  }

  time(key: string): number {
    return parseTime(this.text(key)) ?? this.malformed(key);
  }

  integer(key: string): number {
    return /^\d{1,12}$/.test(this.text(key)) ? Number(this.text(key)) : this.malformed(key);
  }

  bytes(key: string): Buffer {
    return Buffer.from(this.text(key), 'base64');
  }

  malformed(key: string): never {
    return fail('damaged', `[${this.name}] has no valid ${key}. Get a fresh copy.`);
  }
}

/** Parses clean text. Of a repeated key the first value counts. */
export function parseSections(text: string): Section[] {
  const sections: Section[] = [];
  for (const line of text.split('\n')) {
    if (line === '' || line.startsWith('#')) continue;
    const colon = line.indexOf(':');
    const fields = sections.at(-1)?.fields;
    if (/^\[[!-Z^-z]+\]$/.test(line)) sections.push(new Section(line.slice(1, -1)));
    else if (!fields || colon < 1)
      fail('damaged', `The line ${quote(line)} belongs in no descriptor or directory.`);
    else if (!fields.has(line.slice(0, colon)))
      fields.set(line.slice(0, colon), line.slice(colon + 1).trim());
  }
  return sections;
}

export type SectionFields = Record<string, string | number | undefined>;

export function formatSection(name: string, fields: SectionFields): string {
  const lines = Object.entries(fields).map(([key, value]) =>
    value === undefined ? '' : `${`${key}: ${String(value).replace(/[^ -~]+/g, ' ')}`.trim()}\n`,
  );
  return `[${name}]\n${lines.join('')}`;
}

export function digestOf(text: string): Buffer {
  return sha1(Buffer.from(text, 'latin1'));
}

/** The keys `Identity`, `Digest` and `Signature`, each behind `prefix`. */
const lineOf = (prefix: string, key: string): RegExp => new RegExp(`(?<=^|\n)${prefix}${key}:[^\n]*`);

function withSignature(text: string, prefix: string, digest: string, signature: string): string {
  return text
    .replace(lineOf(prefix, 'Digest'), `${prefix}Digest:${digest}`)
    .replace(lineOf(prefix, 'Signature'), `${prefix}Signature:${signature}`);
}

/** The digest of a text that holds its own signature. */
export function selfDigest(text: string, prefix: string): Buffer {
  return digestOf(withSignature(text, prefix, '', ''));
}

/** Fills in the digest and signature lines of `text`. */
export function signText(
  text: string,
  prefix: string,
  key: KeyObject,
  digest = selfDigest(text, prefix),
): string {
  const signature = signDigest(key, digest);
  return withSignature(text, prefix, ` ${digest.toString('base64')}`, ` ${signature.toString('base64')}`);
}

/** Whether the identity named in `section` signed `digest`. */
export function signs(section: Section, prefix: string, digest: Buffer): boolean {
  const key = decodePublicKey(section.bytes(`${prefix}Identity`));
  return (
    modulusBits(key) >= 2048 &&
    modulusBits(key) <= 4096 &&
    sameBytes(section.bytes(`${prefix}Digest`), digest) &&
    verifyDigest(key, digest, section.bytes(`${prefix}Signature`))
  );
}
