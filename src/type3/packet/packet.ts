import type { KeyObject } from 'node:crypto';
import { pieces } from '../../base/collections.js';
import { fail, present } from '../../base/errors.js';
import { sha1 } from '../../crypto/hash.js';
import { WideBlock } from '../../crypto/lioness.js';
import type { Random } from '../../crypto/random.js';
import { rsaDecrypt } from '../../crypto/rsa.js';
import { KEY_SIZE } from '../../crypto/stream.js';
import { decodePeer, encodePeer, RoutingType, type Peer, type Routing } from '../routing.js';
import { HEADER_SIZE, PACKET_SIZE, PAYLOAD_SIZE, RSA_SIZE } from '../sizes.js';
import { buildHeader, peelHeader, type Hop } from './header.js';

export const PAYLOAD_LABEL = 'PAYLOAD ENCRYPT';
const HEADER_LABEL = 'HEADER ENCRYPT';
const HIDE_HEADER = 'HIDE HEADER';
const HIDE_PAYLOAD = 'HIDE PAYLOAD';

/** A ready-made second leg, as a reply block holds it. */
export interface SecondLeg {
  header: Buffer;
  firstHop: Peer;
}

function freshSecrets(hops: Hop[], random: Random): Buffer[] {
  return pieces(random.bytes(hops.length * KEY_SIZE), KEY_SIZE);
}

function wrapFirstLeg(hops: Hop[], second: SecondLeg, payload: WideBlock, random: Random): Buffer {
  const secrets = freshSecrets(hops, random);
  const swap = { type: RoutingType.swap, info: encodePeer(second.firstHop) };
  const firstHeader = buildHeader(hops, secrets, swap, random);
  const secondHeader = new WideBlock(second.header).encrypt(payload.digest(), HIDE_HEADER);
  payload.encrypt(secondHeader.digest(), HIDE_PAYLOAD);
  for (const secret of secrets.toReversed()) {
    secondHeader.encrypt(secret, HEADER_LABEL);
    payload.encrypt(secret, PAYLOAD_LABEL);
  }
  return Buffer.concat([firstHeader, ...secondHeader.halves(), ...payload.halves()]);
}

export function buildForwardPacket(
  legs: [Hop[], Hop[]],
  exit: Routing,
  payload: Buffer,
  random: Random,
): Buffer {
  const [first, second] = legs;
  const secrets = freshSecrets(second, random);
  const header = buildHeader(second, secrets, exit, random);
  const block = new WideBlock(payload);
  for (const secret of secrets.toReversed()) block.encrypt(secret, PAYLOAD_LABEL);
  return wrapFirstLeg(first, { header, firstHop: present(second[0]) }, block, random);
}

export function buildReplyPacket(
  hops: Hop[],
  surb: SecondLeg & { key: Buffer },
  payload: Buffer,
  random: Random,
): Buffer {
  return wrapFirstLeg(hops, surb, new WideBlock(payload).decrypt(surb.key, PAYLOAD_LABEL), random);
}

/** A packet that its last hop discards. That hop alone sees `info`. */
export function buildDropPacket(
  legs: [Hop[], Hop[]],
  random: Random,
  info: Buffer = Buffer.alloc(0),
): Buffer {
  const drop = { type: RoutingType.drop, info };
  return buildForwardPacket(legs, drop, random.bytes(PAYLOAD_SIZE), random);
}

export type HopResult = { replayHash: Buffer } & (
  | { kind: 'drop'; info: Buffer }
  | { kind: 'relay'; next: Peer; packet: Buffer }
  | { kind: 'exit'; routing: Routing; payload: Buffer }
);

/** Does one hop's work. Returns undefined where the packet was made for another key. */
export function processPacket(packet: Buffer, key: KeyObject): HopResult | undefined {
  const plain = rsaDecrypt(key, packet.subarray(0, RSA_SIZE));
  return plain && finishHop(packet, plain);
}

/** The rest of a hop's work, once the packet's RSA block is decrypted to `plain`. */
export function finishHop(packet: Buffer, plain: Buffer): HopResult {
  if (packet.length !== PACKET_SIZE) fail('damaged', `A packet has ${PACKET_SIZE} bytes.`);
  const peeled = peelHeader(packet.subarray(0, HEADER_SIZE), plain);
  const { secret, routing } = peeled;
  const replayHash = sha1(secret, 'REPLAY PREVENTION');
  if (routing.type === RoutingType.drop) return { kind: 'drop', replayHash, info: routing.info };

  const payload = new WideBlock(packet.subarray(2 * HEADER_SIZE)).decrypt(secret, PAYLOAD_LABEL);
  if (routing.type >= RoutingType.smtp)
    return { kind: 'exit', replayHash, routing, payload: payload.bytes() };
  if (routing.type !== RoutingType.forward && routing.type !== RoutingType.swap) {
    fail('damaged', `Routing type ${routing.type} is unknown.`);
  }

  const second = new WideBlock(packet.subarray(HEADER_SIZE, 2 * HEADER_SIZE)).decrypt(secret, HEADER_LABEL);
  const swaps = routing.type === RoutingType.swap;
  if (swaps) {
    payload.decrypt(second.digest(), HIDE_PAYLOAD);
    second.decrypt(payload.digest(), HIDE_HEADER);
  }
  const headers = swaps ? [...second.halves(), peeled.next] : [peeled.next, ...second.halves()];
  const next = decodePeer(routing.info);
  return { kind: 'relay', replayHash, next, packet: Buffer.concat([...headers, ...payload.halves()]) };
}
