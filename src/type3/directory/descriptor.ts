import type { KeyObject } from 'node:crypto';
import { fail } from '../../base/errors.js';
import { VERSION } from '../../base/package.js';
import { KIB, readYesOrNo } from '../../base/text.js';
import { formatDate, formatTime } from '../../base/time.js';
import { sha1 } from '../../crypto/hash.js';
import { canEncrypt, decodePublicKey, encodePublicKey, keyIdOf, modulusBits } from '../../crypto/rsa.js';
import type { Hop } from '../packet/header.js';
import { isHostName } from '../routing.js';
import {
  cleanText,
  formatSection,
  parseSections,
  selfDigest,
  signs,
  signText,
  type Section,
} from './sections.js';

export const MAX_DESCRIPTOR_SIZE = 16 * KIB;

export interface ExitPolicy {
  /** In bytes, before compression. */
  maxSize: number;
  allowFrom: boolean;
  /** Whether a MIME body is delivered as the mail's own, where the sender asks. */
  mime?: boolean;
}

export function isNickname(text: string): boolean {
  return /^[a-z][a-z0-9-]{0,23}$/i.test(text);
}

/** What a remailer says of itself for one key period. Parsing does not check the signature: `verify` does. */
export class Descriptor implements Hop {
  readonly text: string;
  readonly sections: Section[];
  readonly nickname: string;
  readonly keyId: string;
  readonly published: number;
  readonly validAfter: number;
  readonly validUntil: number;
  readonly host: string;
  readonly port: number;
  readonly tls13: boolean;
  /** Whether it speaks TLS 1.0, as all do that name no version. */
  readonly legacyTls: boolean;
  readonly relays: boolean;
  readonly smtp: ExitPolicy | undefined;
  readonly mbox: ExitPolicy | undefined;
  /** Zero where the remailer does not reassemble. */
  readonly maxFragments: number;
  private readonly server: Section;
  private parsedKey: KeyObject | undefined;

  constructor(text: string) {
    this.text = cleanText(text.slice(0, 2 * MAX_DESCRIPTOR_SIZE));
    if (Math.max(text.length, this.text.length) > MAX_DESCRIPTOR_SIZE)
      fail('damaged', `A descriptor has at most ${MAX_DESCRIPTOR_SIZE} bytes.`);
    this.sections = parseSections(this.text);
    const [server] = this.sections;
    // A directory is cut before each [Server] line, so a descriptor must be exactly one such piece.
    const isOnePiece = this.text.startsWith('[Server]\n') && !this.text.includes('\n[Server]\n');
    if (!isOnePiece || server?.text('Descriptor-Version') !== '0.2') {
      fail('damaged', 'This is no remailer descriptor of version 0.2, which starts with [Server].');
    }
    this.server = server;
    this.nickname = isNickname(server.text('Nickname'))
      ? server.text('Nickname')
      : server.malformed('Nickname');
    this.keyId = sha1(server.bytes('Identity')).toString('hex');
    this.published = server.time('Published');
    this.validAfter = server.time('Valid-After');
    this.validUntil = server.time('Valid-Until');
    if (!server.list('Packet-Versions').includes('0.3')) server.malformed('Packet-Versions');

    const incoming = this.section('Incoming/MMTP') ?? server.malformed('[Incoming/MMTP] section after it');
    this.host = incoming.text('Hostname').toLowerCase();
    this.port = incoming.integer('Port');
    if (!isHostName(this.host)) incoming.malformed('Hostname');
    if (this.port < 1 || this.port > 0xffff) incoming.malformed('Port');
    if (!incoming.list('Protocols').includes('0.3')) incoming.malformed('Protocols');
    this.tls13 = incoming.list('TLS-Versions').includes('1.3');
    this.legacyTls = !this.tls13 || incoming.list('TLS-Versions').includes('1.0');
    this.relays = this.section('Outgoing/MMTP')?.list('Protocols').includes('0.3') ?? false;
    this.smtp = this.exitPolicy('Delivery/SMTP');
    this.mbox = this.exitPolicy('Delivery/MBOX');
    this.maxFragments = this.section('Delivery/Fragmented')?.integer('Maximum-Fragments') ?? 0;
  }

  /** Tells packet keys apart, without the cost of parsing them. */
  get packetKeyText(): string {
    return this.server.text('Packet-Key');
  }

  get contact(): string {
    return this.server.fields.get('Contact') ?? '';
  }

  /** The nicknames or fingerprints of those that it says are run with it. */
  get family(): string[] {
    return this.server.list('Family');
  }

  get packetKey(): KeyObject {
    this.parsedKey ??= decodePublicKey(this.server.bytes('Packet-Key'));
    return this.parsedKey;
  }

