// What a correspondent or a stranger cannot make the program do, on real homes.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Decrypter } from 'age-encryption';
import { newKeyPair, sealTo } from '../../dist/letter/age.js';
import { keyDigest } from '../../dist/letter/enclosures.js';
import { encodeEnvelope } from '../../dist/letter/envelope.js';
import { encodeFirstMessage } from '../../dist/letter/first-message.js';
import { DAY, refusal } from '../support/basics.js';
import { conversing, correspondent, credentialsOf, forged } from '../support/correspondents.js';
import { clientOf, sharedTestnet } from '../support/network.js';
import { readSurb } from '../../dist/type3/packet/surb.js';

const net = await sharedTestnet();
const stranger = clientOf(net.newHome());
const heldBy = (person, id) => person.session(id).held.map(({ bytes }) => Buffer.from(bytes, 'base64'));
const anyKey = async () => (await newKeyPair()).recipient;

test('an answer without text takes nothing over, and the codes of two openers differ through a middle', async () => {
  const [one, other] = [await conversing(net), await conversing(net)];
  const keyOf = ({ bob, his }) => bob.session(his).theirs.key;
  for (const [side, far] of [
    [one, other],
    [other, one],
  ]) {
    const claims = {
      secret: '0'.repeat(32),
      firstKey: keyDigest(keyOf(far)),
      number: undefined,
      text: undefined,
    };
    await stranger.send({
      surbs: heldBy(side.bob, side.his).at(-1),
      body: await forged(keyOf(side), claims),
    });
    await side.alice.take();
  }
  assert.notEqual(
    (await one.alice.about(one.hers)).safetyCode,
    (await other.alice.about(other.hers)).safetyCode,
  );
  await assert.rejects(
    one.alice.send({ conversation: one.hers, body: 'x' }),
    refusal('unsafe', /had no text/),
  );
  await one.alice.keepOpen(one.hers);
  one.alice.offset = 13.9 * DAY;
  await assert.rejects(one.alice.restockDue(), refusal('unsafe'));
});

test('a forged first message gets no receipt, hides no letter, and diverts nothing', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  const message = {
    key: bob.session(his).theirs.key,
    blocks: [],
    byNews: true,
    number: 2,
    body: Buffer.from('junk'),
  };
  await stranger.send({ to: bob.address, body: encodeFirstMessage(message).body });
  await bob.take();
  await bob.send({ conversation: his, body: 'answer\n' });
  await alice.take();
  await alice.send({ conversation: hers, body: 'the true second\n' });
  const [late] = await bob.mail();
  await bob.send({ conversation: his, body: 'still waiting\n' });
  await alice.take();
  assert.equal(
    (await alice.letters(hers)).find(({ number, direction }) => number === 2 && direction === 'out').arrived,
    undefined,
  );
  assert.equal((await bob.file(late)).again, undefined);
  assert.deepEqual([await bob.notices(his), (await bob.about(his)).writesByNews], [['unvouched'], undefined]);
});

test('a plain reply to another answer shows only what the first message did', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const { conversation: hers } = await alice.send({ to: bob.address, body: 'one\n', conversation: true });
  const [opening] = await bob.mail();
  await bob.send({ conversation: (await bob.file(opening)).conversation, subject: 'Harbour', body: 'two\n' });
  await alice.take();
  await alice.send({ conversation: hers, from: 'Ann Example', body: 'three\n' });
  await bob.mail();
  await stranger.send({ surbs: opening, body: 'Did you get it?\n' });
  await alice.send({ conversation: (await alice.take()).conversation, body: 'Who is this?\n' });
  const [plain] = await bob.mail();
  assert.deepEqual([/Harbour|Ann Example/.test(plain), /^Number: .*/m.exec(plain)[0]], [false, 'Number: 2']);
});

test('no identity passes over a block that another has spent, unless the user says so', async () => {
  const [user, maker] = [await correspondent(net), await correspondent(net)];
  const [shared, spare] = [(await maker.generateSurbs()).binary, (await maker.generateSurbs()).binary];
  await user.send({ surbs: shared, identity: 'heron', conversation: true, body: 'as heron\n' });
  await maker.mail();
  const reply = { surbs: [shared, spare], body: 'x' };
  assert.equal(
    (await user.preview({ ...reply, identity: 'heron' })).warnings.join().includes('both are you'),
    false,
  );
  assert.match((await user.preview(reply)).warnings.join(), /both are you/);
  for (const identity of [undefined, 'wren'])
    await assert.rejects(user.send({ ...reply, identity }), refusal('unsafe'));
  for (const identity of ['wren', 'owl'])
    assert.equal(
      (await user.importSurbs({ text: Buffer.concat([shared, spare]), contact: identity, identity }))
        .imported,
      2,
    );

  const message = {
    key: await anyKey(),
    blocks: [shared, spare].map(readSurb),
    number: 1,
    body: Buffer.from('Hello'),
  };
  await stranger.send({ to: user.address, body: encodeFirstMessage(message).body });
  const { conversation } = await user.take();
  // Consent to a notice is none to this.
  user.edit(conversation, ({ incidents }) => (incidents.forked = 'unsafe'));
  for (const anyway of [true, false])
    await assert.rejects(user.send({ conversation, body: 'x', anyway }), refusal('unsafe', /both are you/));
  assert.equal((await user.send({ conversation, body: 'from my address\n', anyway: true })).delivered, 1);
});

