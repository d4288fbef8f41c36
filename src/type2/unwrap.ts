import { constants, createCipheriv, createDecipheriv, privateDecrypt, type KeyObject } from 'node:crypto';
import { inflateRawSync } from 'node:zlib';
import { pieces, times } from '../base/collections.js';
import { codeOf, fail } from '../base/errors.js';
import { asLines, markedLines, valuesOf } from '../base/headers.js';
import { DAY } from '../base/time.js';
import { hmacSha256, md5, sameBytes } from '../crypto/hash.js';
import type { Random } from '../crypto/random.js';
import { modulusBits } from '../crypto/rsa.js';
import { copiesIn, refuseChanged, type Hop, type Remailed, type Task } from '../paths/hop.js';
import { armorMixPacket } from './packet.js';
import {
  DES_IV_SIZE,
  DES_KEY_SIZE,
  FIELD_SIZE,
  ID_SIZE,
  PIECE_SIZE,
  RECORD_SIZE,
  SLOT_SIZE,
  SLOTS,
} from './sizes.js';

// What a Mixmaster remailer does to a packet.

const HEADER_SIZE = SLOTS * SLOT_SIZE;
const LONG_SECRETS_SIZE = 216;
/** Where a record has its type, and by that type the size of what follows. */
const TYPE_AT = ID_SIZE + DES_KEY_SIZE;
const INFO_SIZES = [232, 24, 26];
const STAMP_SIZE = 7;

interface Layer {
  record: Buffer;
  tail: Buffer;
  body: Buffer;
}

const decrypt = (cipher: string, key: Buffer, iv: Buffer, data: Buffer): Buffer =>
  createDecipheriv(cipher, key, iv).setAutoPadding(false).update(data);
const undes = (key: Buffer, iv: Buffer, data: Buffer): Buffer => decrypt('des-ede3-cbc', key, iv, data);
const textOf = (field: Buffer): string => field.toString('latin1', 0, FIELD_SIZE).split('\0', 1)[0] ?? '';

/**
 * Node refuses PKCS #1 v1.5 decryption, as a failure that can be told from others gives the plaintext away.
 * Here bad padding yields random secrets without a branch, and so fails later, as any changed packet does.
 */
function openSecrets(key: KeyObject, sealed: Buffer, size: number, random: Random): Buffer {
  let padded: Buffer;
  try {
    padded = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, sealed);
  } catch {
    // The number exceeds the modulus, which anyone can see.
    return refuseChanged();
  }
  const flaws = padded.readUInt8(0) | (padded.readUInt8(1) ^ 2) | padded.readUInt8(padded.length - size - 1);
  const keep = (flaws - 1) >> 8;
  return Buffer.from(
    random
      .bytes(size)
      .map((noise, at) => (padded.readUInt8(padded.length - size + at) & keep) | (noise & ~keep)),
  );
}

/** Takes off the AES layer of a large key. Only a relay's tail can be checked. */
function soften(layer: Layer, secrets: Buffer, cfb: boolean): Layer & { isTailSound: boolean } {
  const mac = (...parts: (Buffer | string)[]): Buffer => hmacSha256(secrets.subarray(24, 88), ...parts);
  const derive = (label: string): Buffer => mac(label, secrets.subarray(184));
  if (!sameBytes(secrets.subarray(120, 184), Buffer.concat([mac(layer.body), mac(layer.record)])))
    refuseChanged();
  const cipher = cfb ? 'aes-256-cfb' : 'aes-256-ctr';
  const aes = (keyLabel: string, iv: Buffer, data: Buffer): Buffer =>
    decrypt(cipher, derive(keyLabel), iv.subarray(0, 16), data);
  const record = aes('tte-crypt', derive('aes-iv'), layer.record);
  const chained = createCipheriv(cipher, derive('tte-crypt'), derive('aes-iv').subarray(0, 16)).update(
    Buffer.concat([record, Buffer.alloc(8)]),
  );
  return {
    record,
    body: aes('body-crypt', cfb ? chained.subarray(-16) : derive('aes-body-iv'), layer.body),
    tail: aes('header-crypt', cfb ? layer.body.subarray(-16) : derive('aes-header-iv'), layer.tail),
    isTailSound: sameBytes(secrets.subarray(88, 120), mac(layer.tail.subarray(0, 2 * SLOT_SIZE))),
  };
}

function relayTask(key: Buffer, info: Buffer, { tail, body }: Layer, random: Random): Task {
  const ivAt = (slot: number): Buffer => info.subarray(DES_IV_SIZE * slot, DES_IV_SIZE * (slot + 1));
  const slots = pieces(tail, SLOT_SIZE).map((slot, at) => undes(key, ivAt(at), slot));
  const filler = random.bytes(HEADER_SIZE - tail.length);
  const packet = Buffer.concat([...slots, filler, undes(key, ivAt(SLOTS - 2), body)]);
  return { kind: 'relay', to: textOf(info.subarray(-FIELD_SIZE)), body: Buffer.from(armorMixPacket(packet)) };
}