  verify(): this {
    if (!signs(this.server, '', selfDigest(this.text, ''))) {
      fail('damaged', `The descriptor of ${this.nickname} has a bad signature. Get a fresh copy.`);
    }
    if (modulusBits(this.packetKey) !== 2048 || !canEncrypt(this.packetKey))
      this.server.malformed('Packet-Key');
    return this;
  }

  private section(name: string): Section | undefined {
    return this.sections.find((section) => section.name === name && section.fields.get('Version') === '0.1');
  }

  private exitPolicy(name: string): ExitPolicy | undefined {
    const section = this.section(name);
    if (!section) return undefined;
    const allowFrom = readYesOrNo(section.text('Allow-From')) ?? false;
    const mime = readYesOrNo(section.fields.get('MIME') ?? '');
    return { maxSize: section.integer('Maximum-Size') * KIB, allowFrom, ...(mime && { mime }) };
  }
}

type TlsVersions = Pick<Descriptor, 'tls13' | 'legacyTls'>;

/** Whether two remailers have a version of TLS in common, without which no packet passes between them. */
export function canLink(one: TlsVersions, other: TlsVersions): boolean {
  const cannotReach = (from: TlsVersions, to: TlsVersions): boolean =>
    from.tls13 && !from.legacyTls && !to.tls13;
  return !cannotReach(one, other) && !cannotReach(other, one);
}

/** Cuts clean text before each `[Server]` line: what precedes the first, and the descriptors. */
export function splitAtDescriptors(text: string): { head: string; descriptors: string[] } {
  const parts = text.split(/(?<=\n)(?=\[Server\]\n)/);
  return { head: text.startsWith('[Server]\n') ? '' : (parts.shift() ?? ''), descriptors: parts };
}

/** Reads and verifies a file of one or more descriptors. */
export function readDescriptors(text: string): Descriptor[] {
  const { descriptors } = splitAtDescriptors(cleanText(text.trim()));
  if (descriptors.length === 0) fail('damaged', 'No remailer descriptor found. One starts with [Server].');
  return descriptors.map((descriptor) => new Descriptor(descriptor.trimEnd()).verify());
}

export interface DescriptorFields {
  nickname: string;
  identityKey: KeyObject;
  packetKey: KeyObject;
  published: number;
  validAfter: number;
  validUntil: number;
  contact: string;
  comments?: string;
  family?: string[];
  /** Why the settings give less anonymity than they could. */
  weaknesses: string[];
  host: string;
  port: number;
  legacyTls: boolean;
  relays: boolean;
  smtp?: ExitPolicy;
  mbox?: ExitPolicy;
  maxFragments?: number;
}

function formatExit(name: string, policy: ExitPolicy | undefined): string {
  if (!policy) return '';
  return formatSection(name, {
    Version: '0.1',
    'Maximum-Size': Math.floor(policy.maxSize / KIB),
    'Allow-From': policy.allowFrom ? 'yes' : 'no',
    MIME: policy.mime ? 'yes' : undefined,
  });
}

export function signDescriptor(fields: DescriptorFields): string {
  const sections = [
    formatSection('Server', {
      'Descriptor-Version': '0.2',
      Nickname: fields.nickname,
      Identity: encodePublicKey(fields.identityKey).toString('base64'),
      Digest: '',
      Signature: '',
      Published: formatTime(fields.published),
      'Valid-After': formatDate(fields.validAfter),
      'Valid-Until': formatDate(fields.validUntil),
      'Packet-Key': encodePublicKey(fields.packetKey).toString('base64'),
      'Packet-Versions': '0.3',
      Software: `mixminion.js ${VERSION}`,
      'Secure-Configuration': fields.weaknesses.length === 0 ? 'yes' : 'no',
      Contact: fields.contact,
      Comments: fields.comments,
      Family: fields.family?.join(', '),
      'Why-Insecure': fields.weaknesses.join(', ') || undefined,
    }),
    formatSection('Incoming/MMTP', {
      Version: '0.1',
      Hostname: fields.host,
      Port: fields.port,
      'Key-Digest': keyIdOf(fields.identityKey).toString('base64'),
      Protocols: '0.3',
      'TLS-Versions': fields.legacyTls ? '1.0,1.3' : '1.3',
    }),
    fields.relays ? formatSection('Outgoing/MMTP', { Version: '0.1', Protocols: '0.3' }) : '',
    formatExit('Delivery/MBOX', fields.mbox),
    formatExit('Delivery/SMTP', fields.smtp),
    fields.maxFragments
      ? formatSection('Delivery/Fragmented', { Version: '0.1', 'Maximum-Fragments': fields.maxFragments })
      : '',
  ];
  return signText(sections.join(''), '', fields.identityKey);
}
