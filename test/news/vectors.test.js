import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Mailboxes } from '../../dist/client/store/mailboxes.js';
import { parsePgpKeyring } from '../../dist/type1/keys.js';
import { textBlocksIn } from '../../dist/type1/reply-block.js';
import { hashedSubject, subjectMatches } from '../../dist/type1/subject.js';
import { DAY, needs, NOON, refusal, seededRandom, vectorJson, vectorText } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { PASSPHRASE } from '../support/program.js';
import { followType1 } from '../support/public/unwrap-type1.js';
import { splitMail } from '../support/public/world.js';

const index = vectorJson('type1/index.json');
const recorded = (name) => vectorText(`type1/${name}`);
const passphrasesOf = ({ peel = [] }) => peel.map(([passphrase]) => passphrase);

async function clientKnowing(record) {
  const client = clientOf(homeWith(''), { clock: () => NOON });
  await client.unlock(PASSPHRASE, { create: true });
  new Mailboxes(client.newContext()).save(record);
  return client;
}

const owner = await clientKnowing({
  ...{ type: 'block', identity: 'heron', digest: 'd', expires: NOON + DAY, firstHop: 'beta' },
  ...{ subject: index.reply.hsubSecret, passphrases: passphrasesOf(index.reply) },
});

test('the recorded chain and reply unwrap hop by hop', needs('gnupg'), () => {
  const hops = followType1(splitMail(recorded(index.chain.hops[0].input)).text);
  assert.deepEqual(
    hops.map(({ remailer, plaintext }) => [remailer, plaintext]),
    index.chain.hops.map(({ remailer, plaintext }) => [
      `${remailer}@example.org`,
      recorded(plaintext).replaceAll('\r', ''),
    ]),
  );
  assert.equal(hops.at(-1).text, splitMail(recorded(index.chain.delivered)).text);
  const way = followType1(splitMail(recorded(index.reply.hops[0].input)).text);
  assert.deepEqual([way.length, way.at(-1).newsgroups], [3, 'alt.anonymous.messages']);
});

test('the keyring gives one key for each remailer, and passes version 3 over', async () => {
  for (const text of [recorded('pubring.asc'), recorded('pubring.asc').replaceAll('\n', '\r\n')]) {
    const { keys } = await parsePgpKeyring(text);
    assert.deepEqual(
      keys.map(({ address, bits }) => `${address} ${bits}`).sort(),
      ['alpha', 'beta', 'delta', 'gamma'].map((name) => `${name}@example.org 1024`),
    );
  }
  await assert.rejects(parsePgpKeyring(vectorText('type2/pubring.mix')), refusal('damaged', /pgp-all\.asc/));
});

test('hashed subjects match their secret alone, at any length that a server writes', () => {
  for (const { kind, text, subject } of index.subjects) {
    assert.equal(subjectMatches(subject, text), kind === 'hsub');
    assert.equal(subjectMatches(subject, `${text} `), false);
  }
  const random = seededRandom('subjects');
  const [one, other] = [hashedSubject('s', random), hashedSubject('s', random)];
  assert.deepEqual([one.length, one === other, subjectMatches(one.toUpperCase(), 's')], [48, false, true]);
  assert.equal(subjectMatches(one.slice(0, 20), 's'), false);
});

test('the recorded answer is peeled: as an article, with CRLF, and as its body alone', async () => {
  const article = recorded(index.reply.delivered);
  for (const text of [article, article.replaceAll('\n', '\r\n'), splitMail(article).text]) {
    const [message] = (await owner.decode({ text })).messages;
    assert.deepEqual(
      [message.kind, message.identity, message.body.toString()],
      ['reply', 'heron', index.reply.text],
    );
  }
});

test('an answer that is damaged, for another, in IDEA or sent as mail is refused by name', async () => {
  const article = recorded(index.reply.delivered);
  for (const [text, expected] of [
    [
      article
        .replace('7+us+s9h', '7+us+s9i')
        .replace(/\n=.{4}\n/, '\n')
        .replace('QCAwLD7', 'QCAwLD8'),
      refusal('damaged', /changed/),
    ],
    [article.replace('Subject: c3', 'Subject: c4'), refusal('not-for-us', /someone else/)],
    [recorded(index.ideaReply.delivered), refusal('damaged', /IDEA/)],
    [`Received: by example.org\n${article}`, refusal('not-for-us', /came as mail/)],
  ])
    await assert.rejects(owner.decode({ text }), expected);
});

test('a block is found quoted, dash-escaped and with CRLF', () => {
  const text = `Anon-To: ${index.reply.sendTo}\n\n${recorded(index.reply.block)}`;
  const [plain] = textBlocksIn(text);
  assert.deepEqual([plain.address, plain.block], [index.reply.sendTo, recorded(index.reply.block)]);
  for (const changed of [
    text.replace(/^/gm, '> '),
    text.replace(/^-/gm, '- -'),
    text.replaceAll('\n', '\r\n'),
  ])
    assert.equal(textBlocksIn(changed)[0].block, plain.block);
});

for (const [kind, nym] of [
  ['blocks', index.nymReplyBlock],
  ['mailbox', index.nymMailbox],
]) {
  test(`the recorded mail of a nym server with ${kind} opens, signed by that server`, async () => {
    const record = {
      ...{ type: 'nym', identity: 'heron@nym.example.org', kind, state: 'answered', lastUsed: NOON },
      ...{ secretKey: recorded(nym.nymSecretKey), serverKey: recorded(nym.serverKey) },
      ways: [{ subject: nym.hsubSecret, passphrases: passphrasesOf(nym) }],
    };
    const text = recorded(nym.delivered);
    const { messages, warnings = [] } = await (await clientKnowing(record)).decode({ text });
    assert.deepEqual([messages[0].identity, warnings], [record.identity, []]);
    assert.ok(messages[0].body.includes(nym.contains));

    const serverKey = recorded((kind === 'blocks' ? index.nymMailbox : index.nymReplyBlock).serverKey);
    const doubted = await (await clientKnowing({ ...record, serverKey })).decode({ text });
    assert.match(doubted.warnings.join(), /not signed by its server/);
  });
}
