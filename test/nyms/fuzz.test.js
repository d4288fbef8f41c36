// Whatever a server, a holder or a sender writes is read or refused. FUZZ_RUNS and FUZZ_SEED lengthen and vary this.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { Receiver } from '../../dist/client/receiving/receive.js';
import { nymInvitation } from '../../dist/config/invitation.js';
import { readNymServerSettings } from '../../dist/config/nymserver-settings.js';
import { SettingsFile } from '../../dist/config/settings-file.js';
import { signWith } from '../../dist/crypto/ed25519.js';
import { systemRandom } from '../../dist/crypto/random.js';
import { encryptTo, pack } from '../../dist/letter/age.js';
import { keyHeaderOf, readKeyHeader } from '../../dist/letter/key-header.js';
import { inParts, joinShares, readPart } from '../../dist/letter/parts.js';
import { checkBundle, contentOf, readHead } from '../../dist/nym/bundle.js';
import { CellIndex, cellsOf, piecesFor } from '../../dist/nym/cells.js';
import { newChain, newSecretKeys, publicKeysOf } from '../../dist/nym/holder.js';
import { readSigned, signRequest, unpackRequest } from '../../dist/nym/request.js';
import { openSealed, sealingKeyOf } from '../../dist/nym/sealed.js';
import { composeNymMail } from '../../dist/nymserver/compose.js';
import { check, edited, edits } from '../support/fuzzing.js';
import { HERON, nymWorld, ordinaryMail } from '../support/nyms.js';

const world = await nymWorld();
const alice = await world.holder();
const { fingerprint, server } = world;
const bytes = (text) => Buffer.from(text, 'latin1');
const bundle = readFileSync(`${world.settings.bundles.folder}/2.bundle`);
const [seed, keys] = [newChain(1, systemRandom), newSecretKeys(systemRandom)];
const key = await sealingKeyOf(seed);
const standing = { id: '0'.repeat(32), day: 20808, epoch: 20808, counter: 1, era: 1, filed: [[1, 2]] };
const line = (value) => `${JSON.stringify(value)}\n`;
const readRequest = async (text) => unpackRequest(await pack(bytes(text.replace('KEY', key))));
const readLabel = async (text) =>
  openSealed(Buffer.concat([bytes('\0\0\0\x01'), await encryptTo([key], await pack(bytes(text)))]), [seed]);
const [part, ...others] = inParts(randomBytes(20_000));
const MAIL = ordinaryMail(
  '--b\n\ntext\n--b\nContent-Type: message/rfc822\n\nMessage-ID: <a@nym.example>\n\n--b--\n',
  {
    Cc: '"A, B" <a@b.org>, g: c@d.org;',
    'Reply-To': '=?utf-8?Q?R?= <r@b.org>',
    'Mail-Followup-To': 'l@b.org',
    'List-Post': '<mailto:l@b.org?subject=x>',
    References: '<a@b> <c@d>',
    'MIME-Version': '1.0',
    'Content-Type': 'multipart/report; boundary=b',
  },
);

