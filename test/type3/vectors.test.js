import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { test } from 'node:test';
import { WideBlock } from '../../dist/crypto/lioness.js';
import { rsaDecrypt, signDigest, verifyDigest } from '../../dist/crypto/rsa.js';
import { deriveKey, keystream } from '../../dist/crypto/stream.js';
import { composeMail } from '../../dist/remailer/exit/compose.js';
import { openMessage, typeThreeMail } from '../../dist/remailer/exit/type3-mail.js';
import { compress } from '../../dist/type3/message/deflate.js';
import { Descriptor } from '../../dist/type3/directory/descriptor.js';
import { Directory } from '../../dist/type3/directory/directory.js';
import { ErasureCode } from '../../dist/type3/packet/erasure.js';
import { decodeExitPrefix, packetCount, reassemble, whiten } from '../../dist/type3/packet/fragments.js';
import { inflateWithin } from '../../dist/type3/message/inflate.js';
import { decodeMessage, encodeMessage } from '../../dist/type3/message/message.js';
import { checkChain } from '../../dist/type3/mmtp.js';
import { processPacket } from '../../dist/type3/packet/packet.js';
import { decodePayload } from '../../dist/type3/packet/payload.js';
import {
  armorSurb,
  findSurbArmor,
  openReply,
  readBinarySurbs,
  surbsIn,
} from '../../dist/type3/packet/surb.js';
import { DAY, NOON, refusal, sha256, vector, vectorJson, vectorText } from '../support/basics.js';
import { testKey } from '../support/remailers.js';

const hex = (text) => Buffer.from(text, 'hex');
const primitives = vectorJson('type3/primitives.json');

test('stream, subkey, LIONESS and whitening', () => {
  const { stream, subkey, lioness } = primitives;
  assert.deepEqual(keystream(hex(stream.key), 80), hex(stream.first80));
  assert.deepEqual(deriveKey(hex(subkey.secret), subkey.label), hex(subkey.key));
  for (const { secret, label, input, encrypted, decrypted } of lioness) {
    assert.deepEqual(new WideBlock(hex(input)).encrypt(hex(secret), label).bytes(), hex(encrypted));
    assert.deepEqual(new WideBlock(hex(input)).decrypt(hex(secret), label).bytes(), hex(decrypted));
  }
  assert.deepEqual(whiten(hex(primitives.whiten.input)), hex(primitives.whiten.output));
});

test('RSA and signatures', () => {
  const { plain, encrypted, signedData, signature } = primitives.rsa;
  const key = testKey('Alder.packet');
  assert.deepEqual(rsaDecrypt(key, hex(encrypted)), hex(plain));
  assert.ok(verifyDigest(key, hex(signedData), hex(signature)));
  assert.ok(verifyDigest(key, hex(signedData), signDigest(key, hex(signedData))));
  assert.ok(!verifyDigest(key, Buffer.alloc(20), hex(signature)));
});

test('erasure shares, and any k of them rebuild the blocks', () => {
  for (const { k, n, shares } of primitives.erasure) {
    const all = shares.map(hex);
    const code = new ErasureCode(k, n);
    assert.deepEqual(code.encode(all.slice(0, k)), all);
    for (let start = 0; start < n; start++) {
      const some = Array.from({ length: k }, (_, at) => (start + at) % n).map((at) => [at, all[at]]);
      assert.deepEqual(code.decode(new Map(some)), all.slice(0, k));
    }
  }
});

test('compression equals stock zlib, and packet counts agree', () => {
  assert.equal(sha256(compress(vector('type3/compress-input.txt'))), primitives.compress.sha256);
  for (const { compressedLength, packets } of primitives.packetCount)
    assert.equal(packetCount(compressedLength), packets);
});

function follow({ file, hops }) {
  let result = { packet: vector(`type3/${file}`) };
  for (const hop of hops) {
    result = processPacket(result.packet, testKey(`${hop.node}.packet`));
    assert.equal(result.kind, hop.result);
    assert.equal(result.replayHash.toString('hex'), hop.replayHash);
    if (hop.result === 'relay')
      assert.deepEqual([result.next, sha256(result.packet)], [hop.next, hop.packetSha256]);
    if (hop.result !== 'exit') continue;
    assert.deepEqual(result.routing, { type: hop.routingType, info: hex(hop.routingInfo) });
    assert.equal(sha256(result.payload), hop.payloadSha256);
  }
  return result;
}

const packets = vectorJson('type3/packets.json');

for (const packet of packets) {
  test(`${packet.file}, hop by hop`, () => {
    const { payload, routing } = follow(packet);
    if (packet.message === undefined) return;
    const opened = packet.surbSecret
      ? openReply(payload, routing.info.subarray(0, 20), hex(packet.surbSecret))
      : decodePayload(payload);
    const message = inflateWithin(opened.compressed, 1e6);
    assert.equal(message.toString(), packet.message);
    assert.deepEqual(compress(encodeMessage(decodeMessage(message))), opened.compressed);
  });
}

