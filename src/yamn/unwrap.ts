import type { KeyObject } from 'node:crypto';
import { pieces } from '../base/collections.js';
import { fail } from '../base/errors.js';
import { asLines, leadingLines, valuesOf } from '../base/headers.js';
import { DAY } from '../base/time.js';
import { sameBytes } from '../crypto/hash.js';
import { copiesIn, refuseChanged, type Hop, type Remailed, type Task } from '../paths/hop.js';
import { unbox } from './box.js';
import { aes, armorYamnPacket, hash, mask } from './packet.js';
import { BODY_SIZE, MAX_HOPS, SEED_SIZE, SLOT_SIZE } from './sizes.js';

// What a YAMN remailer does to a packet.

const DUMMY_METHOD = 255;

function relayTask(key: Buffer, info: Buffer, packet: Buffer): Task {
  const relay = { key, seed: info.subarray(0, SEED_SIZE) };
  const slots = [...pieces(packet.subarray(SLOT_SIZE, -BODY_SIZE), SLOT_SIZE), Buffer.alloc(SLOT_SIZE)];
  const next = Buffer.concat([
    ...slots.map((slot, at) => mask(relay, at, slot)),
    mask(relay, MAX_HOPS, packet.subarray(-BODY_SIZE)),
  ]);
  const [to = ''] = info.toString('latin1', SEED_SIZE).split('\0', 1);
  return { kind: 'relay', to, body: Buffer.from(armorYamnPacket(next)) };
}

function exitTask(key: Buffer, info: Buffer, packet: Buffer): Task {
  const number = info.readUInt8(16);
  const total = info.readUInt8(17);
  const length = info.readUInt32LE(34);
  const method = info.readUInt8(38);
  if (method === DUMMY_METHOD) return { kind: 'dummy' };
  if (method !== 0 || length > BODY_SIZE || number < 1 || number > total) refuseChanged();
  const content = aes(key, info.subarray(0, 16), packet.subarray(-BODY_SIZE)).subarray(0, length);
  return { kind: 'part', messageId: info.subarray(18, 34), number, total, content };
}

/** `secretKey` is the one whose id starts the packet. */
export function unwrapYamnPacket(packet: Buffer, secretKey: KeyObject): Hop {
  const record =
    unbox(secretKey, packet.subarray(16, 48), packet.subarray(48, 72), packet.subarray(72, 248)) ??
    refuseChanged();
  const [version, type = 0] = record;
  if (version !== 2 || type > 1 || !sameBytes(record.subarray(117, 149), hash(packet.subarray(SLOT_SIZE))))
    refuseChanged();
  const task = (type === 0 ? relayTask : exitTask)(record.subarray(19, 51), record.subarray(53, 117), packet);
  // YAMN's own client gives all the chunks of a message one packet id.
  const id = Buffer.from([...record.subarray(3, 19), task.kind === 'part' ? task.number : 0]);
  return { id, stamp: record.readUInt16LE(51) * DAY, task };
}

/** Reads the joined chunks of a message, which are a mail. One with groups and no recipient is a post. */
export function readYamnPayload(payload: Buffer): Remailed {
  const { lines, rest } = leadingLines(asLines(payload));
  const [to, { cc, bcc }] = [valuesOf('to', lines).filter(Boolean), copiesIn(lines)];
  const newsgroups =
    to.length + cc.length + bcc.length > 0
      ? undefined
      : (valuesOf('newsgroups', lines)[0] ?? fail('damaged', 'The message names no recipient.'));
  return { to, cc, bcc, newsgroups, headerLines: lines, body: Buffer.from(rest, 'latin1') };
}