function partTask(key: Buffer, info: Buffer, body: Buffer): Task {
  const block = undes(key, info.subarray(-DES_IV_SIZE), body);
  const length = block.readUInt32LE(0);
  const [number = 1, total = 1] = info.subarray(0, -ID_SIZE - DES_IV_SIZE);
  if (length > PIECE_SIZE || number < 1 || number > total) refuseChanged();
  const messageId = info.subarray(-ID_SIZE - DES_IV_SIZE, -DES_IV_SIZE);
  return { kind: 'part', messageId, number, total, content: block.subarray(4, 4 + length) };
}

/** `privateKey` is the one whose id starts the packet. */
export function unwrapMixPacket(packet: Buffer, privateKey: KeyObject, random: Random): Hop {
  const bits = modulusBits(privateKey);
  const isLarge = bits > 1024;
  const ivAt = ID_SIZE + 1 + bits / 8;
  const secretsSize = isLarge ? LONG_SECRETS_SIZE : DES_KEY_SIZE;
  const secrets = openSecrets(privateKey, packet.subarray(ID_SIZE + 1, ivAt), secretsSize, random);
  const outer = {
    record: packet.subarray(ivAt + DES_IV_SIZE, ivAt + DES_IV_SIZE + RECORD_SIZE),
    tail: packet.subarray(isLarge ? 2 * SLOT_SIZE : SLOT_SIZE, HEADER_SIZE),
    body: packet.subarray(HEADER_SIZE),
  };
  const layer = isLarge
    ? soften(outer, secrets, packet.readUInt8(ID_SIZE) < 5)
    : { ...outer, isTailSound: true };
  const iv = packet.subarray(ivAt, ivAt + DES_IV_SIZE);
  const record = undes(secrets.subarray(0, DES_KEY_SIZE), iv, layer.record);
  const type = record.readUInt8(TYPE_AT);
  const stampAt = TYPE_AT + 1 + (INFO_SIZES[type] ?? refuseChanged());
  const end = stampAt + STAMP_SIZE;
  const isRecordSound = sameBytes(record.subarray(end, end + 16), md5(record.subarray(0, end)));
  if (!isRecordSound || (type === 0 && !layer.isTailSound)) refuseChanged();
  const [key, info] = [record.subarray(ID_SIZE, TYPE_AT), record.subarray(TYPE_AT + 1, stampAt)];
  return {
    id: record.subarray(0, ID_SIZE),
    stamp: record.readUInt16LE(end - 2) * DAY,
    task: type === 0 ? relayTask(key, info, layer, random) : partTask(key, info, layer.body),
  };
}

/** Mixmaster leaves the gzip trailer out, so the stream is read raw. */
function inflated(body: Buffer, maxSize: number): Buffer {
  if (body[0] !== 0x1f || body[1] !== 0x8b) return body;
  try {
    return inflateRawSync(body.subarray(10), { maxOutputLength: maxSize });
  } catch (error) {
    return codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? fail('too-large', 'The message is larger than MaximumSize.')
      : fail('damaged', 'The message cannot be unpacked.');
  }
}

/** Reads the joined pieces of a message. A dummy goes to nobody. */
export function readMixPayload(payload: Buffer, maxSize: number): Remailed {
  let at = 0;
  const fields = (): string[] => {
    const [count = 0, start] = [payload[at], at + 1];
    at = start + count * FIELD_SIZE;
    if (at > payload.length) fail('damaged', 'The message is cut short.');
    return times(count, (index) => textOf(payload.subarray(start + index * FIELD_SIZE)));
  };
  const [destinations, headerLines] = [fields(), fields()];
  if (destinations.some((field) => /^null:/i.test(field)))
    return { to: [], cc: [], bcc: [], newsgroups: undefined, headerLines: [], body: Buffer.alloc(0) };
  const { lines, rest } = markedLines('##', asLines(inflated(payload.subarray(at), maxSize)));
  const posts = destinations.filter((field) => /^post:/i.test(field));
  // Where the list is too long for a field, it is among the headers.
  const groups = posts.map(
    (field) => field.slice('post:'.length).trim() || valuesOf('newsgroups', headerLines).join(),
  );
  return {
    to: destinations.filter((field) => !posts.includes(field)),
    ...copiesIn([...headerLines, ...lines]),
    newsgroups: posts.length > 0 ? groups.join() : undefined,
    headerLines: [...headerLines, ...lines],
    body: Buffer.from(rest, 'latin1'),
  };
}
