// What a YAMN remailer does to a packet. The recorded mail proves it, and it then proves our packets.
import assert from 'node:assert/strict';
import { createCipheriv, createHash, createPrivateKey, createPublicKey, diffieHellman } from 'node:crypto';
import { hsalsa, xsalsa20poly1305 } from '@noble/ciphers/salsa.js';
import { vectorJson } from '../basics.js';

export const index = vectorJson('yamn/index.json');

const hash = (bytes) => createHash('blake2s256').update(bytes).digest('hex');
const ctr = (key, iv, data) => createCipheriv('aes-256-ctr', key, iv).update(data);
const isZero = (bytes) => bytes.every((byte) => byte === 0);

export function yamnPacketIn(mail) {
  const [, digest, content] =
    /\n\n::\nRemailer-Type: yamn-0\.2\.7\n\n-----BEGIN REMAILER MESSAGE-----\n20480\n([\da-f]{64})\n((?:.{64}\n){426}.{44}\n)-----END REMAILER MESSAGE-----\n$/.exec(
      mail,
    );
  const packet = Buffer.from(content, 'base64');
  assert.equal(hash(packet), digest);
  return packet;
}

function openBox(remailer, slot) {
  const jwk = (fields) => ({ format: 'jwk', key: { kty: 'OKP', crv: 'X25519', ...fields } });
  const [d, x] = [remailer.secretKey, remailer.publicKey].map((hex) =>
    Buffer.from(hex, 'hex').toString('base64url'),
  );
  const shared = diffieHellman({
    privateKey: createPrivateKey(jwk({ d, x })),
    publicKey: createPublicKey(jwk({ x: slot.toString('base64url', 16, 48) })),
  });
  const [constant, secret] = [Buffer.from('expand 32-byte k'), shared].map(
    (bytes) => new Uint32Array(new Uint8Array(bytes).buffer),
  );
  const key = new Uint32Array(8);
  hsalsa(constant, secret, new Uint32Array(4), key);
  return Buffer.from(
    xsalsa20poly1305(new Uint8Array(key.buffer), new Uint8Array(slot.subarray(48, 72))).decrypt(
      new Uint8Array(slot.subarray(72, 248)),
    ),
  );
}

export function unwrapYamn(packet) {
  const remailer = index.remailers.find(({ keyId }) => keyId === packet.toString('hex', 0, 16));
  const record = openBox(remailer, packet);
  const [key, info] = [record.subarray(19, 51), record.subarray(53, 117)];
  assert.deepEqual(
    [record[0], record[2], record.toString('hex', 117, 149), isZero(record.subarray(149))],
    [2, 0, hash(packet.subarray(256)), true],
  );
  const common = {
    name: remailer.name,
    packetId: record.toString('hex', 3, 19),
    aesKey: key.toString('hex'),
    day: record.readUInt16LE(51),
    received: packet,
  };
  if (record[1] === 1) {
    const [length, body] = [info.readUInt32LE(34), ctr(key, info.subarray(0, 16), packet.subarray(2560))];
    assert.ok(isZero(info.subarray(39)) && isZero(body.subarray(length)));
    const chunk = {
      messageId: info.toString('hex', 18, 34),
      number: info[16],
      total: info[17],
      dummy: info[38] === 255,
      length,
    };
    return {
      ...common,
      type: 'exit',
      iv: info.toString('hex', 0, 16),
      chunk,
      payload: body.subarray(0, length),
    };
  }
  const shifted = Buffer.concat([packet.subarray(256, 2560), Buffer.alloc(256), packet.subarray(2560)]);
  const parts = Array.from({ length: 11 }, (_, at) =>
    ctr(
      key,
      Buffer.from([...info.subarray(0, 4), at, 0, 0, 0, ...info.subarray(4, 12)]),
      shifted.subarray(256 * at, at < 10 ? 256 * at + 256 : undefined),
    ),
  );
  return {
    ...common,
    type: 'relay',
    nextAddress: info.toString('latin1', 12).replace(/\0+$/, ''),
    packet: Buffer.concat(parts),
  };
}

/** Follows the packet in a mail to its exit, and returns every hop. */
export function followYamn(mail) {
  const hops = [unwrapYamn(yamnPacketIn(mail))];
  while (hops.at(-1).type === 'relay') {
    const { packet, nextAddress } = hops.at(-1);
    hops.push(unwrapYamn(packet));
    assert.equal(nextAddress, index.remailers.find(({ name }) => name === hops.at(-1).name).address);
  }
  return hops;
}
