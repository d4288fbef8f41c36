import { constants, createCipheriv, publicEncrypt } from 'node:crypto';
import { pieces, sum } from '../base/collections.js';
import { fail, present } from '../base/errors.js';
import { wrap } from '../base/text.js';
import { DAY } from '../base/time.js';
import { hmacSha256, md5 } from '../crypto/hash.js';
import type { Random } from '../crypto/random.js';
import type { MixKey } from './keys.js';
import { field80 } from './payload.js';
import {
  DES_IV_SIZE,
  DES_KEY_SIZE,
  ID_SIZE,
  PIECE_SIZE,
  RECORD_SIZE,
  SLOT_SIZE,
  SLOTS,
  TAIL_SIZE,
} from './sizes.js';

/** One piece of a message. Redundant copies share `packetId`, so that the exit keeps only one. */
export interface Piece {
  content: Buffer;
  number: number;
  total: number;
  messageId: Buffer;
  packetId: Buffer;
}

interface Packet {
  header: Buffer;
  body: Buffer;
}

/** A hop's layer before it is sealed to that hop's key. */
interface Layer {
  record: Buffer;
  tail: Buffer;
  body: Buffer;
  isExit: boolean;
}

function encrypt(cipher: string, key: Buffer, iv: Buffer, data: Buffer): Buffer {
  return createCipheriv(cipher, key, iv).setAutoPadding(false).update(data);
}

const des = (key: Buffer, iv: Buffer, data: Buffer): Buffer => encrypt('des-ede3-cbc', key, iv, data);
const rsa = (hop: MixKey, data: Buffer): Buffer =>
  publicEncrypt({ key: hop.publicKey, padding: constants.RSA_PKCS1_PADDING }, data);

function filled(parts: Buffer[], size: number, random: Random): Buffer {
  return Buffer.concat([...parts, random.bytes(size - sum(parts.map(({ length }) => length)))]);
}

function record(fields: Buffer[], now: number, random: Random): Buffer {
  const stamp = Buffer.from('0000\0\0\0', 'latin1');
  stamp.writeUInt16LE(Math.floor(now / DAY) - random.below(4), 5);
  return filled([...fields, stamp, md5(...fields, stamp)], RECORD_SIZE, random);
}

function exitLayer(piece: Piece, now: number, random: Random): Layer {
  const key = random.bytes(DES_KEY_SIZE);
  const iv = random.bytes(DES_IV_SIZE);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(piece.content.length);
  const type = Buffer.from(piece.total === 1 ? [1] : [2, piece.number, piece.total]);
  return {
    record: record([piece.packetId, key, type, piece.messageId, iv], now, random),
    tail: random.bytes(TAIL_SIZE),
    body: des(key, iv, filled([length, piece.content], 4 + PIECE_SIZE, random)),
    isExit: true,
  };
}

function relayLayer(inner: Packet, next: MixKey, now: number, random: Random): Layer {
  const key = random.bytes(DES_KEY_SIZE);
  const ivs = pieces(random.bytes((SLOTS - 1) * DES_IV_SIZE), DES_IV_SIZE);
  const slots = pieces(inner.header, SLOT_SIZE);
  const fields = [random.bytes(ID_SIZE), key, Buffer.from([0]), ...ivs, field80(next.address)];
  return {
    record: record(fields, now, random),
    tail: Buffer.concat(ivs.map((iv, slot) => des(key, iv, present(slots[slot])))),
    body: des(key, present(ivs.at(-1)), inner.body),
    isExit: false,
  };
}

/** Remailers of these versions take large keys only with the older CFB mode. */
const wantsCfb = (hop: MixKey): boolean => /^2:3\.0\.2|3\.1-alpha.{0,20}-4096/.test(hop.version);

