// The test vectors of docs/conversations.md, and recorded letters between revision 2 and the program of caabd6b.
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { noticesOf } from '../../dist/conversation/notices.js';
import { fateOf, missingOf } from '../../dist/conversation/receipts.js';
import { receive } from '../../dist/conversation/receive.js';
import { newConversation } from '../../dist/conversation/record.js';
import { safetyCode } from '../../dist/conversation/safety-code.js';
import { summaryOf } from '../../dist/conversation/summary.js';
import { write } from '../../dist/conversation/write.js';
import { keyDigest, subjectSecret } from '../../dist/letter/enclosures.js';
import { hintKey, hintsAt } from '../../dist/letter/envelope.js';
import { decodeFirstMessage, encodeFirstMessage } from '../../dist/letter/first-message.js';
import { decodeLetter, encodeLetter } from '../../dist/letter/letter.js';
import { plainTextId, textId } from '../../dist/letter/text.js';
import { NOON, sha256, vector, vectorPath } from '../support/basics.js';

test('the vectors are what the page describes, and what the program computes', () => {
  const page = readFileSync('docs/conversations.md', 'utf8').split('## Test vectors')[1];
  const printed = [...page.matchAll(/`([\da-f ]+)` +\|$/gm)].map(([, value]) => value);
  const [secret, fork] = ['000102030405060708090a0b0c0d0e0f', '0123456789abcdef'];
  const [opener, answerer, nonce] = [
    sha256('age1pq1opener'),
    sha256('age1pq1answerer'),
    Buffer.from(secret, 'hex'),
  ];
  const groups = (count, ...lines) =>
    sha256(['mixminion safety code 2', ...lines].join('\n'))
      .match(/.{10}/g)
      .slice(0, count)
      .map((bytes) => String(parseInt(bytes, 16) % 100_000).padStart(5, '0'))
      .join(' ');
  assert.deepEqual(printed, [
    opener,
    answerer,
    sha256('mixminion text\n2\nOldmill\nHeron\n\n\nAt dusk.\n').slice(0, 16),
    sha256('mixminion plain text\n1\nMeet me there.').slice(0, 16),
    `${groups(1, opener)} ${groups(5, opener, answerer, secret)}`,
    groups(6, opener, answerer, secret, '', fork),
    createHmac('sha256', Buffer.from(opener, 'hex')).update(nonce).digest('hex'),
    sha256(`mixminion subject\n${opener}`),
  ]);
  const atOpener = safetyCode({
    firstKey: opener,
    theirFirstKey: answerer,
    session: { secret, theirFork: fork },
  });
  const atAnswerer = safetyCode({
    firstKey: answerer,
    theirFirstKey: opener,
    isAnswerer: true,
    session: { secret, ownFork: fork },
  });
  assert.deepEqual([atOpener, atAnswerer], Array(2).fill(`${printed[4]} ${printed[5]}`));
  assert.deepEqual(
    [
      keyDigest('age1pq1opener'),
      textId(2, { subject: 'Old mill', from: 'Heron', body: Buffer.from('At dusk.\n') }),
      plainTextId(1, { body: Buffer.from('Meet me\r\nthere.\n') }),
      subjectSecret(opener),
    ],
    [0, 2, 3, 7].map((at) => printed[at]),
  );
  assert.ok(hintsAt({ hint: { nonce, mac: Buffer.from(printed[6], 'hex') } }, hintKey('age1pq1opener')));
});

/** Boundaries are random, and no program reads the words for people that follow the sentence's start. */
const withoutBoundary = (bytes) =>
  bytes
    .toString()
    .replaceAll(/(boundary="|\n--)\w{32}/g, '$1')
    .replace(/(To answer, open this mail with mixminion)[^]*?\n\n/, '$1');

/** Writes our recorded letter again, from the same key, blocks and secret. The released program has filed those bytes. */
function writeAgain(before, bytes) {
  const first = decodeFirstMessage(bytes);
  const recorded = before.session.theirs
    ? decodeLetter(bytes)
    : { ...first, text: { body: first.body }, spent: [] };
  const { after, outgoing } = write(before, recorded.text && { text: recorded.text }, {
    key: { recipient: recorded.key, identity: '' },
    blocks: recorded.blocks.map((surb) => ({ surb, handle: surb.digest })),
    spends: recorded.spent.flatMap((id) => before.session.held.filter((block) => block.id === id)),
    wants: 0,
    now: NOON,
    random: { bytes: () => Buffer.from(recorded.secret, 'hex') },
  });
  const written = outgoing.letter ? encodeLetter(outgoing.letter) : encodeFirstMessage(outgoing.message).body;
  assert.equal(withoutBoundary(written), withoutBoundary(bytes));
  return after;
}

for (const [name, known, fates] of [
  ['released-opens', undefined, ['arrived', 'missing', 'arrived', 'unknown']],
  [
    'released-answers',
    { identity: '', address: 'answerer@example.org' },
    ['arrived', 'missing', 'arrived', 'arrived'],
  ],
])
  test(`a recorded conversation with caabd6b goes on both ways, past a lost letter: ${name}`, () => {
    let ours = newConversation('ours', NOON, known);
    const filed = [];
    for (const file of readdirSync(vectorPath(`conversations/${name}`)).sort()) {
      const bytes = vector(`conversations/${name}/${file}`);
      if (file.includes('revision-2')) {
        ours = writeAgain(ours, bytes);
        continue;
      }
      const first = file.startsWith('1-') && decodeFirstMessage(bytes);
      const mail = first
        ? { kind: 'first-message', message: { ...first, text: { body: first.body } } }
        : { kind: 'letter', letter: decodeLetter(bytes), key: ours.session.keys.at(-1) };
      const around = { addressee: first ? undefined : ours, seconds: [], openedBefore: [], blank: ours };
      const { conversation, earlier } = receive(around, mail);
      ours = conversation;
      if (!earlier) filed.push((mail.letter ?? first).number);
    }
    assert.deepEqual(
      [filed, missingOf(ours, 10), noticesOf(summaryOf(ours), NOON).map(({ kind }) => kind)],
      [[1, 2, 3, 4], [], ['older-program']],
    );
    assert.deepEqual(
      [1, 2, 3, 4].map((number) => fateOf(ours, number)),
      fates,
    );
  });
