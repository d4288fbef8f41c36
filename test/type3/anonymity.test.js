import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deflateSync } from 'node:zlib';
import { unlessDamaged } from '../../dist/base/errors.js';
import { rsaDecrypt } from '../../dist/crypto/rsa.js';
import { exitRouting, parseAddress } from '../../dist/type3/address.js';
import { peelHeader } from '../../dist/type3/packet/header.js';
import { buildForwardPacket, buildReplyPacket, processPacket } from '../../dist/type3/packet/packet.js';
import { decodePayload, encodeWhole } from '../../dist/type3/packet/payload.js';
import { randomTag } from '../../dist/type3/routing.js';
import { buildSurb, openReply } from '../../dist/type3/packet/surb.js';
import { refusal, seededRandom } from '../support/basics.js';
import { testKey } from '../support/remailers.js';

const random = seededRandom('anonymity');
const hops = ['Alder', 'Birch', 'Cedar', 'Dogwood'].map((name, at) => ({
  host: `${name}.example.org`,
  port: at + 1,
  keyId: '00'.repeat(20),
  packetKey: testKey(`${name}.packet`),
}));
const legs = [hops.slice(0, 2), hops.slice(2)];
const address = parseAddress('bob@example.org');
const content = Buffer.from('what is carried');
const secret = random.bytes(20);

const forward = () =>
  buildForwardPacket(legs, exitRouting(address, randomTag(random)), encodeWhole(content, random), random);
const reply = () =>
  buildReplyPacket(
    legs[0],
    buildSurb({ hops: legs[1], address, secret, expires: 0 }, random).surb,
    encodeWhole(content, random),
    random,
  );

/** What each hop makes of a packet, as far as it gets. */
function journey(packet, remaining = hops) {
  const result = unlessDamaged(() => processPacket(packet, remaining[0].packetKey));
  if (!result) return [];
  return [
    { ...result, arrived: packet },
    ...(result.kind === 'relay' ? journey(result.packet, remaining.slice(1)) : []),
  ];
}

test('forward packets and replies arrive', () => {
  assert.deepEqual(decodePayload(journey(forward())[3].payload).compressed, content);
  const { payload, routing } = journey(reply())[3];
  assert.deepEqual(
    [decodePayload(payload), openReply(payload, routing.info.subarray(0, 20), secret).compressed],
    [undefined, content],
  );
});

test('a bit flipped in the first leg makes the rest of the path unrecoverable', () => {
  for (const packet of [forward(), reply()]) {
    for (const [hop, { arrived }] of journey(packet).slice(0, 2).entries()) {
      for (const at of [
        2048,
        2067,
        2068,
        4095,
        4096,
        4116,
        32767,
        ...Array.from({ length: 20 }, () => 2048 + random.below(30720)),
      ]) {
        const tagged = Buffer.from(arrived);
        tagged[at] ^= 1 << random.below(8);
        assert.equal(hop + journey(tagged, hops.slice(hop)).length, 2, `byte ${at} before hop ${hop}`);
      }
    }
  }
});

test('a bit flipped in the first header stops the packet at once', () => {
  for (const at of [0, 255, 256, 2047])
    assert.deepEqual(journey(forward().map((byte, index) => byte ^ (index === at))), []);
});

test('no relay can tell a reply from a forward packet by its format', () => {
  const seen = (packet) =>
    journey(packet)
      .slice(0, 3)
      .map(({ arrived, packet: leaving }, at) => {
        assert.ok(deflateSync(leaving).length > leaving.length, 'it looks random');
        return [
          leaving.length,
          peelHeader(arrived.subarray(0, 2048), rsaDecrypt(hops[at].packetKey, arrived.subarray(0, 256)))
            .routing,
          decodePayload(leaving.subarray(4096)),
        ];
      });
  assert.deepEqual(seen(reply()), seen(forward()));
});

test('a leg that does not fit a header is refused', () => {
  const long = Array(17).fill(hops[0]);
  assert.throws(
    () =>
      buildForwardPacket(
        [long, legs[1]],
        exitRouting(address, randomTag(random)),
        encodeWhole(content, random),
        random,
      ),
    refusal('no-path'),
  );
});
