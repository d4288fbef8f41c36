import type { KeyObject } from 'node:crypto';
import { sum } from '../../base/collections.js';
import { fail, present } from '../../base/errors.js';
import { sameBytes, sha1, SHA1_SIZE } from '../../crypto/hash.js';
import type { Random } from '../../crypto/random.js';
import { rsaEncrypt } from '../../crypto/rsa.js';
import { ctr, deriveKey, KEY_SIZE, keystream, zeros } from '../../crypto/stream.js';
import { encodePeer, RoutingType, type Peer, type Routing } from '../routing.js';
import { HEADER_SIZE, RSA_CAPACITY, RSA_SIZE } from '../sizes.js';

/** A remailer, as far as building a header needs it. */
export interface Hop extends Peer {
  readonly packetKey: KeyObject;
}

const VERSION = 0x0003;
const SECRET_AT = 2;
const DIGEST_AT = SECRET_AT + KEY_SIZE;
const LENGTH_AT = DIGEST_AT + SHA1_SIZE;
const TYPE_AT = LENGTH_AT + 2;
const INFO_AT = TYPE_AT + 2;
/** What each hop takes from a header besides its routing info. */
const HOP_OVERHEAD = INFO_AT + RSA_SIZE - RSA_CAPACITY;
const REST_SIZE = HEADER_SIZE - RSA_SIZE;

const headerKey = (secret: Buffer): Buffer => deriveKey(secret, 'HEADER SECRET KEY');
const junk = (secret: Buffer, size: number): Buffer => keystream(deriveKey(secret, 'RANDOM JUNK'), size);

function routingsOf(hops: Peer[], last: Routing): Routing[] {
  return [...hops.slice(1).map((hop) => ({ type: RoutingType.forward, info: encodePeer(hop) })), last];
}

function checkedSizes(routings: Routing[]): number[] {
  const sizes = routings.map(({ info }) => HOP_OVERHEAD + info.length);
  if (sum(sizes) > HEADER_SIZE || sum(sizes.slice(0, -1)) > REST_SIZE) {
    fail('no-path', `${sizes.length} hops do not fit into one leg of a packet. Choose a shorter path.`);
  }
  return sizes;
}

/** Builds the header that takes a packet along `hops`, the last of which follows `last`. */
export function buildHeader(hops: Hop[], secrets: Buffer[], last: Routing, random: Random): Buffer {
  const routings = routingsOf(hops, last);
  const sizes = checkedSizes(routings);
  const keys = secrets.map(headerKey);

  // The filler that each hop will find at the header's end, left there by the hops before it.
  const fillers: Buffer[] = [zeros(0)];
  for (let i = 0; i < hops.length - 1; i++) {
    const earlier = present(fillers[i]);
    const offset = REST_SIZE - earlier.length;
    const plain = Buffer.concat([zeros(offset), earlier, junk(present(secrets[i]), present(sizes[i]))]);
    fillers.push(ctr(present(keys[i]), plain).subarray(offset));
  }

  let header = random.bytes(HEADER_SIZE - sum(sizes));
  for (let i = hops.length - 1; i >= 0; i--) {
    const { type, info } = present(routings[i]);
    const plain = Buffer.concat([zeros(INFO_AT), info, header]);
    plain.writeUInt16BE(VERSION, 0);
    present(secrets[i]).copy(plain, SECRET_AT);
    plain.writeUInt16BE(info.length, LENGTH_AT);
    plain.writeUInt16BE(type, TYPE_AT);
    const rest = ctr(present(keys[i]), plain.subarray(RSA_CAPACITY));
    sha1(rest, present(fillers[i])).copy(plain, DIGEST_AT);
    header = Buffer.concat([rsaEncrypt(present(hops[i]).packetKey, plain.subarray(0, RSA_CAPACITY)), rest]);
  }
  return header;
}

export interface PeeledHeader {
  secret: Buffer;
  routing: Routing;
  next: Buffer;
}

/** Takes one hop's layer off a header, whose RSA block decrypts to `plain`. */
export function peelHeader(header: Buffer, plain: Buffer): PeeledHeader {
  const rest = header.subarray(RSA_SIZE);
  if (plain.length !== RSA_CAPACITY || plain.readUInt16BE(0) !== VERSION) {
    fail('damaged', 'The packet header has an unknown version.');
  }
  if (!sameBytes(plain.subarray(DIGEST_AT, LENGTH_AT), sha1(rest))) {
    fail('damaged', 'The packet header was changed on its way.');
  }
  const infoLength = plain.readUInt16BE(LENGTH_AT);
  if (HOP_OVERHEAD + infoLength > HEADER_SIZE) fail('damaged', 'The routing info is too long.');
  const secret = plain.subarray(SECRET_AT, DIGEST_AT);
  const padded = Buffer.concat([rest, junk(secret, HOP_OVERHEAD + infoLength)]);
  const opened = Buffer.concat([plain.subarray(INFO_AT), ctr(headerKey(secret), padded)]);
  return {
    secret,
    routing: { type: plain.readUInt16BE(TYPE_AT), info: opened.subarray(0, infoLength) },
    next: opened.subarray(infoLength),
  };
}
