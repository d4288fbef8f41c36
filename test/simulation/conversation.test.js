// A conversation on a network whose clock is ours, and whose keys rotate.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seededRandom } from '../support/basics.js';
import { begin } from './conversing.js';

test('100 letters cross half a year with loss and reordering, and no manual step', async (t) => {
  const { world, alice, bob, file, nextDay } = await begin(t);
  const random = seededRandom('half a year');
  const sent = new Map([alice, bob].map((person) => [person, []]));
  let [underWay, written, overtaken] = [[], 0, 0];
  for (let day = 1; day <= 186; day++) {
    await nextDay();
    while (written < Math.min(Math.floor((day * 100) / 180), 100)) {
      // Mostly in turns, and at times two in a row.
      const writer = [bob, alice, alice, bob, alice, bob, bob, alice][written % 8];
      const body = `letter ${++written}\n`;
      const { packets, waiting } = await writer.running.send({ conversation: writer.id, body });
      assert.deepEqual([packets, waiting], [1, undefined], `${body} on day ${day}`);
      await world.mix();
      const [mail, another] = world.mailbox.splice(0);
      assert.ok(mail && !another);
      const isLost = written % 7 === 3;
      sent.get(writer).push({ body, isLost });
      if (!isLost) underWay.push({ ...mail, written, due: day + (random.below(3) === 0 ? 4 : 0) });
    }
    for (const mail of underWay.filter(({ due }) => due <= day)) {
      assert.equal((await file(mail)).sealed, true);
      for (const { running, id } of [alice, bob]) await running.readConversation(id);
      overtaken += underWay.filter(
        ({ to, written, due }) => to === mail.to && written < mail.written && due > day,
      ).length;
    }
    underWay = underWay.filter(({ due }) => due > day);
  }
  assert.ok(overtaken >= 3, `${overtaken} overtaken`);
  for (const [writer, reader] of [
    [alice, bob],
    [bob, alice],
  ]) {
    const { messages, conversation } = await reader.running.readConversation(reader.id);
    const kept = messages.filter(({ direction }) => direction === 'in').map(({ body }) => body.toString());
    const arrived = sent
      .get(writer)
      .filter(({ isLost }) => !isLost)
      .map(({ body }) => body);
    assert.ok(kept.length > 15 && kept.length < arrived.length, 'the history is that of 90 days');
    assert.deepEqual(kept, arrived.slice(-kept.length));
    const lost = sent
      .get(writer)
      .flatMap(({ isLost }, at) => (isLost ? at + (writer === alice ? 2 : 1) : []));
    assert.deepEqual(conversation.missing, lost);
    assert.equal((await reader.running.listConversations()).length, 1);
  }
  t.diagnostic(`${overtaken} letters were overtaken`);
});
