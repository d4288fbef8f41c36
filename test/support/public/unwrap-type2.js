// What a Mixmaster remailer does to a packet. The recorded mail proves it, and it then proves our packets.
import assert from 'node:assert/strict';
import {
  constants,
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  createPrivateKey,
  privateDecrypt,
  randomBytes,
} from 'node:crypto';
import { inflateRawSync } from 'node:zlib';
import { vector, vectorJson } from '../basics.js';

export const manifest = vectorJson('type2/manifest.json');

const md5 = (bytes) => createHash('md5').update(bytes).digest();
const decrypt = (cipher, key, iv, data) =>
  createDecipheriv(cipher, key, iv).setAutoPadding(false).update(data);
const undes = (key, iv, data) => decrypt('des-ede3-cbc', key, iv, data);
const text80 = (bytes) => bytes.toString('latin1', 0, 80).replace(/\0.*/s, '');

export function packetIn(mail) {
  const [, length, digest, content] =
    /^::\nRemailer-Type: Mixmaster 3\.1\n\n-----BEGIN REMAILER MESSAGE-----\n(\d+)\n(\S+)\n([^-]+)-----END REMAILER MESSAGE-----$/m.exec(
      mail,
    );
  const packet = Buffer.from(content, 'base64');
  assert.deepEqual([packet.length, Number(length), md5(packet).toString('base64')], [20480, 20480, digest]);
  return packet;
}

function unharden(secrets, sizeByte, { record, tail, body }) {
  const mac = (...parts) =>
    createHmac('sha256', secrets.subarray(24, 88)).update(Buffer.concat(parts)).digest();
  const derive = (label) => mac(Buffer.from(label), secrets.subarray(184));
  assert.deepEqual(secrets.subarray(120, 184), Buffer.concat([mac(body), mac(record)]));
  const cipher = sizeByte < 5 ? 'aes-256-cfb' : 'aes-256-ctr';
  const iv = (label) => derive(label).subarray(0, 16);
  const plain = decrypt(cipher, derive('tte-crypt'), iv('aes-iv'), record);
  const chained = createCipheriv(cipher, derive('tte-crypt'), iv('aes-iv')).update(
    Buffer.concat([plain, Buffer.alloc(8)]),
  );
  return {
    record: plain,
    body: decrypt(
      cipher,
      derive('body-crypt'),
      sizeByte < 5 ? chained.subarray(-16) : iv('aes-body-iv'),
      body,
    ),
    tail: decrypt(
      cipher,
      derive('header-crypt'),
      sizeByte < 5 ? body.subarray(-16) : iv('aes-header-iv'),
      tail,
    ),
    tailHolds: mac(tail.subarray(0, 1024)).equals(secrets.subarray(88, 120)),
  };
}

export function unwrap(packet) {
  const remailer = manifest.remailers.find(({ keyId }) => keyId === packet.toString('hex', 0, 16));
  const [sizeByte, ivAt] = [packet[16], 17 + remailer.bits / 8];
  const key = createPrivateKey(vector(`type2/${remailer.privateKey}`));
  const padded = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, packet.subarray(17, ivAt));
  assert.equal(padded.readUInt16BE(0), 2);
  const secrets = padded.subarray(padded.indexOf(0, 2) + 1);
  const isLarge = remailer.bits > 1024;
  const outer = {
    record: packet.subarray(ivAt + 8, ivAt + 336),
    tail: packet.subarray(isLarge ? 1024 : 512, 10240),
    body: packet.subarray(10240),
  };
  const {
    record: sealed,
    tail,
    body,
    tailHolds = true,
  } = isLarge ? unharden(secrets, sizeByte, outer) : outer;
  const record = undes(secrets.subarray(0, 24), packet.subarray(ivAt, ivAt + 8), sealed);
  const type = record[40];
  const end = 41 + [232, 24, 26][type];
  assert.deepEqual(
    [record.toString('latin1', end, end + 5), record.subarray(end + 7, end + 23)],
    ['0000\0', md5(record.subarray(0, end + 7))],
  );
  const common = {
    remailer: remailer.name,
    sizeByte,
    type,
    packetId: record.toString('hex', 0, 16),
    timestampDay: record.readUInt16LE(end + 5),
  };
  const open = (at, data) => undes(record.subarray(16, 40), record.subarray(at, at + 8), data);
  if (type === 0) {
    assert.ok(tailHolds);
    const slots = Array.from({ length: tail.length / 512 }, (_, at) =>
      open(41 + 8 * at, tail.subarray(512 * at, 512 * at + 512)),
    );
    const header = Buffer.concat([...slots, randomBytes(10240 - tail.length)]);
    return {
      ...common,
      next: text80(record.subarray(193)),
      known: tail.length,
      packet: Buffer.concat([header, open(185, body)]),
    };
  }
  const block = open(end - 8, body);
  const [piece, pieces] = type === 2 ? record.subarray(41, 43) : [1, 1];
  return {
    ...common,
    piece,
    pieces,
    messageId: record.toString('hex', end - 24, end - 8),
    content: block.subarray(4, 4 + block.readUInt32LE(0)),
  };
}

/** Follows a packet to its exit, and returns every hop. */
export function follow(packet) {
  const hop = unwrap(packet);
  if (hop.type !== 0) return [hop];
  const rest = follow(hop.packet);
  assert.equal(hop.next, manifest.remailers.find(({ name }) => name === rest[0].remailer).address);
  return [hop, ...rest];
}

export function joinPieces(exits) {
  const distinct = new Map(exits.map((exit) => [exit.packetId, exit]));
  assert.deepEqual(
    [distinct.size, new Set(exits.map(({ messageId, remailer }) => messageId + remailer)).size],
    [exits[0].pieces, 1],
  );
  const payload = Buffer.concat(
    [...distinct.values()].sort((a, b) => a.piece - b.piece).map(({ content }) => content),
  );
  let at = 0;
  const fields = () => Array.from({ length: payload[at++] }, () => text80(payload.subarray((at += 80) - 80)));
  const [destinations, headerLines] = [fields(), fields()];
  const gzipped = payload[at] === 0x1f;
  return {
    payload,
    destinations,
    headerLines,
    gzipped,
    body: gzipped ? inflateRawSync(payload.subarray(at + 10)) : payload.subarray(at),
  };
}
