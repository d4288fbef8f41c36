import type { KeyObject } from 'node:crypto';
import { fail, unlessDamaged } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import { DAY, formatDate, formatTime, HOUR, midnightBefore } from '../../base/time.js';
import { sha1 } from '../../crypto/hash.js';
import { encodePublicKey, fingerprintOf } from '../../crypto/rsa.js';
import { Descriptor, splitAtDescriptors } from './descriptor.js';
import {
  cleanText,
  digestOf,
  formatSection,
  parseSections,
  selfDigest,
  signs,
  signText,
  type Section,
} from './sections.js';

export const MAX_DIRECTORY_SIZE = 8 * MIB;

const PREFIX = { '0.2': 'Directory', '0.3': 'Directory-' };
const INFO_LINE = '\n[Directory-Info]\n';

export type DirectoryVersion = keyof typeof PREFIX;

/** A signed list of remailers. Parsing does not check the signatures: `verify` does. */
export class Directory {
  readonly text: string;
  readonly version: DirectoryVersion;
  /** The original's 0.3 directories do not say when they were made. */
  readonly published: number | undefined;
  readonly validAfter: number;
  readonly validUntil: number;
  /** Nicknames in lower case. */
  readonly recommended: Set<string>;
  readonly descriptors: Descriptor[];
  private readonly signatures: Section[];

  constructor(text: string) {
    this.text = cleanText(text);
    this.version = this.text.startsWith('[Directory]\n') ? '0.2' : '0.3';
    // In 0.3 nothing before [Directory-Info] is signed, so nothing but signatures is read from there.
    const start = this.version === '0.2' ? 0 : this.text.indexOf(INFO_LINE) + 1;
    if (this.version === '0.3' && (start === 0 || !this.text.startsWith('[Signed-Directory]\n'))) {
      fail('damaged', 'This is not a Type III directory. Check ServerURL.');
    }
    const { head, descriptors } = splitAtDescriptors(this.text.slice(start));
    const [info, ...others] = parseSections(head);
    if (info?.text('Version') !== this.version) fail('damaged', 'The directory is of an unknown version.');
    if (this.version === '0.3' && info.fields.get('Status') !== 'consensus')
      fail(
        'damaged',
        "This directory is an authority's vote, and not the consensus that clients use. Check ServerURL.",
      );
    this.signatures =
      this.version === '0.2'
        ? others.filter(({ name }) => name === 'Signature').slice(0, 1)
        : parseSections(this.text.slice(0, start)).filter(({ name }) => name === 'Signed-Directory');
    this.published = info.fields.has('Published') ? info.time('Published') : undefined;
    this.validAfter = info.time('Valid-After');
    this.validUntil = info.time('Valid-Until');
    this.recommended = new Set(info.list('Recommended-Servers').map((name) => name.toLowerCase()));
    this.descriptors = descriptors.flatMap(
      (descriptor) => unlessDamaged(() => new Descriptor(descriptor)) ?? [],
    );
  }

  /** Checks that more than half of `trusted` signed, and every descriptor's own signature. */
  verify(trusted: string[]): this {
    const prefix = PREFIX[this.version];
    const digest =
      this.version === '0.2'
        ? selfDigest(this.text, prefix)
        : digestOf(this.text.slice(this.text.indexOf(INFO_LINE) + 1));
    const claims = new Map(
      this.signatures.map((section) => [
        sha1(section.bytes(`${prefix}Identity`))
          .toString('hex')
          .toUpperCase(),
        section,
      ]),
    );
    const authorities = [...new Set(trusted)];
    const signers = authorities.filter((fingerprint) => {
      const section = claims.get(fingerprint);
      return section && signs(section, prefix, digest);
    });
    if (2 * signers.length <= authorities.length) {
      fail(
        'damaged',
        `The directory is signed by ${signers.length} of the ${authorities.length} trusted authorities, ` +
          'and needs more than half. Check the Fingerprint lines with its operator.',
      );
    }
    for (const descriptor of this.descriptors) descriptor.verify();
    return this;
  }

  /** An hour is allowed for clocks that are off. */
  isPremature(now: number): boolean {
    return this.validAfter > now + HOUR;
  }

  /** Whether `held` is to be kept instead. One that a clock running ahead has let in blocks no other. */
  yieldsTo(held: Directory | undefined, now: number): boolean {
    return held !== undefined && !held.isPremature(now) && this.isOlderThan(held);
  }

  isOlderThan(other: Directory): boolean {
    if (this.published === undefined || other.published === undefined)
      return this.validAfter < other.validAfter;
    return this.published < other.published;
  }
}

export interface DirectoryFields {
  key: KeyObject;
  url: string;
  published: number;
  recommended: string[];
  descriptors: Descriptor[];
}

export function signDirectory(version: DirectoryVersion, fields: DirectoryFields): string {
  const prefix = PREFIX[version];
  const today = midnightBefore(fields.published);
  const signature = {
    [`${prefix}Identity`]: encodePublicKey(fields.key).toString('base64'),
    [`${prefix}Digest`]: '',
    [`${prefix}Signature`]: '',
  };
  const info = {
    Version: version,
    Status: version === '0.3' ? 'consensus' : undefined,
    Published: formatTime(fields.published),
    'Valid-After': formatDate(today),
    'Valid-Until': formatDate(today + DAY),
  };
  // The original asks for this section, and warns unless its own version is in it.
  const software = formatSection('Recommended-Software', {
    MixminionClient: '0.0.8alpha3',
    MixminionServer: '0.0.8alpha3',
  });
  const rest = software + fields.descriptors.map(({ text }) => text).join('');
  const recommended = fields.recommended.join(', ');
  if (version === '0.2') {
    const head = formatSection('Directory', { ...info, 'Recommended-Servers': recommended });
    return signText(head + formatSection('Signature', signature) + rest, prefix, fields.key);
  }
  const signed =
    formatSection('Directory-Info', {
      ...info,
      'Recommended-Servers': recommended.toLowerCase(),
      'Voting-Server': `${fingerprintOf(fields.key)} ${fields.url}`,
    }) + rest;
  return (
    signText(formatSection('Signed-Directory', signature), prefix, fields.key, digestOf(signed)) + signed
  );
}