/** Each sample, what reads it, and the share of the runs that it gets. */
const PARSERS = {
  'a head that the server has signed': [
    bundle.toString('latin1').split('\n', 2).join('\n'),
    (text) => {
      const signed = bytes(`${text}\n`);
      return readHead(
        Buffer.concat([signed, bytes(`${signWith(server.state.keys.seed, signed).toString('hex')}\n`)]),
        fingerprint,
      );
    },
  ],
  'a descriptor': [
    bundle
      .toString('latin1')
      .split('\n')[3]
      .replace(/age1pq1\w+/g, 'KEY'),
    (text) =>
      contentOf(
        Buffer.concat([
          readHead(bundle, fingerprint).bytes,
          bytes(`${text.replaceAll('KEY', key)}\n`),
          Buffer.alloc(32),
        ]),
      ),
  ],
  'a create': [
    line({ kind: 'create', ...publicKeysOf(keys), work: 1, key: 'KEY', ...standing }),
    readRequest,
  ],
  'a send': [
    `${line({ kind: 'send', recipients: ['a@b.org'], name: 'A', key: 'KEY', ...standing })}mail`,
    readRequest,
  ],
  'a block': [line({ kind: 'block', senders: ['a@b.org', 'b.org'], key: 'KEY', ...standing }), readRequest],
  'a signed request': [
    signRequest(fingerprint, 'heron', bytes('content'), keys.signingSeed).toString('latin1'),
    (text) => readSigned(fingerprint, bytes(text)).isBy(publicKeysOf(keys).signingKey),
  ],
  'a notice': [
    line({
      kind: 'notice',
      notice: { kind: 'refused', request: standing.id, why: 'x' },
      holdings: { held: [[1, 2]], next: 3, oldestKey: 1 },
    }),
    readLabel,
    0.1,
  ],
  'a part': [
    part.toString('latin1', 0, 40),
    (text) => {
      const read = readPart(Buffer.concat([bytes(text), part.subarray(40)], part.length));
      const shares = new Map(others.map(readPart).map(({ index, share }) => [index, share]));
      return read?.need === 2 && joinShares(read, new Map([[read.index, read.share], ...shares].slice(0, 3)));
    },
  ],
  'a key header': [
    keyHeaderOf({ address: HERON, number: 1, key: 'KEY' }).slice(15),
    (text) => readKeyHeader(text.replace('KEY', key)),
  ],
  'an invitation': [
    `nym:https://a.example/#${fingerprint},http://b.example:1/x/#${fingerprint}`,
    (text) => new SettingsFile('rc', bytes(`[A]\nB: ${text}\n`)).get('A', 'B', nymInvitation),
  ],
  'the settings': [
    readFileSync(world.file, 'latin1'),
    (text) => readNymServerSettings(new SettingsFile('rc', bytes(text))),
  ],
  "a holder's mail": [
    MAIL.replace(/example\.org>\n(?=Cc)/, 'nym.example>\n'),
    async (text) => {
      const [head] = (await composeNymMail(server.state, 'heron', text.slice(0, 40), bytes(text)))
        .toString('latin1')
        .split('\n\n');
      assert.equal(head.match(/^From:/gim).length, 1);
      assert.doesNotMatch(head, /[^\t\n -~]|^(Reply-To|List-Post)/im);
      return head;
    },
    0.5,
  ],
  "a sender's mail": [
    MAIL,
    async (text) => {
      const way = { nym: HERON, date: Math.floor(world.clock()), isBounce: text.length % 2 === 0 };
      const outcomes = [];
      for await (const { outcome } of new Receiver(alice.newContext(), { keep: true }).receive({
        way,
        read: () => bytes(text),
      }))
        outcomes.push(outcome);
      assert.deepEqual(outcomes, ['whole']);
      return outcomes;
    },
    0.5,
  ],
};

for (const [name, [sample, read, share]] of Object.entries(PARSERS))
  test(`${name}, damaged, is read or refused with a reason`, async () => {
    assert.ok(await read(sample));
    const property = fc.asyncProperty(edits, async (changes) => {
      try {
        await read(changes.reduce(edited, sample));
      } catch (error) {
        if (error.name !== 'MixminionError' || error.reason === 'internal') throw error;
      }
    });
    await check(property, share);
  });

test('no changed byte of a bundle passes', () => {
  const property = fc.property(
    fc.oneof(fc.nat(600), fc.nat(bundle.length - 1)),
    fc.integer({ min: 1, max: 255 }),
    (at, mask) => {
      const changed = Buffer.from(bundle);
      changed[at] ^= mask;
      assert.throws(() => checkBundle(changed, 2, fingerprint), { reason: 'damaged' });
    },
  );
  check(property);
});

test('a cell gives no piece that lies outside its mail', () => {
  const [secret, salt] = [randomBytes(32), randomBytes(32)];
  const property = fc.property(
    fc.nat(2 ** 16 - 1),
    fc.oneof(fc.nat(20_000), fc.nat(2 ** 30)),
    (index, size) => {
      const [cell] = cellsOf(secret, salt, [{ number: 1, index, size, bytes: bytes('x') }]);
      const isSound = index < piecesFor(size) && size <= 40 << 20;
      assert.equal(new CellIndex(salt, cell).piecesOf(secret).length, Number(isSound));
    },
  );
  check(property);
});
