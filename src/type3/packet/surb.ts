import { hash } from 'node:crypto';
import { pieces } from '../../base/collections.js';
import { fail, present } from '../../base/errors.js';
import { HOUR } from '../../base/time.js';
import { sha1, SHA1_SIZE } from '../../crypto/hash.js';
import { WideBlock } from '../../crypto/lioness.js';
import type { Random } from '../../crypto/random.js';
import { deriveKey, KEY_SIZE, keystream, zeros } from '../../crypto/stream.js';
import { exitRouting, type Address } from '../address.js';
import { armorBytes, findArmor, type Armor } from '../message/armor.js';
import { decodePeer, encodePeer, randomTag, RoutingType } from '../routing.js';
import { HEADER_SIZE, TAG_SIZE } from '../sizes.js';
import { buildHeader, type Hop } from './header.js';
import { PAYLOAD_LABEL, type SecondLeg } from './packet.js';
import { decodePayload, type Payload } from './payload.js';

/** A single-use reply block. */
export interface Surb extends SecondLeg {
  bytes: Buffer;
  digest: string;
  expires: number;
  key: Buffer;
}

export const SURB_SECRET_SIZE = 20;

const MAGIC = Buffer.from('SURB\x00\x01');
const EXPIRY_AT = MAGIC.length;
const HEADER_AT = EXPIRY_AT + 4;
const LENGTH_AT = HEADER_AT + HEADER_SIZE;
const KEY_AT = LENGTH_AT + 4;
const INFO_AT = KEY_AT + KEY_SIZE;
/** The original tries this many keys when decoding: those of 16 hops, and the block's own. */
const MAX_KEYS = 17;
const TRIES_A_DRAW = 512;

/** A reply needs time to travel, so a block counts as expired somewhat early. */
export const SURB_MARGIN = 3 * HOUR;

export function hasExpired(expires: number, now: number): boolean {
  return expires < now + SURB_MARGIN;
}

const validationInput = (tag: Buffer, secret: Buffer): Buffer =>
  Buffer.concat([tag, secret, Buffer.from('Validate')]);

/** One tag in 256 passes. Trying them is much of a reply block's cost, so this allocates no buffer. */
const validates = (input: Buffer): boolean => hash('sha1', input, 'binary').charCodeAt(SHA1_SIZE - 1) === 0;

/** Each try draws the tag's last four bytes anew. */
function drawTag(secret: Buffer, random: Random): Buffer {
  const input = validationInput(randomTag(random), secret);
  for (;;) {
    const endings = random.bytes(4 * TRIES_A_DRAW);
    for (let at = 0; at < endings.length; at += 4) {
      input.writeInt32BE(endings.readInt32BE(at), TAG_SIZE - 4);
      if (validates(input)) return Buffer.from(input.subarray(0, TAG_SIZE));
    }
  }
}

/** The keys behind a tag: the last hop's first, and the block's own key after the first hop's. */
function keysOf(tag: Buffer, secret: Buffer, count: number): Buffer[] {
  return pieces(keystream(deriveKey(tag, secret, 'Generate'), count * KEY_SIZE), KEY_SIZE);
}

export function buildSurb(
  request: { hops: Hop[]; address: Address; secret: Buffer; expires: number },
  random: Random,
): { surb: Surb; handle: Buffer } {
  const { hops, address, secret, expires } = request;
  if (hops.length >= MAX_KEYS)
    fail('no-path', `A reply block has at most ${MAX_KEYS - 1} hops. Choose fewer.`);
  const handle = drawTag(secret, random);
  const keys = keysOf(handle, secret, hops.length + 1);
  const key = present(keys.pop());
  const header = buildHeader(hops, keys.reverse(), exitRouting(address, handle), random);
  const info = encodePeer(present(hops[0]));
  const bytes = Buffer.concat([MAGIC, zeros(4), header, zeros(4), key, info]);
  bytes.writeUInt32BE(expires, EXPIRY_AT);
  bytes.writeUInt16BE(info.length, LENGTH_AT);
  bytes.writeUInt16BE(RoutingType.swap, LENGTH_AT + 2);
  return { surb: readSurb(bytes), handle };
}

/** Decrypts a reply. Returns undefined where `secret` did not make the block it came through. */
export function openReply(payload: Buffer, handle: Buffer, secret: Buffer): Payload | undefined {
  if (!validates(validationInput(handle, secret))) return undefined;
  const block = new WideBlock(payload);
  for (const key of keysOf(handle, secret, MAX_KEYS)) {
    const opened = decodePayload(block.encrypt(key, PAYLOAD_LABEL).bytes());
    if (opened) return opened;
  }
  return undefined;
}

/** Reads the block at the start of `data`. */
export function readSurb(data: Buffer): Surb {
  const length = data.length < INFO_AT ? Infinity : INFO_AT + data.readUInt16BE(LENGTH_AT);
  if (length > data.length) fail('damaged', 'A reply block is cut short. Use the whole of it.');
  if (!data.subarray(0, EXPIRY_AT).equals(MAGIC) || data.readUInt16BE(LENGTH_AT + 2) !== RoutingType.swap) {
    fail('damaged', 'A reply block is of an unknown version. Ask for a new one.');
  }
  const bytes = data.subarray(0, length);
  return {
    bytes,
    digest: sha1(bytes).toString('hex'),
    expires: bytes.readUInt32BE(EXPIRY_AT),
    header: bytes.subarray(HEADER_AT, LENGTH_AT),
    key: bytes.subarray(KEY_AT, INFO_AT),
    firstHop: decodePeer(bytes.subarray(INFO_AT)),
  };
}

function skipBlanks(data: Buffer, from: number): number {
  let at = from;
  while ([0x09, 0x0a, 0x0d, 0x20].includes(data[at] ?? 0)) at++;
  return at;
}

export function isBinarySurbs(data: Buffer): boolean {
  const start = skipBlanks(data, 0);
  return data.subarray(start, start + MAGIC.length).equals(MAGIC);
}

/** Reads blocks laid end to end, perhaps with white space between. */
export function readBinarySurbs(data: Buffer): Surb[] {
  const surbs: Surb[] = [];
  for (let at = skipBlanks(data, 0); at < data.length;) {
    const surb = readSurb(data.subarray(at));
    surbs.push(surb);
    at = skipBlanks(data, at + surb.bytes.length);
  }
  return surbs;
}

export function armorSurb(bytes: Buffer): string {
  return armorBytes('REPLY BLOCK', { Version: '0.2' }, bytes);
}

export function findSurbArmor(text: string): Armor[] {
  return findArmor(text, 'REPLY BLOCK');
}

export function surbsIn(armor: Armor): Surb[] {
  return readBinarySurbs(armor.checkWhole().bytes());
}
