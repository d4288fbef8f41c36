import { createCipheriv, createHash } from 'node:crypto';
import { pieces } from '../base/collections.js';
import { present } from '../base/errors.js';
import { wrap } from '../base/text.js';
import { DAY } from '../base/time.js';
import type { Random } from '../crypto/random.js';
import { BOX_KEY_SIZE, NONCE_SIZE, box, boxPublicKey, boxSecretKey } from './box.js';
import type { YamnKey } from './keys.js';
import {
  AES_KEY_SIZE,
  BODY_SIZE,
  CHUNK_SIZE,
  ID_SIZE,
  INFO_SIZE,
  MAX_HOPS,
  RECORD_SIZE,
  SEED_SIZE,
  SLOT_SIZE,
} from './sizes.js';

export const YAMN_VERSION = 'yamn-0.2.7';

const DUMMY_TEXT = Buffer.from('I hope Len approves');

/** A message of one chunk. Its copies share all of this, as those of YAMN's own client do. */
export interface Chunk {
  content: Buffer;
  isDummy: boolean;
  messageId: Buffer;
  packetId: Buffer;
  iv: Buffer;
}

/** What a relay is told, from which it makes its masks. */
interface Relay {
  key: Buffer;
  seed: Buffer;
}

export const hash = (bytes: Buffer): Buffer => createHash('blake2s256').update(bytes).digest();
export const aes = (key: Buffer, iv: Buffer, data: Buffer): Buffer =>
  createCipheriv('aes-256-ctr', key, iv).update(data);
const zeroFilled = (parts: Buffer[], size: number): Buffer => Buffer.concat(parts, size);

/** Without `content` it is a dummy. */
export function newChunk(content: Buffer | undefined, random: Random): Chunk {
  if (content && content.length > CHUNK_SIZE) throw new Error('A chunk is too long');
  const [messageId, packetId, iv] = [random.bytes(ID_SIZE), random.bytes(ID_SIZE), random.bytes(16)];
  return { content: content ?? DUMMY_TEXT, isDummy: !content, messageId, packetId, iv };
}

export function mask({ key, seed }: Relay, index: number, data: Buffer): Buffer {
  const number = Buffer.alloc(4);
  number.writeUInt32LE(index);
  return aes(key, Buffer.concat([seed.subarray(0, 4), number, seed.subarray(4)]), data);
}

/** The slots that the relays will have appended, as the exit gets them. */
function fillerAfter(relays: Relay[]): Buffer[] {
  let filler: Buffer[] = [];
  for (const relay of relays) {
    const slots = [...filler, Buffer.alloc(SLOT_SIZE)];
    filler = slots.map((slot, at) => mask(relay, MAX_HOPS - slots.length + at, slot));
  }
  return filler;
}

interface Instructions {
  isExit: boolean;
  packetId: Buffer;
  key: Buffer;
  info: Buffer;
}

function withSlot(hop: YamnKey, told: Instructions, rest: Buffer, now: number, random: Random): Buffer {
  const day = Buffer.alloc(2);
  day.writeUInt16LE(Math.floor(now / DAY) - random.below(4));
  const head = Buffer.from([2, Number(told.isExit), 0]);
  const record = zeroFilled(
    [head, told.packetId, told.key, day, zeroFilled([told.info], INFO_SIZE), hash(rest)],
    RECORD_SIZE,
  );
  const [secretKey, nonce] = [boxSecretKey(random.bytes(BOX_KEY_SIZE)), random.bytes(NONCE_SIZE)];
  const sealed = box(secretKey, hop.publicKey, nonce, record);
  const keyId = Buffer.from(hop.keyId, 'hex');
  return Buffer.concat([keyId, boxPublicKey(secretKey), nonce, sealed, random.bytes(8), rest]);
}

function exitInfo({ iv, messageId, content, isDummy }: Chunk): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(content.length);
  return Buffer.concat([iv, Buffer.from([1, 1]), messageId, length, Buffer.from([isDummy ? 255 : 0])]);
}

export function buildYamnPacket(chain: YamnKey[], chunk: Chunk, now: number, random: Random): Buffer {
  const relays = chain
    .slice(1)
    .map(() => ({ key: random.bytes(AES_KEY_SIZE), seed: random.bytes(SEED_SIZE) }));
  const exitKey = random.bytes(AES_KEY_SIZE);
  const atExit = Buffer.concat([
    random.bytes(SLOT_SIZE * (MAX_HOPS - chain.length)),
    ...fillerAfter(relays),
    aes(exitKey, chunk.iv, zeroFilled([chunk.content], BODY_SIZE)),
  ]);
  const forExit = { isExit: true, packetId: chunk.packetId, key: exitKey, info: exitInfo(chunk) };
  let packet = withSlot(present(chain.at(-1)), forExit, atExit, now, random);
  for (const [at, relay] of [...relays.entries()].reverse()) {
    const slots = pieces(packet.subarray(0, SLOT_SIZE * (MAX_HOPS - 1)), SLOT_SIZE);
    const rest = Buffer.concat([
      ...slots.map((slot, index) => mask(relay, index, slot)),
      mask(relay, MAX_HOPS, packet.subarray(-BODY_SIZE)),
    ]);
    const info = Buffer.concat([relay.seed, Buffer.from(present(chain[at + 1]).address)]);
    const forRelay = { isExit: false, packetId: random.bytes(ID_SIZE), key: relay.key, info };
    packet = withSlot(present(chain[at]), forRelay, rest, now, random);
  }
  return packet;
}

/** The body of the mail that carries a packet. */
export function armorYamnPacket(packet: Buffer): string {
  return (
    `::\nRemailer-Type: ${YAMN_VERSION}\n\n-----BEGIN REMAILER MESSAGE-----\n` +
    `${packet.length}\n${hash(packet).toString('hex')}\n${wrap(packet.toString('base64'), 64)}` +
    '-----END REMAILER MESSAGE-----\n'
  );
}
