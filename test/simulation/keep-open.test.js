import assert from 'node:assert/strict';
import { test } from 'node:test';
import { begin } from './conversing.js';

test('keep open renews the way back unasked, is off by default, and ends 60 days after the last letter', async (t) => {
  const { world, alice, bob, file, nextDay } = await begin(t);
  await bob.running.send({ conversation: bob.id, body: 'answer\n' });
  await world.mix();
  await file(world.mailbox.pop());
  await alice.running.send({ to: 'other@example.org', body: 'not kept open\n', conversation: true });
  await world.mix();
  world.mailbox.length = 0;
  await assert.rejects(bob.running.keepOpen(bob.id), /Only they/);
  await alice.running.keepOpen(alice.id);
  const days = [];
  for (let day = 1; day <= 76; day++) {
    await nextDay();
    await alice.running.restockDue();
    await world.mix();
    for (const mail of world.mailbox.splice(0)) {
      assert.deepEqual([mail.to, (await file(mail)).restock], [bob.address, true]);
      days.push(day);
    }
    const [{ blocks, letters }] = await bob.running.listConversations();
    assert.deepEqual([blocks > 0, letters], [day <= 60 || (day < 75 && blocks > 0), 2], `day ${day}`);
  }
  assert.ok(days.length >= 4 && days.length <= 9 && days.at(-1) <= 60, String(days));
});
