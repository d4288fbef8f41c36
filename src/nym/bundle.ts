import { fail } from '../base/errors.js';
import { isMailbox } from '../base/mailbox.js';
import { KIB, MIB } from '../base/text.js';
import { DAY, formatDate } from '../base/time.js';
import { isSignedBy, signWith, verifyingKeyOf } from '../crypto/ed25519.js';
import { sha256 } from '../crypto/hash.js';
import { HYBRID_RECIPIENT } from '../letter/enclosures.js';
import { CELL_SIZE, SALT_SIZE } from './cells.js';
import * as read from './fields.js';

// The files that a nym server publishes. docs/nym-protocol.md specifies them.

export const HEAD_FILE = 'head';
export const bundleFile = (number: number): string => `${number}.bundle`;

export const MAX_HEAD_SIZE = KIB;
export const MAX_CELLS = 4096;
export const MAX_BUNDLE_SIZE = MAX_CELLS * CELL_SIZE + 128 * KIB;
export const MAX_MAIL_SIZE = 32 * MIB;
export const MAX_WORK_BITS = 28;

/** What a server says of itself, in each bundle. */
export interface Descriptor {
  domain: string;
  /** The keys of this month and the next. A month is such as `2027-01`. */
  requestKeys: { month: string; key: string }[];
  /** What a new nym needs: an invitation `code`, or so many bits of `work`. */
  admission: 'code' | 'work';
  workBits: number;
  maxMailSize: number;
  dailyRecipients: number;
}

export const monthOf = (time: number): string => formatDate(time).slice(0, 7);

export function startOfNextMonth(time: number): number {
  const date = new Date(1000 * time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1) / 1000;
}

/** A request key outlasts its month by this, for the requests that are still on their way. */
export const REQUEST_KEY_GRACE = 10 * DAY;

/** A bundle's place in the chain. */
export interface Link {
  number: number;
  /** The id of the bundle before. It is absent where the chain starts, or starts anew after a break. */
  previous?: string;
  /** The number at which the chain last started. */
  era: number;
  /** The oldest bundle that is still served. */
  first: number;
  day: number;
  /** The first bundle of that day. */
  dayStart: number;
}

export interface Head extends Link {
  key: string;
  /** Of all that follows the head. */
  hash: string;
  id: string;
  /** The three lines, with their signature. */
  bytes: Buffer;
}

export interface BundleContent {
  descriptor: Descriptor;
  salt: Buffer;
  cells: Buffer;
}

const MAGIC = 'mixminion bundle 1\n';
const SIGNED_HEAD = new RegExp(`^(${MAGIC}([^\n]*\n))([\\da-f]{128})\n`);

const bundleNumber = read.whole(2 ** 48);

const headFields = read.fields<Omit<Head, 'id' | 'bytes'>>({
  key: read.hex(32),
  number: bundleNumber,
  previous: read.optional(read.hex(32)),
  era: bundleNumber,
  first: bundleNumber,
  day: read.day,
  dayStart: bundleNumber,
  hash: read.hex(32),
});

const descriptorFields = read.fields<Descriptor>({
  domain: read.textThat((domain) => domain === domain.toLowerCase() && isMailbox(`x@${domain}`)),
  requestKeys: read.listOf(
    read.fields({
      month: read.textThat((month) => /^\d{4}-\d\d$/.test(month)),
      key: read.textThat((key) => HYBRID_RECIPIENT.test(key)),
    }),
    2,
  ),
  admission: (value) => (value === 'code' || value === 'work' ? value : read.malformed()),
  workBits: read.whole(MAX_WORK_BITS),
  maxMailSize: read.whole(MAX_MAIL_SIZE),
  dailyRecipients: read.whole(),
});

export const fingerprintOf = (verifyingKey: Buffer): string =>
  sha256(verifyingKey).toString('hex', 0, 20).toUpperCase();

export function encodeBundle(link: Link, { descriptor, salt, cells }: BundleContent, seed: Buffer): Buffer {
  const rest = Buffer.concat([read.jsonLine(descriptor), salt, cells]);
  const { number, previous, era, first, day, dayStart } = link;
  const [key, hash] = [verifyingKeyOf(seed).toString('hex'), sha256(rest).toString('hex')];
  const fields = read.jsonLine({ key, number, previous, era, first, day, dayStart, hash });
  const signed = Buffer.concat([Buffer.from(MAGIC), fields]);
  return Buffer.concat([signed, Buffer.from(`${signWith(seed, signed).toString('hex')}\n`), rest]);
}

function splitHead(bytes: Buffer): { signed: Buffer; json: Buffer; signature: Buffer; length: number } {
  const [all, signed = '', json = '', signature = ''] =
    SIGNED_HEAD.exec(bytes.toString('latin1', 0, MAX_HEAD_SIZE)) ?? read.malformed();
  return {
    signed: Buffer.from(signed, 'latin1'),
    json: Buffer.from(json, 'latin1'),
    signature: Buffer.from(signature, 'hex'),
    length: all.length,
  };
}

/** Reads the head that `bytes` start with, and checks that the server with this fingerprint has signed it. */
export function readHead(bytes: Buffer, fingerprint: string): Head {
  const { signed, json, signature, length } = splitHead(bytes);
  const head = headFields(read.splitJsonLine(json)[0]);
  const { number, previous, era, first, dayStart } = head;
  const key = Buffer.from(head.key, 'hex');
  if (fingerprintOf(key) !== fingerprint || !isSignedBy(key, signed, signature))
    fail('damaged', 'It is not signed by the key with that fingerprint.');
  const isInOrder = era <= first && first <= dayStart && dayStart <= number;
  if (!isInOrder || (previous === undefined) !== (number === era)) read.malformed();
  return { ...head, id: sha256(signed).toString('hex'), bytes: Buffer.from(bytes.subarray(0, length)) };
}

/** Checks nothing but the form, so it is for a bundle that `checkBundle` has passed. */
export function contentOf(bundle: Buffer): BundleContent {
  const [descriptor, rest] = read.splitJsonLine(bundle.subarray(splitHead(bundle).length));
  if (rest.length % CELL_SIZE !== SALT_SIZE) read.malformed();
  const [salt, cells] = [rest.subarray(0, SALT_SIZE), rest.subarray(SALT_SIZE)];
  return { descriptor: descriptorFields(descriptor), salt, cells };
}

/** Returns the head of a whole bundle that has the `number`. */
export function checkBundle(bundle: Buffer, number: number, fingerprint: string): Head {
  const head = readHead(bundle, fingerprint);
  if (head.number !== number || sha256(bundle.subarray(head.bytes.length)).toString('hex') !== head.hash)
    fail('damaged', 'It was changed or cut short.');
  contentOf(bundle);
  return head;
}

/** Whether `head` rightly comes after `last`, whose number is one less. */
export function follows(head: Head, last: Head): boolean {
  const dayStart = head.day === last.day ? last.dayStart : head.number;
  return (
    head.previous === last.id && head.era === last.era && head.day >= last.day && head.dayStart === dayStart
  );
}
