import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DAY } from '../../support/basics.js';
import { clientOf, homeWith, mailIn } from '../../support/network.js';
import { mixminion, PASSPHRASE, Server } from '../../support/program.js';
import { soloRemailer, startRemailer } from '../../support/remailers.js';

/** A client whose one remailer is down, until `revive`. */
async function cutOff() {
  const solo = await soloRemailer();
  await solo.remailer.stop();
  const home = homeWith(
    '[Security]\nForwardPath: Solo,Solo\nReplyPath: Solo\nSURBPath: Solo\nSURBAddress: me@example.org\n',
  );
  const time = { shift: 0 };
  const client = clientOf(home, { clock: () => Date.now() / 1000 + time.shift });
  await client.importServer({ text: solo.descriptor().text });
  return { home, time, client, revive: () => startRemailer(solo) };
}

test('a later send takes along what could not be delivered, and leaves what was queued on purpose', async () => {
  const { client, revive } = await cutOff();
  await client.send({ to: 'held@example.org', body: 'text', queue: true });
  assert.equal((await client.send({ to: 'first@example.org', body: 'text' })).queued, 1);
  const solo = await revive();
  const { delivered, queued } = await client.send({ to: 'second@example.org', body: 'text' });
  await solo.drain();
  const got = mailIn(solo.maildir).map(({ text }) => /\w+(?=@)/.exec(text)[0]);
  assert.deepEqual(
    [delivered, queued, got.sort(), (await client.status()).queued],
    [1, 0, ['first', 'second'], 1],
  );
});

test('the pauses grow, and one set by a clock that was ahead does not hold', async () => {
  const { client, time } = await cutOff();
  await client.send({ to: 'drop' });
  const tries = [];
  for (time.shift = 0; time.shift < DAY; time.shift += 600)
    if ((await client.retry()).failed) tries.push(time.shift);
  assert.ok(tries.length > 8 && tries.length < 22 && tries.at(-1) - tries.at(-2) >= 7200, tries.join());
  time.shift = 0;
  assert.equal((await client.retry()).failed, 1);
});

test('a running server retries, and tells of packets that have expired', async (t) => {
  const { home, client, time, revive } = await cutOff();
  time.shift = -120;
  for (const queue of [undefined, true]) await client.send({ to: 'drop', queue });
  client.home.store().run('UPDATE outbox SET use_by = 1 WHERE retry_at IS NULL');
  await revive();
  const server = new Server(home);
  t.after(() => server.close());
  await server.frame(({ event }) => event === "'expired");
  assert.deepEqual(server.frames, [
    { event: "'retried", delivered: 1 },
    { event: "'expired", count: 1 },
  ]);
  assert.match((await client.send({ to: 'drop' })).warnings.join(), /1 packet waited so long/);
});

test('sendmail fails for now where no packet is taken, and neither queues nor spends', async () => {
  const { home, client } = await cutOff();
  await client.unlock(PASSPHRASE, { create: true });
  await client.importSurbs({ text: (await client.generateSurbs()).armor, contact: 'otter' });
  for (const to of ['bob@example.org', 'otter@contact.invalid']) {
    const { code, err } = await mixminion(['sendmail', '--home', home, '-t'], {
      input: `To: ${to}\n\ntext\n`,
      passphrase: PASSPHRASE,
    });
    assert.equal(code, 75, err);
  }
  assert.deepEqual([(await client.status()).queued, (await client.listContacts())[0].surbs], [0, 1]);
});
