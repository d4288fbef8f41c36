// Encrypted conversations through a nym, and what keeps nyms apart.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { DAY, eventually, refusal } from '../support/basics.js';
import { conversing, correspondent } from '../support/correspondents.js';
import { freshAddress, sharedTestnet } from '../support/network.js';
import { BOB, EGRET, headerIn, HERON, nymWorld, ordinaryMail, submit, textsOf } from '../support/nyms.js';

const net = await sharedTestnet();
const world = await nymWorld();
const alice = await world.holder();
await world.holder(EGRET, alice);

/** Alice has written to Bob as heron, and he has filed that. */
async function opened(settings = '') {
  const bob = await world.user(settings);
  const { conversation: hers } = await alice.send({ nym: HERON, to: BOB, subject: 'Mill', body: 'first\n' });
  const [{ text }] = await world.sent();
  return { bob, hers, his: (await bob.file(text)).conversation, first: text };
}

test('between two users it becomes encrypted by itself, and lasts through months of silence', async () => {
  const { bob, hers, his } = await opened();
  for (const round of [1, 2]) {
    await bob.send({ conversation: his, body: `his secret ${round}\n` });
    const mails = world.exits();
    assert.doesNotMatch(mails[0].mail, /secret|Mill/);
    await world.carry(mails);
    const [letter] = (await world.turn(alice)).messages;
    assert.deepEqual([letter.conversation, letter.sealed, letter.surbs], [hers, true, 0]);
    await alice.send({ conversation: hers, body: `her secret ${round}\n` });
    const [{ text }] = await world.sent();
    assert.doesNotMatch(text, /secret|Mill/);
    assert.equal((await bob.file(text)).body.toString(), `her secret ${round}\n`);
    for (let visit = 0; visit < 2; visit++) {
      await world.publish(25 * DAY);
      await alice.fetch();
    }
  }
  const [one, other] = [await alice.readConversation(hers), await bob.readConversation(his)];
  assert.match(one.conversation.safetyCode, /\d/);
  assert.equal(one.conversation.safetyCode, other.conversation.safetyCode);
});

test('an unencrypted mail joins no encrypted conversation, whatever it refers to', async () => {
  const { bob, hers, his, first } = await opened();
  await bob.send({ conversation: his, body: 'sealed\n' });
  await world.turn(alice);
  const plain = await world.receive(
    alice,
    ordinaryMail('Trust me.\n', { 'In-Reply-To': headerIn(first, 'Message-ID') }),
  );
  assert.notEqual(plain.conversation, hers);
});

test('over YAMN a letter of 512 KiB goes in parts, and survives the loss of one in ten', async () => {
  const { bob, hers, his } = await opened();
  const body = randomBytes(512 << 10);
  const { packets, partsNeeded } = await bob.preview({ conversation: his, body });
  await bob.send({ conversation: his, body });
  const parts = world.exits();
  assert.deepEqual([parts.length, packets], Array(2).fill(partsNeeded + Math.ceil(partsNeeded / 4)));
  await world.carry(parts.splice(0, 1));
  assert.match((await world.turn(alice)).warnings.join(), /1 letter to heron@nym\.example, too few parts/);
  await world.carry(parts.filter((_, at) => at % 10 !== 3));
  const { messages, failures } = await world.turn(alice);
  assert.deepEqual([messages.map(({ conversation }) => conversation), failures], [[hers], []]);
  assert.ok(messages[0].body.equals(body));
});

test('who is not hidden may answer through their own mail server, with 5 MB and no remailers', async () => {
  const { bob, hers, his } = await opened(
    `[Mail]\nSMTPServer: 127.0.0.1:${world.outside.port}\nFrom: ${BOB}\n`,
  );
  assert.equal((await bob.preview({ conversation: his, body: 'x' })).direct, undefined);
  const body = randomBytes(5_000_000);
  await bob.send({ conversation: his, body, direct: true });
  const [{ text, from, to }] = world.outside.mails.splice(0);
  assert.deepEqual([from, to, world.exits()], [BOB, [HERON], []]);
  assert.equal(await world.mail(HERON, text), 250);
  const messages = [];
  for (let hour = 0; hour < 5; hour++) messages.push(...(await world.turn(alice)).messages);
  assert.deepEqual(
    messages.map(({ conversation, sealed }) => [conversation, sealed]),
    [[hers, true]],
  );
  assert.ok(messages[0].body.equals(body));
  assert.equal((await bob.preview({ conversation: his, body: 'x' })).direct, true);
  await assert.rejects(alice.preview({ conversation: hers, body: 'x', direct: true }), {
    name: 'MixminionError',
    message: /nym|hid/,
  });
});

