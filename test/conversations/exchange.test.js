import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DAY, needs, refusal, temporaryFolder } from '../support/basics.js';
import { conversing, correspondent, storedBy } from '../support/correspondents.js';
import { clientOf, freshAddress, sharedTestnet } from '../support/network.js';
import { PASSPHRASE, run } from '../support/program.js';

const net = await sharedTestnet();
const marks = (letters, ...names) => letters.map((letter) => names.filter((name) => letter[name]).join(' '));

test('a conversation outlasts the blocks of its opening, sealed, with receipts and one safety code', async () => {
  const { alice, bob, hers, his, opening } = await conversing(net, 6);
  assert.equal(opening.match(/BEGIN TYPE III REPLY BLOCK/g).length, 4);
  const rounds = [1, 2, 3, 4, 5, 6].flatMap((round) => [`his ${round}\n`, `hers ${round}\n`]);
  assert.deepEqual(await alice.texts(hers), ['opening\n', ...rounds]);
  assert.deepEqual(await bob.texts(his), ['opening\n', ...rounds]);
  const shown = marks(await alice.letters(hers), 'sealed', 'arrived');
  assert.deepEqual(
    [shown[0], shown[1], shown[2], shown.at(-1)],
    ['arrived', 'sealed', 'sealed arrived', 'sealed'],
  );
  const [her, him] = [await alice.about(hers), await bob.about(his)];
  assert.match(her.safetyCode, /^(\d{5} ){5}\d{5}$/);
  assert.deepEqual([him.safetyCode, him.blocks, him.from, him.unread], [her.safetyCode, 4, 'Heron', 7]);
  assert.ok(him.writeBy === her.answerBy && her.answerBy > Date.now() / 1000 + 13 * DAY);
  await bob.readConversation(his);
  assert.equal((await bob.about(his)).unread, 0);

  const { packets } = await alice.send({
    conversation: hers,
    body: randomBytes(5000).toString('hex'),
    subject: 'Other',
  });
  const [mail] = await bob.mail();
  assert.match(mail, /Subject: Type III Anonymous Message\n[^]*\n\nHint: \w+ \w+\n- -----BEGIN AGE/);
  assert.doesNotMatch(mail, /Heron|Other|REPLY BLOCK/);
  assert.deepEqual([packets, (await bob.file(mail)).subject], [1, 'Other']);
});

test('text, bytes and MIME arrive as they were written, in an opening and under a seal', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const message =
    'Subject: Grüße\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nText\n--b\nContent-Type: application/x-y\nContent-Transfer-Encoding: base64\n\nAAEC\n--b--\n';
  for (const realMime of [true, false]) {
    const { conversation } = await alice.send({ to: bob.address, message, realMime, conversation: true });
    const got = await bob.take();
    assert.deepEqual(
      [got.mime, got.subject, got.body],
      [true, 'Grüße', (await alice.letters(conversation))[0].body],
    );
  }
  await alice.send({ to: bob.address, body: 'no line end', conversation: true });
  const { conversation, body } = await bob.take();
  assert.equal(body.toString(), 'no line end');
  for (const content of [{ message }, { body: randomBytes(900) }, { body: '\n\n-- \nä\r\n' }]) {
    await bob.send({ conversation, ...content });
    assert.deepEqual((await alice.take()).body, (await bob.letters(conversation)).at(-1).body);
  }
  await bob.send({ conversation, body: 'a'.repeat(300_000) });
  assert.equal((await alice.take()).body.length, 300_000);
});

test('a lost letter shows on both sides, is sent again, and takes its place; a second copy changes nothing', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  await alice.send({ conversation: hers, body: 'late\n' });
  const [late] = await bob.mail();
  await alice.send({ conversation: hers, body: 'next\n' });
  await bob.take();
  assert.deepEqual((await bob.about(his)).missing, [3]);
  await bob.restock({ conversation: his });
  assert.equal((await alice.take()).restock, true);
  assert.deepEqual(marks(await alice.letters(hers), 'missing', 'arrived').slice(-2), ['missing', 'arrived']);
  await assert.rejects(
    alice.resend({ conversation: hers, number: 4 }),
    refusal('bad-parameter', /has arrived/),
  );
  await alice.resend({ conversation: hers, number: 3 });
  await bob.take();
  const newest = bob.session(his).theirs;
  assert.equal((await bob.file(late)).again, true);
  const before = storedBy(bob);
  assert.equal((await bob.file(late)).body.toString(), 'late\n');
  assert.deepEqual([storedBy(bob), bob.session(his).theirs], [before, newest]);
  assert.deepEqual(
    [(await bob.texts(his)).slice(-3), (await bob.about(his)).missing],
    [['hers 1\n', 'late\n', 'next\n'], []],
  );
});

