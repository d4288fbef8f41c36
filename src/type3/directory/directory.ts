import type { KeyObject } from 'node:crypto';
import { fail, unlessDamaged } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import { DAY, formatDate, formatTime, HOUR, midnightBefore } from '../../base/time.js';
import { sha1 } from '../../crypto/hash.js';
import { encodePublicKey, fingerprintOf } from '../../crypto/rsa.js';
import { Descriptor, splitAtDescriptors } from './descriptor.js';
import { formatMeasurements, MEASUREMENTS, readMeasurements, type Measurement } from './measurements.js';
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

/** An `opinion` is what one authority of a group would list, on a day when the group has not agreed. */
export type DirectoryStatus = 'consensus' | 'vote' | 'opinion';

function refuseStatus(status: string | undefined): never {
  if (status === 'opinion')
    fail(
      'damaged',
      'The authorities have not agreed on a directory for today. Try again tomorrow, or tell their operators.',
    );
  if (status === 'vote')
    fail(
      'damaged',
      "This directory is an authority's vote, and not the consensus that clients use. Check ServerURL.",
    );
  return fail('damaged', 'The directory has an unexpected status. Check ServerURL.');
}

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
  readonly measurements: Map<string, Measurement>;
  /** The fingerprint and URL base of each authority of its group. */
  readonly voters: string[];
  readonly software: Section | undefined;
  /** What the signatures of a 0.3 directory cover. */
  readonly signed: string;
  private readonly signatures: Section[];

  constructor(text: string, status: DirectoryStatus = 'consensus') {
    this.text = cleanText(text);
    this.version = this.text.startsWith('[Directory]\n') ? '0.2' : '0.3';
    // In 0.3 nothing before [Directory-Info] is signed, so nothing but signatures is read from there.
    const start = this.version === '0.2' ? 0 : this.text.indexOf(INFO_LINE) + 1;
    if (this.version === '0.3' && (start === 0 || !this.text.startsWith('[Signed-Directory]\n'))) {
      fail('damaged', 'This is not a Type III directory. Check ServerURL.');
    }
    this.signed = this.text.slice(start);
    const { head, descriptors } = splitAtDescriptors(this.signed);
    const [info, ...others] = parseSections(head);
    if (info?.text('Version') !== this.version) fail('damaged', 'The directory is of an unknown version.');
    if (this.version === '0.3' && info.fields.get('Status') !== status)
      refuseStatus(info.fields.get('Status'));
    this.signatures =
      this.version === '0.2'
        ? others.filter(({ name }) => name === 'Signature').slice(0, 1)
        : parseSections(this.text.slice(0, start)).filter(({ name }) => name === 'Signed-Directory');
    this.published = info.fields.has('Published') ? info.time('Published') : undefined;
    this.validAfter = info.time('Valid-After');
    this.validUntil = info.time('Valid-Until');
    this.recommended = new Set(info.list('Recommended-Servers').map((name) => name.toLowerCase()));
    this.measurements = readMeasurements(others.find(({ name }) => name === MEASUREMENTS));
    this.voters = [...head.matchAll(/^Voting-Server: (.*)/gm)].map(([, voter = '']) => voter);
    this.software = others.find(({ name }) => name === 'Recommended-Software');
    this.descriptors = descriptors.flatMap(
      (descriptor) => unlessDamaged(() => new Descriptor(descriptor)) ?? [],
    );
  }

  /** The valid signatures of those of `trusted` who signed, by fingerprint. */
  signaturesOf(trusted: string[]): Map<string, Section> {
    const prefix = PREFIX[this.version];
    const digest = this.version === '0.2' ? selfDigest(this.text, prefix) : digestOf(this.signed);
    const signerOf = (section: Section): string =>
      sha1(section.bytes(`${prefix}Identity`))
        .toString('hex')
        .toUpperCase();
    const claims = new Map(this.signatures.map((section) => [signerOf(section), section]));
    return new Map(
      [...claims].filter(([signer, section]) => trusted.includes(signer) && signs(section, prefix, digest)),
    );
  }

  /** Checks that more than half of `trusted` signed, and every descriptor's own signature. */
  verify(trusted: string[]): this {
    const authorities = [...new Set(trusted)];
    const signers = [...this.signaturesOf(authorities).keys()];
    if (2 * signers.length <= authorities.length) {
      fail(
        'damaged',
        `The directory is signed by ${signers.length} of the ${authorities.length} trusted authorities, ` +
          'and needs more than half. If that lasts, check the Fingerprint lines with its operator.',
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
    // A consensus is dated to midnight, and still follows what a member signed alone that day.
    const isGroupsFirst = this.voters.length > 1 && other.voters.length === 1;
    if (isGroupsFirst || this.published === undefined || other.published === undefined)
      return this.validAfter < other.validAfter;
    return this.published < other.published;
  }
}

export type Software = Record<'MixminionClient' | 'MixminionServer', string>;

/** The original asks for this section, and warns unless its own version is in it. */
export const OUR_SOFTWARE: Software = { MixminionClient: '0.0.8alpha3', MixminionServer: '0.0.8alpha3' };

/** What a directory says of remailers. */
export interface Entries {
  recommended: string[];
  descriptors: Descriptor[];
  measurements?: Map<string, Measurement>;
  software?: Software;
}

export interface DirectoryFields extends Entries {
  key: KeyObject;
  url: string;
  published: number;
}

export const voterLine = (fingerprint: string, url: string): string => `${fingerprint} ${url}/`;

function datesOf(published: number): Record<string, string> {
  const today = midnightBefore(published);
  return {
    Published: formatTime(published),
    'Valid-After': formatDate(today),
    'Valid-Until': formatDate(today + DAY),
  };
}

function blankSignature(name: string, prefix: string, key: KeyObject): string {
  return formatSection(name, {
    [`${prefix}Identity`]: encodePublicKey(key).toString('base64'),
    [`${prefix}Digest`]: '',
    [`${prefix}Signature`]: '',
  });
}

const textsOf = ({ descriptors }: Entries): string => descriptors.map(({ text }) => text).join('');

/** The part of a 0.3 directory that is signed. */
export function formatSigned(
  status: DirectoryStatus,
  published: number,
  voters: string[],
  entries: Entries,
): string {
  const recommended = entries.recommended.map((name) => name.toLowerCase()).sort();
  const info = formatSection('Directory-Info', {
    Version: '0.3',
    Status: status,
    ...datesOf(published),
    'Recommended-Servers': recommended.join(', '),
  });
  return [
    info,
    ...voters.toSorted().map((voter) => `Voting-Server: ${voter}\n`),
    formatSection('Recommended-Software', entries.software ?? OUR_SOFTWARE),
    formatMeasurements(entries.measurements ?? new Map<string, Measurement>()),
    textsOf(entries),
  ].join('');
}

/** A section that signs `signed`, to stand before it. */
export function signatureOver(signed: string, key: KeyObject): string {
  const prefix = PREFIX['0.3'];
  return signText(blankSignature('Signed-Directory', prefix, key), prefix, key, digestOf(signed));
}

/** Another's signature, with none of what may have been put into its section. */
export function copyOfSignature(section: Section): string {
  const keys = ['Identity', 'Digest', 'Signature'].map((key) => PREFIX['0.3'] + key);
  const fields = keys.map((key) => [key, section.bytes(key).toString('base64')] as const);
  return formatSection(section.name, Object.fromEntries(fields));
}

/** The directory of an authority that signs alone. */
export function signDirectory(version: DirectoryVersion, fields: DirectoryFields): string {
  const { key, published } = fields;
  if (version === '0.3') {
    const signed = formatSigned('consensus', published, [voterLine(fingerprintOf(key), fields.url)], fields);
    return signatureOver(signed, key) + signed;
  }
  const sections = [
    formatSection('Directory', {
      Version: version,
      ...datesOf(published),
      'Recommended-Servers': fields.recommended.join(', '),
    }),
    blankSignature('Signature', PREFIX[version], key),
    formatSection('Recommended-Software', fields.software ?? OUR_SOFTWARE),
    textsOf(fields),
  ];
  return signText(sections.join(''), PREFIX[version], key);
}