test('a letter is opened only for the nym that it came to, whatever its headers say', async () => {
  const { bob, hers, his, first } = await opened();
  await bob.send({ conversation: his, body: 'which one?\n' });
  const [{ mail }] = world.exits();
  assert.equal(await world.mail(EGRET, mail), 250);
  assert.doesNotMatch(textsOf(await world.turn(alice)).join(), /which one/);
  const threaded = await world.receive(
    alice,
    ordinaryMail('x\n', { 'In-Reply-To': headerIn(first, 'Message-ID') }),
    EGRET,
  );
  assert.deepEqual([threaded.identity, threaded.conversation === hers], [EGRET, false]);
  await assert.rejects(alice.decode({ text: mail, keep: true }), refusal('not-for-us'));
  assert.equal((await alice.letters(hers)).length, 1);
  assert.equal((await world.receive(alice, mail)).body.toString(), 'which one?\n');
  await assert.rejects(alice.send({ conversation: hers, nym: EGRET, body: 'x' }), { name: 'MixminionError' });
});

test("a nym's mail does not show others the user's second nym", async () => {
  await assert.rejects(
    alice.send({ nym: HERON, to: BOB, cc: [EGRET], body: 'x' }),
    refusal('unsafe', /an address of yours/),
  );
});

test('an editor learns which password the own mail server wants', async () => {
  const user = await world.user(
    '[Mail]\nSMTPServer: mail.example.org:465\nSMTPUser: bob\nSMTPAuthSource: yes\n',
  );
  assert.deepEqual(
    [(await user.status()).mailLogin.user, (await alice.status()).mailLogin],
    ['bob', undefined],
  );
});

const nymPort = net.nymServer.state.settings.incoming.port;
const nextFor = (client) => eventually(async () => (await client.fetch()).messages[0], 'mail for the nym');

async function createNym(client, nym) {
  await client.changeNym('create', { nym });
  const state = async () => (await client.fetch(), await client.listNyms()).nyms[0].state;
  await eventually(async () => (await state()) === 'answered', 'the answer of the server');
}

test('a conversation under way moves to a nym', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  await createNym(alice, 'mover@nym.example');
  await alice.send({ conversation: hers, nym: 'mover@nym.example', body: 'Write to me here.\n' });
  assert.equal((await bob.take()).conversation, his);
  assert.ok((await bob.notices(his)).includes('moved'));
  await bob.send({ conversation: his, body: 'I do.\n' });
  const letter = await nextFor(alice);
  assert.deepEqual([letter.conversation, letter.body.toString()], [hers, 'I do.\n']);
});

test("a nym's reply blocks end at the nym, and open nowhere else", async () => {
  const nym = 'blocks@nym.example';
  const [holder, bob] = [await correspondent(net), await correspondent(net)];
  await createNym(holder, nym);
  await bob.changeNym('create', { nym });
  await assert.rejects(bob.generateSurbs({ identity: nym }), refusal('bad-parameter', /go to someone else/));
  await bob.send({ surbs: (await holder.generateSurbs({ identity: nym })).armor, body: 'by block\n' });
  const answer = await nextFor(holder);
  assert.deepEqual([answer.identity, answer.body.toString()], [nym, 'by block\n']);

  // Bob suspects that the nym is this identity's, and mails it an answer that was meant for that one.
  await bob.send({ surbs: (await holder.generateSurbs({ identity: 'other' })).armor, body: 'is it you?\n' });
  const [mail] = await holder.mail();
  assert.equal(await submit(nymPort, nym, mail), 250);
  assert.equal(await submit(nymPort, nym, ordinaryMail(`${randomBytes(9000).toString('hex')}\n`)), 250);
  const seen = [];
  await eventually(
    async () => seen.push(...textsOf(await holder.fetch())) && seen.some((text) => text.length > 18_000),
    'both mails',
  );
  assert.doesNotMatch(seen.join(), /is it you/);
  assert.equal((await holder.file(mail)).body.toString(), 'is it you?\n');
});

test('any other identity may have its own address for answers', async () => {
  const [user, bob, own] = [await correspondent(net), await correspondent(net), freshAddress()];
  await user.modifyIdentity('owl', { replyAddress: own });
  await bob.send({ surbs: (await user.generateSurbs({ identity: 'owl' })).armor, body: 'hoot\n' });
  assert.equal((await user.file((await net.receive(own))[0])).body.toString(), 'hoot\n');
  assert.equal((await user.listIdentities()).find(({ name }) => name === 'owl').replyAddress, own);
});

test("nor does an answer in a thread show the user's second nym, unless the sender has put it there", async () => {
  const { conversation } = await world.receive(alice, ordinaryMail('x\n'));
  for (const copies of [{ cc: [EGRET] }, { to: [BOB, EGRET] }])
    await assert.rejects(
      alice.send({ conversation, body: 'y', ...copies }),
      refusal('unsafe', /an address of yours/),
    );
  const guess = await world.receive(alice, ordinaryMail('x\n', { Cc: EGRET }));
  assert.ok((await alice.send({ conversation: guess.conversation, body: 'y', cc: [EGRET] })).packets > 0);
});