/** The further AES layer that keys above 1024 bits add, with the secrets that open and check it. */
function harden(layer: Layer, cfb: boolean, random: Random): Layer & { secrets: Buffer } {
  const macKey = random.bytes(64);
  const seed = random.bytes(32);
  const mac = (data: Buffer): Buffer => hmacSha256(macKey, data);
  const derive = (label: string): Buffer => hmacSha256(macKey, label, seed);
  const aes = (keyLabel: string, iv: Buffer, data: Buffer): Buffer =>
    encrypt(cfb ? 'aes-256-cfb' : 'aes-256-ctr', derive(keyLabel), iv.subarray(0, 16), data);
  const longRecord = aes('tte-crypt', derive('aes-iv'), Buffer.concat([layer.record, Buffer.alloc(8)]));
  const body = aes('body-crypt', cfb ? longRecord.subarray(-16) : derive('aes-body-iv'), layer.body);
  const tail = aes('header-crypt', cfb ? body.subarray(-16) : derive('aes-header-iv'), layer.tail);
  const record = longRecord.subarray(0, RECORD_SIZE);
  const tailMac = layer.isExit ? random.bytes(32) : mac(tail.subarray(0, 2 * SLOT_SIZE));
  const secrets = Buffer.concat([macKey, tailMac, mac(body), mac(record), seed]);
  return { ...layer, record, tail, body, secrets };
}

const slotsOf = (hop: MixKey): number => (hop.bits === 1024 ? 1 : 2);

function sealLayer(plain: Layer, hop: MixKey, random: Random): Packet {
  const key = random.bytes(DES_KEY_SIZE);
  const iv = random.bytes(DES_IV_SIZE);
  const inner = { ...plain, record: des(key, iv, plain.record), secrets: Buffer.alloc(0) };
  const layer = hop.bits === 1024 ? inner : harden(inner, wantsCfb(hop), random);
  const size = hop.bits === 1024 ? 0x80 : hop.bits / 1024 + (wantsCfb(hop) ? 0 : 3);
  const sealed = rsa(hop, Buffer.concat([key, layer.secrets]));
  const parts = [Buffer.from(hop.keyId, 'hex'), Buffer.from([size]), sealed, iv, layer.record];
  const own = filled(parts, slotsOf(hop) * SLOT_SIZE, random);
  return { header: Buffer.concat([own, layer.tail], SLOTS * SLOT_SIZE), body: layer.body };
}

export function checkChainFits(chain: MixKey[]): void {
  const slots = chain.map(slotsOf);
  // A large key's check covers the two slots behind it, of which a 1024-bit exit fills only one.
  const room = slots.at(-1) === 1 && slots.at(-2) === 2 ? SLOTS - 1 : SLOTS;
  if (sum(slots) > room)
    fail('no-path', `This chain needs ${sum(slots)} header slots of ${room}. Use fewer hops.`);
}

/** The packets of one message, each with a chain of its own. Where the chains outnumber the pieces, they carry copies. */
export function* buildMixPackets(
  chains: MixKey[][],
  contents: Buffer[],
  now: number,
  random: Random,
): Generator<{ chain: MixKey[]; armor: string }> {
  const messageId = random.bytes(ID_SIZE);
  const all = contents.map((content, at) => ({
    content,
    number: at + 1,
    total: contents.length,
    messageId,
    packetId: random.bytes(ID_SIZE),
  }));
  for (const [at, chain] of chains.entries())
    yield { chain, armor: armorMixPacket(buildMixPacket(chain, present(all[at % all.length]), now, random)) };
}

export function buildMixPacket(chain: MixKey[], piece: Piece, now: number, random: Random): Buffer {
  checkChainFits(chain);
  let packet = sealLayer(exitLayer(piece, now, random), present(chain.at(-1)), random);
  for (let at = chain.length - 2; at >= 0; at--) {
    packet = sealLayer(relayLayer(packet, present(chain[at + 1]), now, random), present(chain[at]), random);
  }
  return Buffer.concat([packet.header, packet.body]);
}

/** The body of the mail that carries a packet. It names the common version, so as not to stand out. */
export function armorMixPacket(packet: Buffer): string {
  return (
    '::\nRemailer-Type: Mixmaster 3.1\n\n-----BEGIN REMAILER MESSAGE-----\n' +
    `${packet.length}\n${md5(packet).toString('base64')}\n${wrap(packet.toString('base64'), 40)}` +
    '-----END REMAILER MESSAGE-----\n'
  );
}
