import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync, appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DAY, refusal } from '../support/basics.js';
import { conversing, correspondent } from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';
import { nymWorld, ordinaryMail } from '../support/nyms.js';
import { PASSPHRASE } from '../support/program.js';
import { stored } from './letters.js';

const net = await sharedTestnet();
const tag = async (client, id, add, remove) =>
  (await client.tagConversations({ conversations: [id].flat(), add, remove })).tagged[0].tags;
const listed = async (client, search) => (await client.listConversations({ search })).map(({ id }) => id);

/** Fetches the next mail from a Maildir. */
async function fetched(client) {
  const [maildir, settings] = [join(client.folder, 'mail/new'), join(client.folder, 'mixminionrc')];
  if (mkdirSync(maildir, { recursive: true }))
    writeFileSync(
      settings,
      `${String(readFileSync(settings)).replace(/\[NymServer\][^[]*/, '')}\n[Mail]\nMaildir: mail\n`,
    );
  appendFileSync(join(maildir, randomBytes(8).toString('hex')), (await client.mail())[0]);
  return client.fetch();
}

test('an archived conversation is hidden until a new letter comes, and no copy brings it back', async () => {
  const { alice, bob, hers, his, opening } = await conversing(net);
  assert.deepEqual(await tag(bob, his, ['archived', 'Flagged'], ['unread']), ['archived', 'flagged']);
  await bob.file(opening);
  assert.deepEqual(
    [await listed(bob), await listed(bob, 'opening'), (await bob.exportConversations()).letters],
    [[], [his], 1],
  );
  await alice.send({ conversation: hers, body: 'more\n' });
  await bob.take();
  assert.deepEqual((await bob.listConversations())[0].tags, ['flagged', 'unread']);
  await bob.readConversation(his);
  assert.deepEqual(
    [await tag(bob, his, ['unread']), (await bob.about(his)).unread],
    [['flagged', 'unread'], 1],
  );
});

test('a blocked writer is not seen again, even after erasing, and nothing leaves', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  assert.deepEqual(await tag(bob, his, ['blocked']), ['blocked']);
  await alice.send({ conversation: hers, body: 'abuse\n' });
  const { messages, warnings } = await fetched(bob);
  assert.deepEqual([messages, warnings, await listed(bob), await bob.listQueue()], [[], [], [], []]);
  assert.deepEqual([await bob.texts(his), (await bob.about(his)).unread], [['opening\n', 'abuse\n'], 0]);
  await bob.forgetConversation(his);
  await alice.send({ conversation: hers, body: 'again\n' });
  assert.deepEqual([(await fetched(bob)).messages, await listed(bob)], [[], []]);
  const [again] = await listed(bob, 'tag:blocked');
  await tag(bob, again, [], ['blocked']);
  assert.deepEqual(await listed(bob), [again]);
});

test('a bad tag or id changes nothing', async () => {
  const reader = await correspondent(net);
  const id = stored(reader, ['x']);
  const many = Array.from({ length: 51 }, (_, at) => `t${at}`);
  for (const [ids, add, remove] of [
    [[id, 'none'], ['a']],
    [id, ['a', 'two words']],
    [id, ['-a']],
    [id, ['a\x1b']],
    [id, ['']],
    [id, ['a'], ['A']],
    [id, []],
    [id, many],
  ])
    await assert.rejects(tag(reader, ids, add, remove), ({ reason }) =>
      ['bad-parameter', 'too-large'].includes(reason),
    );
  await assert.rejects(reader.forgetConversation([id, 'none']), refusal('bad-parameter'));
  assert.deepEqual((await reader.about(id)).tags, ['unread']);
});

