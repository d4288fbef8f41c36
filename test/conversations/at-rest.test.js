import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DAY, filesUnder, refusal, ROOT } from '../support/basics.js';
import { conversing, correspondent, storedBy } from '../support/correspondents.js';
import { clientOf, homeWith, sharedTestnet } from '../support/network.js';
import { mixminion, PASSPHRASE } from '../support/program.js';

const net = await sharedTestnet();
const onDisk = ({ folder }) =>
  Buffer.concat(
    filesUnder(folder)
      .filter((file) => !file.endsWith('mixminionrc'))
      .map((file) => readFileSync(file)),
  );

test('nothing readable is on disk, no time finer than a day, and nothing opens while locked', async () => {
  const { alice, bob, hers } = await conversing(net, 2);
  await alice.renameConversation(hers, 'My source');
  await alice.saveDraft({ text: 'a draft text', subject: 'Draft subject', identity: 'heron' });
  const { secret, keys, theirs } = alice.session(hers);
  const secrets = [
    'opening\n',
    'his 1',
    'hers 2',
    'Quiet river',
    'eron',
    'My source',
    'a draft text',
    'Draft subject',
  ];
  for (const person of [alice, bob])
    for (const text of [
      ...secrets,
      bob.address,
      secret,
      'AGE-SECRET',
      keys[0].identity,
      theirs.key.slice(0, 60),
      'SURB\0',
    ])
      assert.ok(!onDisk(person).includes(text), text);
  const numbers = storedBy(alice)
    .flat()
    .flatMap(Object.values)
    .filter((value) => typeof value === 'number' && value > 1);
  assert.ok(numbers.length > 5 && numbers.every((time) => time % DAY === 0));
  alice.lock();
  for (const call of [
    () => alice.listConversations(),
    () => alice.readConversation(hers),
    () => alice.listDrafts(),
  ])
    await assert.rejects(call(), refusal('locked'));
});

test("an erased key's mail no longer opens, while filed mail is shown from the history", async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const mails = [];
  for (const body of ['filed\n', 'overtaken\n', 'never opened\n']) {
    await bob.send({ conversation: his, body });
    mails.push(...(await alice.mail()));
  }
  await alice.file(mails[0]);
  await alice.send({ conversation: hers, body: 'a newer key\n' });
  await bob.take();
  await bob.send({ conversation: his, body: 'to the newer key\n' });
  const [newer] = await alice.mail();
  const sealedKeys = storedBy(alice)[0][0].means.subarray(20, 60);
  alice.travel(15);
  await alice.file(newer);
  assert.equal((await alice.file(mails[1])).body.toString(), 'overtaken\n');
  alice.travel(20);
  await assert.rejects(alice.file(mails[2]), refusal('not-for-us', /erased/));
  assert.deepEqual([alice.session(hers).keys.length, onDisk(alice).includes(sealedKeys)], [1, false]);
  assert.equal((await alice.file(mails[0])).body.toString(), 'filed\n');
});

test('KeepMessages erases letters and drafts, also while locked, but no waiting letter', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1, 'KeepMessages: 90 days');
  await alice.saveDraft({ text: 'old' });
  alice.travel(89);
  assert.equal((await alice.texts(hers)).length, 3);
  alice.lock();
  alice.travel(91);
  await assert.rejects(alice.restockDue(), refusal('locked'));
  const [, letters, marks, , drafts] = storedBy(alice);
  assert.deepEqual([letters, marks, drafts], [[], [], []]);
  await alice.unlock(PASSPHRASE);
  assert.equal((await alice.about(hers)).subject, undefined);

  bob.offset = 20 * DAY;
  await bob.send({ conversation: his, body: 'waits\n' });
  bob.travel(200);
  assert.deepEqual(await bob.texts(his), ['waits\n']);
});