test('a long letter waits, asks for blocks with the next, and leaves only on command', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const body = randomBytes(150_000);
  assert.equal((await bob.preview({ conversation: his, body })).waiting, true);
  await assert.rejects(bob.send({ conversation: his, body, queue: 'never' }), refusal('no-surbs'));
  await assert.rejects(
    bob.send({ conversation: his, body: randomBytes(2e6) }),
    refusal('too-large', /at most 50/),
  );
  const { waiting, packets } = await bob.send({ conversation: his, body });
  assert.deepEqual([waiting, packets, (await bob.sendWaiting({ conversation: his })).letters], [true, 0, 0]);
  assert.match(
    (await bob.send({ conversation: his, body: 'more blocks, please\n' })).warnings[0],
    /1 earlier letter waiting/,
  );
  await alice.take();
  const { wanted, attachedSurbs } = await alice.preview({ conversation: hers, body: 'here\n' });
  assert.deepEqual([wanted >= 5, attachedSurbs, await alice.notices(hers)], [true, 4, ['blocks-wanted']]);
  assert.match((await alice.restock({ conversation: hers })).warnings[0], /which they asked for/);
  assert.deepEqual(await alice.notices(hers), []);
  await bob.take();
  assert.deepEqual([(await bob.about(his)).waiting, (await bob.status()).queued], [1, 0]);
  const sent = await bob.sendWaiting({ conversation: his });
  const mails = await alice.mail(sent.packets);
  for (const mail of mails) await alice.file(mail);
  assert.deepEqual([(await alice.letters(hers)).at(-1).body, (await alice.letters(hers)).length], [body, 5]);
  await alice.forgetConversation(hers);
  assert.deepEqual(await alice.listFragments(), []);
});

test('letters in a row repeat three blocks and add one, so any one can be answered', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  for (let count = 0; count < 4; count++) await bob.send({ conversation: his, body: `${count}\n` });
  for (const mail of await alice.mail(4)) await alice.file(mail);
  assert.equal((await bob.about(his)).blocks, 0);
  for (let count = 0; count < 3; count++) await alice.send({ conversation: hers, body: `${count}\n` });
  for (const mail of await bob.mail(3)) assert.equal((await bob.file(mail)).surbs, 4);
  assert.equal((await bob.about(his)).blocks, 6);
});

test('two who both hide behind reply blocks converse', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const { armor } = await bob.generateSurbs({ identity: 'wren' });
  const { conversation: hers } = await alice.send({
    surbs: armor,
    body: '0\n',
    identity: 'heron',
    conversation: true,
  });
  const { conversation: his, identity } = await bob.take();
  for (let round = 1; round <= 5; round++) {
    await bob.send({ conversation: his, body: `${round}\n` });
    await alice.take();
    await alice.send({ conversation: hers, body: `${round}\n` });
    await bob.take();
  }
  assert.deepEqual(
    [identity, (await bob.texts(his)).length, (await alice.about(hers)).blocks],
    ['wren', 11, 3],
  );
});

test('each recipient gets a conversation, a key and blocks of their own', async () => {
  const [alice, bob, carol] = await Promise.all([1, 2, 3].map(() => correspondent(net)));
  const { conversations } = await alice.send({
    to: [bob.address, carol.address],
    body: 'hello\n',
    conversation: true,
  });
  const lines = async (person) => (await person.mail())[0].match(/^[\w+/]{64}$/gm).slice(0, 30);
  const [his, hers] = [await lines(bob), await lines(carol)];
  assert.deepEqual([new Set(conversations).size, his.filter((line) => hers.includes(line))], [2, []]);
  assert.notEqual(
    alice.session(conversations[0]).keys[0].identity,
    alice.session(conversations[1]).keys[0].identity,
  );
});

