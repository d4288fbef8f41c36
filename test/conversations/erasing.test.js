// What erasing leaves, what a wrong clock cannot erase, and what the locked disk shows.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { DAY, refusal } from '../support/basics.js';
import { conversing, correspondent, forged } from '../support/correspondents.js';
import { clientOf, sharedTestnet } from '../support/network.js';

const net = await sharedTestnet();
const stranger = clientOf(net.newHome());
const rows = (person, query) => person.home.store().all(query);
const counts = (person, ...tables) => tables.map((table) => rows(person, `SELECT 1 FROM ${table}`).length);

test('forgetting takes fragments, issued blocks and queued packets along, and only its own', async () => {
  const { alice, bob, hers, opening } = await conversing(net);
  await alice.send({ to: bob.address, identity: 'heron', body: 'other\n', conversation: true, queue: true });
  const tables = ['partials', 'shares', 'issued', 'block_owners', 'outbox', 'packets'];
  await stranger.send({ surbs: opening, body: randomBytes(40_000) });
  await alice.file((await alice.mail(3))[0]);
  for (const body of ['second thoughts\n', 'third\n'])
    await alice.send({ conversation: hers, body, queue: true });
  assert.deepEqual(counts(alice, ...tables), [1, 1, 16, 16, 3, 3]);
  await alice.forgetConversation(hers, { letter: (await alice.letters(hers)).at(-1).letter });
  assert.deepEqual(counts(alice, 'outbox'), [2]);
  await alice.forgetConversation(hers);
  assert.deepEqual(counts(alice, ...tables), [0, 0, 4, 4, 1, 1]);
  await alice.forgetIdentity('heron');
  assert.deepEqual(counts(alice, ...tables), [0, 0, 0, 0, 0, 0]);
});

test('a second answer keeps the first key only while it needs it, and opens no mail of the forgotten one', async () => {
  for (const isPlain of [true, false]) {
    const { alice, bob, hers, his, opening } = await conversing(net);
    await bob.send({ conversation: his, body: 'first\n' });
    const [mail] = await alice.mail();
    await alice.file(mail);
    const body = isPlain ? 'second\n' : await forged(bob.session(his).theirs.key, {});
    await stranger.send({ surbs: opening, body });
    const { conversation: second } = await alice.take();
    await alice.forgetConversation(hers);
    await assert.rejects(alice.file(mail), refusal('not-for-us'));
    assert.equal(alice.session(second).keys.length, isPlain ? 0 : 1);
    for (const days of [15, 19]) await (alice.travel(days), alice.listConversations());
    assert.deepEqual(alice.session(second).keys, []);
  }
});

test('the fragments of a filed letter go with it, and the disk does not say whose they are', async () => {
  for (const erase of [
    (alice, { conversation, letter }) => alice.forgetConversation(conversation, { letter }),
    (alice) => (alice.travel(4), alice.listDrafts()),
  ]) {
    const { alice, opening } = await conversing(net, 0, 'KeepMessages: 2 days');
    await stranger.send({ surbs: opening, body: randomBytes(40_000) });
    const filed = [];
    for (const mail of await alice.mail(3)) filed.push(await alice.file(mail));
    assert.deepEqual(
      [filed[2].again, counts(alice, 'shares', 'filed_mail WHERE fragments IS NOT NULL')],
      [true, [3, 0]],
    );
    await erase(alice, filed[1]);
    assert.deepEqual(counts(alice, 'shares', 'partials'), [0, 0]);
  }
});

test('with never, the fragments of a filed answer do not stay', async () => {
  const { alice, opening } = await conversing(net, 0, 'KeepMessages: never');
  await stranger.send({ surbs: opening, body: randomBytes(40_000) });
  const mails = await alice.mail(3);
  await alice.file(mails[0]);
  assert.deepEqual([(await alice.file(mails[1])).body.length, counts(alice, 'shares')], [40_000, [0]]);
});

test('a letter that the user has erased stays away, and one that age has erased can be filed again', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1, 'KeepMessages: 2 days');
  const mails = [];
  for (const body of ['erased\n', 'aged\n']) {
    await alice.send({ conversation: hers, body });
    mails.push(...(await bob.mail()));
  }
  const [{ letter }] = [await bob.file(mails[0]), await bob.file(mails[1])];
  await bob.forgetConversation(his, { letter });
  bob.travel(4);
  await bob.file(mails[1], { keep: 'letters' });
  assert.deepEqual(await bob.texts(his), []);
  for (const mail of mails) await bob.file(mail);
  assert.deepEqual(await bob.texts(his), ['aged\n']);
});

test('a clock that jumps either way erases no letter, draft, key or block', async () => {
  const { alice, bob, hers, his } = await conversing(net, 2, 'KeepMessages: 30 days');
  await alice.send({ conversation: hers, body: 'filed in the past\n' });
  bob.offset = -100 * DAY;
  await bob.take();
  await bob.saveDraft({ text: 'written in the past' });
  const state = async () => [await bob.texts(his), (await bob.listDrafts()).length, bob.session(his)];
  const before = await state();
  for (const days of [0, 400, 401]) {
    bob.offset = days * DAY;
    await bob.renameConversation(his, 'saved anew');
    assert.deepEqual(await state(), before);
  }
  const clockFinding = async () =>
    (await bob.doctor()).filter(({ check }) => check === 'clock').map(({ message }) => message);
  assert.match((await clockFinding()).join(), /older than KeepMessages.*update-servers/);
  bob.offset = 0;
  await bob.updateServers();
  // From a confirmed day the clock is trusted while it moves a day at a time.
  for (let days = 0; days <= 32; days++) {
    bob.offset = days * DAY;
    assert.equal((await bob.texts(his)).length, days <= 30 ? 6 : 0, `day ${days}`);
  }
});

test('unless KeepMessages is set, an unread letter is never erased, and its time starts when it is read', async () => {
  const { bob, his } = await conversing(net, 1);
  bob.travel(500);
  assert.deepEqual(await bob.texts(his), ['opening\n', 'hers 1\n']);
  await bob.readConversation(his);
  bob.travel(589);
  assert.equal((await bob.texts(his)).length, 2);
  bob.travel(592);
  assert.deepEqual(await bob.texts(his), []);
});

test('the locked disk does not tell a pseudonymous conversation from one at the address', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const ids = [];
  for (const [opener, answerer] of [
    [alice, bob],
    [bob, alice],
  ]) {
    const { conversation } = await opener.send({ to: answerer.address, body: 'one\n', conversation: true });
    const { conversation: answered } = await answerer.take();
    for (let round = 0; round < 2; round++) {
      await answerer.send({ conversation: answered, body: 'two\n' });
      await opener.take();
      await opener.send({ conversation, body: 'three\n' });
      await answerer.take();
    }
    ids.push(opener === alice ? conversation : answered);
  }
  for (const id of ids) await alice.readConversation(id);
  const tables = rows(alice, "SELECT name FROM sqlite_schema WHERE type = 'table'").map(({ name }) => name);
  const shown = (value) => (typeof value === 'number' || value === null ? value : value.length);
  const traceOf = (id) =>
    tables.map((table) =>
      rows(alice, `SELECT * FROM ${table}`)
        .filter((row) => Object.values(row).includes(id))
        .map((row) => String(Object.values(row).map(shown)))
        .sort(),
    );
  assert.deepEqual(traceOf(ids[0]), traceOf(ids[1]));
  assert.equal(traceOf(ids[0]).flat().length, 11);
});
