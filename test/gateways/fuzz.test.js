// Whatever a stranger mails or encrypts, a gateway takes it or drops it. FUZZ_RUNS and FUZZ_SEED lengthen and vary this.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { systemRandom } from '../../dist/crypto/random.js';
import { parseKeyring } from '../../dist/type2/keys.js';
import { armorMixPacket, buildMixPackets } from '../../dist/type2/packet.js';
import { payloadPieces } from '../../dist/type2/payload.js';
import { parseYamnKeyring } from '../../dist/yamn/keys.js';
import { armorYamnPacket, buildYamnPacket, newChunk } from '../../dist/yamn/packet.js';
import { NOON, vectorText } from '../support/basics.js';
import { check, edited, edits, FILLERS } from '../support/fuzzing.js';
import { gateway, headOf } from '../support/public/gateways.js';
import { asMail, encrypted } from '../support/public/packets.js';
import { packetIn } from '../support/public/unwrap-type2.js';
import { withinLimit } from '../support/time-limit/limit.js';

const alpha = await gateway(['mixmaster', 'yamn', 'cypherpunk'], 'alpha', { mail: 'Retry: 1 hour' });
const bytes = (text) => Buffer.from(text, 'latin1');
const [[mixKey], [yamnKey]] = [
  parseKeyring(vectorText('type2/pubring.mix')).keys,
  parseYamnKeyring(vectorText('yamn/pubring.mix')).keys,
];

const HEADERS = [
  'From: =?utf-8?Q?A?= <a@b>',
  'Subject: a',
  ' b',
  'Newsgroups: a.b',
  'Content-Type: text/plain; charset=utf-8',
  'Content-Transfer-Encoding: 8bit',
];
const ALLOWED =
  /^((To|Cc|From|Subject|Newsgroups|X-Anonymous|Date|Message-ID|MIME-Version|Auto-Submitted|Content-(Type|Transfer-Encoding)): | )[\t -~]*$/i;

/** Each input, and how it becomes a mail. */
const INPUTS = {
  'Mixmaster mail': [vectorText('type2/short-1024/hop3-to-alpha.eml'), bytes],
  'YAMN mail': [vectorText('yamn/one-hop/hop1-alpha.eml'), bytes],
  'Cypherpunk mail': [vectorText('type1/idea/1-to-alpha.eml'), bytes],
  questions: [
    'Return-Path: <a@b>\nFrom: A <a@b> (c)\nTo: alpha@example.org\nSubject: remailer-conf\n\n',
    bytes,
  ],
  'Mixmaster payloads': [
    payloadPieces(
      { destination: 'A <a@b.org>', headerLines: HEADERS, body: bytes('##\nReferences: <a@b>\n\ntext\n') },
      false,
    )[0].toString('latin1'),
    (text) =>
      asMail(
        [...buildMixPackets([[mixKey]], [bytes(text).subarray(0, 10_236)], NOON, systemRandom)][0].armor,
      ),
  ],
  'YAMN payloads': [
    `To: A <a@b.org>, g: c@d.org;\nBcc: e@f.org\n${HEADERS.join('\n')}\n\ntext\n`,
    (text) =>
      asMail(
        armorYamnPacket(
          buildYamnPacket(
            [yamnKey],
            newChunk(bytes(text).subarray(0, 17_910), systemRandom),
            NOON,
            systemRandom,
          ),
        ),
      ),
  ],
  'Cypherpunk requests': [
    `::\nAnon-To: a@b.org\nAnon-Post-To: a.b\nLatent-Time: +0:00\nMax-Date: 1 Jan 2030 00:00 +0000\nEncrypt-3DES: p\nHash-Subject: yes\n\n##\n${HEADERS.join('\n')}\n\n**\ntext\n`,
    async (text) => asMail(await encrypted('alpha', bytes(text))),
  ],
};

/** Returns the number of mails that leave. */
async function passes(mail) {
  await alpha.remailer.gateways.reception.take(Buffer.from(mail), alpha.settings().gateways);
  const left = await alpha.drain();
  for (const line of left.flatMap(({ text }) => headOf(text).trimEnd().split('\n')))
    assert.match(line.replace(/^References/, 'To'), ALLOWED);
  assert.doesNotMatch(alpha.log(), /a bug|could not be handed on/);
  return left.length;
}

for (const [name, [valid, asInput]] of Object.entries(INPUTS)) {
  const passesAfter = (changes, shown = changes) =>
    withinLimit(`${name}, after ${JSON.stringify(shown)}`, async () => {
      await passes(await asInput(changes.reduce(edited, valid)));
    });

  test(`${name}: damage gives sound mail or none`, async () => {
    assert.ok((await passes(await asInput(valid))) > 0);
    await check(
      fc.asyncProperty(edits, (changes) => passesAfter(changes)),
      0.3,
    );
  });

  // At this length quadratic work takes minutes and linear work milliseconds, so the limit is no race.
  test(`${name}: long runs of one character end`, () =>
    check(
      fc.asyncProperty(fc.nat(), fc.constantFrom(...FILLERS), (place, filler) =>
        passesAfter([[place, 0, `${filler.repeat(400_000 / filler.length)}!`]], { place, filler }),
      ),
      0.04,
    ));
}

test('a Mixmaster packet with any byte changed delivers nothing but what was sent', () =>
  check(
    fc.asyncProperty(fc.nat(20_479), fc.integer({ min: 1, max: 255 }), async (at, flip) => {
      const packet = packetIn(vectorText('type2/short-1024/hop3-to-alpha.eml'));
      packet[at % (flip % 2 ? 512 : 20_480)] ^= flip;
      await passes(INPUTS['Mixmaster mail'][0]);
      assert.equal(await passes(asMail(armorMixPacket(packet))), 0);
    }),
    0.3,
  ));