test('erasure by age is announced two weeks ahead, spares what is kept or unread, and leaves no blank row', async () => {
  const reader = await correspondent(net);
  reader.travel(0);
  const [old, kept, blocked, unread] = ['old', 'kept', 'blocked', 'unread'].map((body) =>
    stored(reader, [body]),
  );
  await reader.saveDraft({ text: 'x' });
  await tag(reader, [old, kept], [], ['unread']);
  await tag(reader, kept, ['kept']);
  await tag(reader, blocked, ['blocked']);
  const notices = async () => (await reader.listNotices()).filter((text) => text.includes('by age'));
  reader.travel(76);
  assert.deepEqual(await notices(), []);
  reader.travel(77);
  assert.match(
    (await notices()).join('\n'),
    /^1 letter in 1 conversation will be erased by age.*\n1 draft will/,
  );
  const { erasedOn } = await reader.about(old);
  assert.deepEqual(
    [
      Math.ceil((erasedOn - reader.newContext().clock()) / DAY),
      await listed(reader, 'tag:expiring -tag:blocked'),
    ],
    [14, [old]],
  );
  reader.travel(90);
  assert.deepEqual(await reader.texts(old), ['old']);
  reader.lock();
  reader.travel(91);
  await assert.rejects(reader.restockDue(), refusal('locked'));
  await reader.unlock(PASSPHRASE);
  assert.deepEqual(
    [await reader.texts(old), await reader.texts(blocked), await listed(reader)],
    [[], [], [unread, kept]],
  );

  await tag(reader, kept, [], ['kept']);
  assert.deepEqual([await reader.texts(kept), (await notices()).length], [['kept'], 1]);
  reader.travel(106);
  assert.deepEqual(await listed(reader), [unread]);
});

test('a letter that must wait asks for reply blocks at once, and is shown as ready when they have come', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const { waiting, packets, warnings } = await bob.send({
    conversation: his,
    body: randomBytes(130_000),
    ask: true,
  });
  assert.deepEqual(
    [waiting, packets, /request for more/.test(warnings), (await bob.about(his)).canLeave],
    [true, 1, true, undefined],
  );
  await tag(alice, hers, ['archived']);
  await tag(bob, his, ['archived']);
  await alice.take();
  assert.deepEqual([await alice.notices(hers), await listed(alice)], [['blocks-wanted'], [hers]]);
  await alice.restock({ conversation: hers });
  await bob.take();
  assert.equal((await bob.listConversations())[0].canLeave, true);
  assert.equal((await bob.sendWaiting({ conversation: his })).letters, 1);
});

test("blocking a nym's thread hides those who have written there, and nobody else", async () => {
  const world = await nymWorld();
  const holder = await world.holder();
  const from = (name) =>
    world.receive(
      holder,
      ordinaryMail(`${name}\n`, { From: `${name}@example.org`, References: '<thread@example.org>' }),
    );
  await tag(holder, (await from('troll')).conversation, ['blocked']);
  assert.equal(await from('troll'), undefined);
  assert.deepEqual([(await from('carol')).conversation], await listed(holder));
  await holder.forgetConversation(await listed(holder, 'tag:blocked'));
  assert.equal(await world.receive(holder, ordinaryMail('anew\n', { From: 'Troll@example.org' })), undefined);
  await tag(holder, await listed(holder, 'tag:blocked'), [], ['blocked']);
  assert.ok(await world.receive(holder, ordinaryMail('forgiven\n', { From: 'troll@example.org' })));
});

test('a message that was meant for a published key does not leave without it', async () => {
  const [desk, source] = [await correspondent(net), await correspondent(net)];
  const { text, publicKey } = await desk.publicKey({ address: desk.address });
  await assert.rejects(
    source.send({ message: `To: ${desk.address}\nMixminion-Encrypt-To: ${publicKey}\n\nA tip\n` }),
    refusal('unsafe', /encrypt/),
  );
  await assert.rejects(
    source.send({ to: desk.address, body: `A tip\n${text}` }),
    refusal('unsafe', /encrypt/),
  );
  assert.equal((await source.send({ to: 'friend@example.org', body: text, queue: true })).packets, 1);
});