test('an answer from a client that knows none of this arrives, and never joins a sealed conversation', async () => {
  const { alice, bob, hers, his, opening } = await conversing(net);
  const plainClient = clientOf(net.newHome());
  await plainClient.send({ surbs: opening, body: `plain\n${opening.replace(/^/gm, '> ')}` });
  const first = await alice.take();
  assert.deepEqual(
    [first.conversation, first.sealed, first.body.toString().slice(0, 6)],
    [hers, undefined, 'plain\n'],
  );
  assert.match((await alice.send({ conversation: hers, body: 'again\n' })).warnings[0], /not encrypted/);
  const [again] = await bob.mail();
  assert.equal((await bob.file(again)).conversation, his);
  // A plain answer takes the last block, which the conversation leaves to it.
  await bob.send({ surbs: opening, body: 'spent on a replay', queue: true });
  await bob.send({ conversation: his, body: 'sealed\n' });
  assert.equal((await alice.take()).conversation, hers);
  await plainClient.send({ surbs: again, body: 'plain again\n' });
  const { conversation: second } = await alice.take();
  assert.deepEqual(
    [(await alice.about(second)).secondTo, await alice.texts(second)],
    [hers, ['plain again\n']],
  );
  assert.equal((await alice.preview({ conversation: hers, body: 'x' })).sealed, true);
});

test(
  "Debian's age opens a sealed opening, and so does decoding with the identity file",
  needs('age'),
  async () => {
    const [alice, bob] = [await correspondent(net), await correspondent(net)];
    const cwd = temporaryFolder();
    const encryptTo = /age1\w+/.exec((await run('age-keygen', ['-o', 'key.txt'], { cwd })).err)[0];
    const { conversation: hers } = await alice.send({
      to: bob.address,
      subject: 'Mill',
      body: 'for age\n',
      encryptTo,
    });
    const [mail] = await bob.mail();
    assert.doesNotMatch(mail, /Mill|for age|REPLY BLOCK/);
    writeFileSync(join(cwd, 'mail'), mail);
    const [recipe] = /^sed .*/m.exec(readFileSync('docs/conversations.md', 'utf8'));
    const { code, out } = await run('sh', ['-c', recipe], { cwd });
    assert.ok(code === 0 && /^Subject: Mill\n[^]*\nfor age\n[^]*To answer/.test(out), out);

    await assert.rejects(bob.file(mail), refusal('not-for-us', /age identity/));
    await assert.rejects(
      bob.file(mail, { ageIdentity: join(cwd, 'mail') }),
      refusal('bad-parameter', /AGE-SECRET-KEY/),
    );
    const ageIdentity = join(cwd, 'key.txt');
    writeFileSync(ageIdentity, `\ufeff${readFileSync(ageIdentity, 'utf8').replaceAll('\n', '\r\n')}`);
    const { conversation: his, body, sealed } = await bob.file(mail, { ageIdentity });
    assert.deepEqual([body.toString(), sealed], ['for age\n', true]);
    await bob.send({ conversation: his, body: 'got it\n' });
    assert.equal((await alice.take()).conversation, hers);
    assert.equal((await alice.about(hers)).safetyCode, (await bob.about(his)).safetyCode);
  },
);

test('without the new parameters nothing is stored, and a refused or failed letter leaves no trace', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  await bob.send({ conversation: his, body: 'unfiled\n' });
  const before = storedBy(alice);
  const { body, sealed, conversation } = (await alice.decode({ text: (await alice.mail())[0] })).messages[0];
  assert.deepEqual([body.toString(), sealed, conversation], ['unfiled\n', true, undefined]);
  const { key } = alice.session(hers).theirs;
  await alice.send({ to: bob.address, body: 'one way\n' });
  await alice.preview({ to: bob.address, body: 'x', conversation: true });
  for (const [request, cause] of [
    [{ conversation: hers, to: bob.address }, /knows where/],
    [{ conversation: hers, identity: 'wren' }, /would link/],
    [{ conversation: hers, attachSurbs: 2 }, /its own reply blocks/],
    [{ conversation: hers, body: '' }, /empty/],
    [{ to: ['a@example.org', 'b@example.org'], encryptTo: [key, key] }, /several keys/],
    [{ conversation: 'nonsense' }, /No conversation/],
    [{ conversation: true, to: 'drop' }, /dummy/],
    [{ conversation: true, to: bob.address, network: 'mixmaster' }, /No answer can come/],
    [{ to: bob.address, encryptTo: 'AGE-SECRET-KEY-1XYZ' }, /^(?!.*XYZ).*no age recipient/],
  ])
    await assert.rejects(alice.send({ body: 'x', ...request }), refusal('bad-parameter', cause));
  assert.deepEqual(storedBy(alice), before);

  const settings = join(bob.folder, 'mixminionrc');
  writeFileSync(settings, `${readFileSync(settings, 'utf8')}[Network]\nSocksProxy: 127.0.0.1:1\n`);
  const [about, texts] = [await bob.about(his), await bob.texts(his)];
  await assert.rejects(bob.send({ conversation: his, body: 'x', queue: 'never' }), refusal('network'));
  await assert.rejects(
    bob.send({ to: alice.address, conversation: true, body: 'x', queue: 'never' }),
    refusal('network'),
  );
  assert.deepEqual(
    [(await bob.about(his)).blocks, await bob.texts(his), (await bob.listConversations()).length],
    [about.blocks, texts, 1],
  );
});