test('with never the conversation goes on and no text stays; with forever all does', async () => {
  const { alice, bob, hers, his } = await conversing(net, 2, 'KeepMessages: never');
  await bob.send({ conversation: his, body: 'shown once\n' });
  assert.equal((await alice.take()).body.toString(), 'shown once\n');
  assert.deepEqual([await alice.texts(hers), await bob.texts(his)], [[], []]);
  await assert.rejects(alice.saveDraft({ text: 'x' }), refusal('bad-config', /KeepMessages/));
  const keeper = await correspondent(net, 'KeepMessages: Forever');
  await keeper.saveDraft({ text: 'x' });
  keeper.travel(5000);
  assert.equal((await keeper.listDrafts()).length, 1);
  for (const value of ['90', '1 hour', 'always'])
    await assert.rejects(
      clientOf(homeWith(`[Security]\nKeepMessages: ${value}\n`)).status(),
      refusal('bad-config', /90 days/),
    );
});

test('a draft is saved while locked and replaced by its id; forgetting takes drafts along', async () => {
  const { alice, hers } = await conversing(net, 1);
  alice.lock();
  const id = await alice.saveDraft({ text: 'first', conversation: hers });
  await alice.saveDraft({ id, text: 'Grüße\r\n', subject: 'Two\nlines', conversation: hers });
  await assert.rejects(alice.saveDraft({ id: 'My secret', text: 'x' }), refusal('bad-parameter'));
  await alice.unlock(PASSPHRASE);
  const { text, subject } = await alice.readDraft(id);
  assert.deepEqual(
    [text.toString(), subject, (await alice.listDrafts()).length],
    ['Grüße\r\n', 'Two lines', 1],
  );
  const wrens = await alice.saveDraft({ text: 'x', identity: 'Wren' });
  await alice.forgetConversation(hers, { letter: (await alice.letters(hers))[1].letter });
  assert.deepEqual(await alice.texts(hers), ['opening\n', 'hers 1\n']);
  await alice.forgetIdentity('Heron');
  assert.deepEqual(
    storedBy(alice)
      .flat()
      .map((row) => row.id),
    [wrens],
  );
});

test('search finds words in any case and encoding, and the mbox has every letter', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const message = `Content-Type: text/html; charset=latin1\nContent-Transfer-Encoding: base64\n\n${btoa('<p>Übermorgen')}\n`;
  for (const content of [{ message }, { body: 'one\nFrom here on\n', from: 'B" <real@example.org>' }]) {
    await bob.send({ conversation: his, ...content });
    await alice.take();
  }
  await alice.send({ to: bob.address, body: 'other river\n', conversation: true });
  const found = async (search) => (await alice.listConversations({ search })).map(({ id }) => id);
  assert.deepEqual(
    [await found('überMORGEN river'), await found('river absent'), (await found('river'))[0]],
    [[hers], [], hers],
  );
  const { letters, mbox } = await alice.exportConversations([hers]);
  assert.deepEqual(
    [letters, mbox.toString().match(/^From /gm).length, (await alice.about(hers)).unread],
    [5, 5, 3],
  );
  assert.match(mbox.toString(), /X-Mixminion: out, not sealed, arrived\n[^]*text\/html[^]*\n>From here on\n/);
  assert.doesNotMatch(mbox.toString(), /real@example/);
});

test('a kill at any commit point of writing or filing loses no letter and no key', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const killed = async (point, { folder }, words, input) => {
    const node = ['--import', join(ROOT, 'test/support/crash-at.js')];
    const options = { input, node, env: { CRASH_AT: point }, passphrase: PASSPHRASE };
    const { signal, code, err } = await mixminion([...words, '--home', folder], options);
    assert.ok(signal || code === 0, err);
    return signal !== null;
  };
  let point = 1;
  for (; ; point++) {
    const body = `point ${point}\n`;
    const wasWriterKilled = await killed(point, alice, ['send', '--conversation', hers], body);
    if (!(await alice.texts(hers)).includes(body)) await alice.send({ conversation: hers, body });
    await alice.flush();
    const [mail] = await bob.mail();
    const wasReaderKilled = await killed(point, bob, ['decode', '--keep'], mail);
    await bob.file(mail);
    await bob.send({ conversation: his, body: `answer ${point}\n` });
    assert.equal((await alice.take()).body.toString(), `answer ${point}\n`);
    if (!wasWriterKilled && !wasReaderKilled) break;
  }
  assert.ok(point > 3);
  assert.deepEqual([await bob.texts(his), (await bob.about(his)).missing], [await alice.texts(hers), []]);
});