test('whatever they ask for and call spent, a letter is one packet and they hold at most 54 blocks', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const hoard = new Set();
  for (let round = 0; round < 2; round++) {
    const spent = alice.session(hers).given.map(({ id }) => id);
    const lies = { ...credentialsOf(bob, his), serial: 50 + round, proofs: undefined, wants: 50, spent };
    const surbs = heldBy(bob, his).at(round);
    await stranger.send({ surbs, body: await forged(bob.session(his).theirs.key, lies) });
    await alice.take();
    const { packets, warnings } = await alice.send({ conversation: hers, body: 'short\n', anyway: true });
    assert.deepEqual([packets, /asked for 50/.test(warnings)], [1, true]);
    await alice.restock({ conversation: hers });
    await bob.mail(2);
    for (const { id } of alice.session(hers).given) hoard.add(id);
  }
  assert.deepEqual([alice.session(hers).given.length, hoard.size], [54, 55]);
});

test('after four lost letters, any letter of the other side brings a block', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  for (const body of ['1', '2', '3', '4']) await bob.send({ conversation: his, body });
  await alice.mail(4);
  await alice.send({ conversation: hers, body: 'I hear nothing\n' });
  await bob.take();
  await bob.send({ conversation: his, body: 'here\n' });
  await alice.take();
  assert.deepEqual((await alice.about(hers)).missing, [2, 3, 4, 5]);
});

test('a letter with many stanzas is refused without a try', async (t) => {
  const { alice, bob, hers } = await conversing(net, 1);
  const { key } = alice.session(hers).theirs;
  const { mock } = t.mock.method(Decrypter.prototype, 'decrypt');
  const tries = async (recipients) => {
    const body = encodeEnvelope(await sealTo(recipients, Buffer.from('x')), key);
    await assert.rejects(bob.file(`Subject: x\n\n${body}`), refusal('not-for-us'));
    return mock.callCount();
  };
  assert.deepEqual([await tries([await anyKey(), key]), await tries([await anyKey()])], [0, 1]);
});

test('a letter that could not be filed whole is refused, and a first message may start with an age file', async () => {
  const { alice, bob, hers } = await conversing(net, 1);
  await assert.rejects(
    alice.send({ conversation: hers, subject: 's'.repeat(2001), body: 'x' }),
    refusal('too-large', /2000/),
  );
  for (const subject of ['ä '.repeat(999) + 'ä', '=?UTF-8?Q?Gr=C3=BC=C3=9Fe?=']) {
    await alice.send({ conversation: hers, subject, body: 'x' });
    assert.equal((await bob.take()).subject, (await alice.letters(hers)).at(-1).subject);
  }
  const body = '-----BEGIN AGE ENCRYPTED FILE-----\nYWJj\n-----END AGE ENCRYPTED FILE-----\n';
  await alice.send({ to: bob.address, conversation: true, body });
  const filed = await bob.file((await bob.mail())[0], { keep: 'letters' });
  assert.deepEqual(await bob.texts(filed.conversation), [body]);
});

test('a conversation with no block left either way says that it is over', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const { conversation } = await alice.send({
    surbs: (await bob.generateSurbs()).armor,
    body: 'x',
    conversation: true,
  });
  await alice.keepOpen(conversation);
  assert.deepEqual(await alice.notices(conversation), []);
  alice.offset = 15 * DAY;
  await assert.rejects(alice.send({ conversation, body: 'x' }), refusal('no-surbs', /is over/));
  assert.deepEqual(
    [await alice.notices(conversation), (await alice.about(conversation)).keptOpenUntil],
    [['over'], undefined],
  );
  assert.deepEqual(await alice.restockDue(), { due: 0 });
});

test('overdue renewals of two pseudonyms leave at least a day apart', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const ids = [];
  for (const identity of ['stuck', 'heron', 'wren']) {
    const { conversation } = await alice.send({ to: bob.address, identity, body: 'x', conversation: true });
    alice.edit(conversation, (record) => (record.restockAt = Date.now() / 1000 - DAY));
    ids.push(conversation);
  }
  // One that cannot leave puts off no other.
  alice.edit(ids.shift(), (record) =>
    Object.assign(record, { restockAt: 0, incidents: { forked: 'unsafe' } }),
  );
  await assert.rejects(alice.restockDue(), refusal('unsafe'));
  const renewed = [];
  for (const days of [0, 0.1, 0.99, 2.01]) {
    alice.offset = days * DAY;
    renewed.push((await alice.restockDue()).conversation);
  }
  assert.deepEqual(renewed, [ids[0], undefined, undefined, ids[1]]);
});