test('letters written at once by two processes get a number and a block each', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const twin = clientOf(bob.folder);
  await twin.unlock(PASSPHRASE);
  await Promise.all(
    [bob, twin, bob].map((writer, at) => writer.send({ conversation: his, body: `at once ${at}\n` })),
  );
  for (const mail of await alice.mail(3)) await alice.file(mail);
  assert.deepEqual(
    (await alice.letters(hers)).slice(-3).map(({ number }) => number),
    [2, 3, 4],
  );
});

test('openings that cross the answer join its conversation, until a sealed letter has come', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  await bob.send({ conversation: his, body: 'answer\n' });
  const mails = [];
  for (const body of ['PS\n', undefined, 'PPS\n', undefined]) {
    await (body ? alice.send({ conversation: hers, body }) : alice.restock({ conversation: hers }));
    mails.push(...(await bob.mail()));
  }
  for (const mail of mails.slice(0, 2)) assert.equal((await bob.file(mail)).conversation, his);
  assert.deepEqual(
    [await bob.texts(his), (await bob.about(his)).blocks],
    [['opening\n', 'answer\n', 'PS\n'], 11],
  );
  await alice.take();
  await alice.send({ conversation: hers, body: 'sealed\n' });
  await bob.take();
  await bob.file(mails[3]);
  assert.deepEqual([(await bob.listConversations()).length, (await bob.about(his)).blocks], [1, 4]);
  // Her encrypted letter has vouched for the late one, and for no other.
  const forged = await bob.file(mails[2].replace('PPS', 'PPPS'));
  assert.deepEqual([(await bob.file(mails[2])).conversation, (await bob.about(his)).missing], [his, []]);
  assert.deepEqual(
    [(await bob.about(forged.conversation)).secondTo, await bob.notices(forged.conversation)],
    [his, ['repeated-first-message']],
  );
});

test('an answer above the whole unquoted opening is an answer, and a changed sentence spoils no opening', async () => {
  const { alice, hers, opening } = await conversing(net);
  const carol = await correspondent(net);
  const [{ body }] = (await carol.decode({ text: opening })).messages;
  await carol.send({ surbs: opening, body: `Yes\n\n${body}` });
  const answer = await alice.take();
  assert.deepEqual([answer.conversation, answer.body.toString()], [hers, 'Yes\n\nopening\n']);
  assert.equal((await alice.about(hers)).sealed, false);
  const changed = await carol.file(opening.replace('To answer', 'To\u00a0answer'));
  assert.deepEqual([changed.surbs, (await carol.about(changed.conversation)).sealed], [4, true]);
});

test('a conversation that others open through a block answers to the address of that block', async () => {
  const [alice, bob, nym] = [await correspondent(net), await correspondent(net), freshAddress()];
  await alice.send({ to: bob.address, body: 'x', identity: 'owl', replyAddress: nym, conversation: true });
  const ways = [(await bob.mail())[0], (await alice.generateSurbs({ identity: 'owl', to: nym })).armor];
  for (const surbs of ways) {
    const { conversation: his } = await bob.send({ surbs, body: 'mine\n', conversation: true });
    const { conversation } = await alice.file((await net.receive(nym))[0]);
    await alice.send({ conversation, body: 'answer\n' });
    await bob.take();
    await bob.send({ conversation: his, body: 'where to?\n' });
    assert.equal((await alice.file((await net.receive(nym))[0])).conversation, conversation);
  }
});