test('two fragments of three rebuild the message at its exit', () => {
  const fragments = packets
    .filter(({ file }) => file.includes('fragment'))
    .map((packet) => decodePayload(follow(packet).payload));
  const data = reassemble(fragments[0].size, (index) => fragments.find((one) => one.index === index)?.share);
  const { type, address, compressed } = decodeExitPrefix(data);
  assert.deepEqual([type, address], [0x100, 'bob@example.org']);
  assert.deepEqual(inflateWithin(compressed, 1e6), vector('type3/packets/fragmented.message'));
});

test('our exit writes the same mail as the original', () => {
  const exit = {
    route: { kind: 'maildir' },
    returnAddress: 'nobody@example.org',
    fromTag: '[Anon]',
    allowFrom: true,
  };
  const body = Buffer.from(vectorJson('type3/mail.json').mail[0].body);
  const letter = openMessage(
    compress(encodeMessage({ headers: { from: 'Heron', subject: 'Quiet river' }, body })),
    1e6,
  );
  assert.equal(
    composeMail(exit, typeThreeMail(exit, 'bob@example.org', letter)).toString(),
    vectorText('type3/mail/plaintext.eml'),
  );
});

test('reply blocks parse, and armor back to the same text', () => {
  for (const { file, blocks } of vectorJson('type3/mail.json').surbs) {
    const text = vectorText(`type3/${file}`);
    const surbs = file.endsWith('.bin')
      ? readBinarySurbs(vector(`type3/${file}`))
      : findSurbArmor(text).flatMap(surbsIn);
    assert.deepEqual(
      surbs.map(({ digest, expires }) => [digest, expires]),
      blocks.map(({ digest, expires }) => [digest, expires]),
    );
    if (file.endsWith('.asc'))
      assert.equal(
        surbs.map(({ bytes }) => armorSurb(bytes)).join(''),
        text.replace(/-----\n\n/g, '-----\n'),
      );
  }
});

test('descriptors verify, in any line ending, until one byte changes', () => {
  for (const name of ['Alder', 'Birch', 'Cedar', 'Dogwood']) {
    const text = vectorText(`type3/nodes/${name}.desc`);
    assert.equal(new Descriptor(text.replaceAll('\n', ' \r\n')).verify().nickname, name);
    assert.throws(
      () => new Descriptor(text.replace('Port: 481', 'Port: 581')).verify(),
      refusal('damaged', /bad signature/),
    );
  }
  const { smtp, maxFragments, tls13 } = new Descriptor(vectorText('type3/nodes/Cedar.desc'));
  assert.deepEqual([smtp, maxFragments, tls13], [{ maxSize: 2000 * 1024, allowFrom: false }, 110, false]);
});

test('directories need more than half of the trusted signatures', () => {
  const trusted = vectorText('type3/directories/authorities.txt').trim().split('\n');
  const text = (name) => vectorText(`type3/directories/directory-${name}`);
  const tooFew = refusal('damaged', /signed by \d of the \d trusted/);
  for (const [name, fingerprints] of [
    ['0.2', trusted.slice(0, 1)],
    ['0.3', trusted],
  ]) {
    const directory = new Directory(text(name)).verify(fingerprints);
    assert.deepEqual(
      [directory.descriptors.length, [...directory.recommended]],
      [4, ['alder', 'birch', 'cedar', 'dogwood']],
    );
    assert.throws(
      () => new Directory(text(name).replace(/(Servers: )alder, /i, '$1')).verify(fingerprints),
      tooFew,
    );
    assert.throws(() => new Directory(text(name)).verify(['0'.repeat(40)]), tooFew);
    assert.throws(() => new Directory(text(name)).verify([]), tooFew);
  }
  assert.throws(() => new Directory(text('0.3-one-of-three')).verify(trusted), tooFew);
  assert.throws(() => new Directory(text('0.2')).verify(trusted), tooFew);
  const [signature] = text('0.3-one-of-three').split('[Directory-Info]');
  assert.throws(() => new Directory(signature + text('0.3-one-of-three')).verify(trusted), tooFew);
  const smuggled = text('0.3').replace('[Directory-Info]', `${vectorText('type3/nodes/Alder.desc')}$&`);
  assert.equal(new Directory(smuggled).verify(trusted).descriptors.length, 4);
});

test("the original's certificate chain", () => {
  const [link, identity] = vectorText('type3/nodes/Alder.chain.pem')
    .split(/(?=-----BEGIN)/)
    .map((pem) => new X509Certificate(pem));
  const { keyId } = new Descriptor(vectorText('type3/nodes/Alder.desc'));
  assert.doesNotThrow(() => checkChain(link, identity, keyId, NOON));
  assert.throws(() => checkChain(link, identity, keyId, NOON + 2 * DAY), refusal('network', /expired/));
  assert.throws(() => checkChain(link, identity, '0'.repeat(40), NOON), refusal('network', /identity key/));
  assert.throws(() => checkChain(link, undefined, keyId, NOON), refusal('network', /no identity/));
});
