// Homes that are restored or copied, and what each side is told.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { test } from 'node:test';
import { DAY, refusal, temporaryFolder } from '../support/basics.js';
import {
  conversing,
  correspondent,
  correspondentIn,
  credentialsOf,
  forged,
} from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';

const net = await sharedTestnet();

function copyOf(person) {
  const folder = temporaryFolder();
  cpSync(person.folder, folder, { recursive: true });
  return correspondentIn(net, folder, person.address);
}

async function pass(writer, conversation, reader, body, more) {
  await writer.send({ conversation, body, ...more });
  return reader.decode({ text: (await reader.mail())[0], keep: true });
}

test('after a restore both are told, no receipt is false, and one letter each way heals it', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const restored = await copyOf(alice);
  for (const body of ['old 3\n', 'old 4\n']) await pass(alice, hers, bob, body);
  await restored.send({ conversation: hers, body: 'lost 3\n' });
  await bob.mail();
  assert.match((await pass(restored, hers, bob, 'new 4\n')).warnings[0], /restored a backup/);
  assert.deepEqual(
    [await bob.notices(his), (await bob.texts(his)).slice(-3)],
    [['forked'], ['old 3\n', 'old 4\n', 'new 4\n']],
  );
  assert.match((await pass(bob, his, restored, 'welcome back\n')).warnings[0], /two copies of your home/);
  const [lost, arrived] = (await restored.letters(hers)).slice(-3);
  assert.deepEqual([lost.missing, lost.arrived, arrived.arrived], [true, undefined, true]);
  await restored.resend({ conversation: hers, number: 3 });
  assert.equal((await bob.take()).again, undefined);
  const codes = [await restored.about(hers), await bob.about(his), await alice.about(hers)].map(
    ({ safetyCode }) => safetyCode,
  );
  assert.deepEqual(
    [codes[0] === codes[1], codes[0] === codes[2], codes[0].split(' ').length],
    [true, false, 12],
  );
});

test('a fork ends "verified" and then needs consent, as two who go on writing do', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const { safetyCode: code } = await alice.about(hers);
  await assert.rejects(
    bob.verifyConversation(his, { code: code.replace(/\d/, 'x') }),
    refusal('bad-parameter', /not your/),
  );
  await bob.verifyConversation(his, { code: code.replaceAll(' ', '-') });
  const thief = await copyOf(alice);
  await pass(alice, hers, bob, 'mine\n');
  assert.equal((await bob.about(his)).verified, true);
  await pass(thief, hers, bob, 'stolen\n');
  assert.deepEqual([(await bob.about(his)).verified, await bob.notices(his)], [undefined, ['forked!']]);
  await assert.rejects(bob.send({ conversation: his, body: 'x' }), refusal('unsafe', /forked/));
  assert.match((await bob.preview({ conversation: his, body: 'x' })).warnings[0], /forked/);
  await pass(bob, his, thief, 'who is this?\n', { anyway: true });
  await pass(alice, hers, bob, 'mine again\n');
  await assert.rejects(bob.restock({ conversation: his }), refusal('unsafe', /forked/));
});

test('a text under the key and serial of their last letter is a fork, whatever its number', async () => {
  for (const number of [2, 3]) {
    const { alice, bob, hers, his } = await conversing(net, 1);
    const { proofs, serial, ...credentials } = credentialsOf(alice, hers);
    const last = {
      key: bob.session(his).theirs.key,
      serial: serial - 1,
      proofs: { filed: [], previous: proofs.previous.slice(1) },
    };
    const body = await forged(
      alice.session(hers).theirs.key,
      { ...credentials, ...last, number, written: number },
      { hinted: true },
    );
    await bob.file(`Subject: x\n\n${body}`);
    assert.deepEqual(await bob.notices(his), ['forked']);
  }
});

test('a home whose copy has written is told of the letter that it cannot open', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  await pass(await copyOf(alice), hers, bob, 'from the copy\n');
  await assert.rejects(
    pass(bob, his, alice, 'for the copy\n'),
    refusal('not-for-us', /restored from a backup/),
  );
  assert.deepEqual(await alice.notices(hers), ['unopened']);
});

test('an opener restored to before the first answer is told of a letter through a block that it does not know', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  const restored = await copyOf(alice);
  await pass(bob, his, alice, 'answer\n');
  await pass(alice, hers, bob, 'encrypted\n');
  await assert.rejects(pass(bob, his, restored, 'more\n'), refusal('not-for-us', /open a new conversation/));
  assert.deepEqual(await restored.notices(hers), ['unopened']);
});

test('of two readers of one mailbox, the one whose answer was dropped is told, and the next try arrives', async () => {
  const { alice, bob, hers, his, opening } = await conversing(net);
  const twin = await correspondent(net);
  const { conversation } = await twin.file(opening);
  await pass(bob, his, alice, 'first\n');
  await twin.send({ conversation, body: 'second\n', queue: true });
  await twin.cleanQueue({ days: 0 });
  assert.deepEqual(await twin.notices(conversation), []);
  twin.offset = 4 * DAY;
  assert.deepEqual(await twin.notices(conversation), ['no-receipt']);
  twin.offset = 15 * DAY;
  assert.deepEqual(await twin.notices(conversation), []);
  twin.offset = 0;
  await alice.send({ conversation: hers, body: 'to the first\n' });
  await assert.rejects(twin.file((await bob.mail())[0]), refusal('not-for-us'));
  assert.deepEqual(await twin.notices(conversation), ['no-receipt']);
  for (let tries = 0; tries < 2; tries++) await twin.resend({ conversation, number: 1 });
  assert.equal((await alice.take()).body.toString(), 'second\n');
  assert.deepEqual(await alice.notices(hers), ['other-answer!']);
});
