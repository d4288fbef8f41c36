// What others can make of a conversation, and what they cannot.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { Encrypter } from 'age-encryption';
import { Outbox } from '../../dist/client/store/outbox.js';
import { newKeyPair } from '../../dist/letter/age.js';
import { encodeEnvelope } from '../../dist/letter/envelope.js';
import { eventually, refusal, temporaryFolder } from '../support/basics.js';
import { conversing, correspondent, credentialsOf, forged, storedBy } from '../support/correspondents.js';
import { clientOf, sharedTestnet } from '../support/network.js';

const net = await sharedTestnet();
const stranger = clientOf(net.newHome());
const blocksOf = (person, id) => person.session(id).held.map(({ bytes }) => Buffer.from(bytes, 'base64'));

/** Sends `body` to `person`, and returns how filing it fails, which must change no key, block or letter. */
async function refusalOf(person, destination, body) {
  await stranger.send({ ...destination, body });
  const [mail] = await person.mail();
  const state = async () => {
    const all = await person.listConversations();
    return [storedBy(person).slice(1), all.map((one) => [{ ...one, notices: [] }, person.session(one.id)])];
  };
  const before = await state();
  const error = await person.file(mail).then(assert.fail, (caught) => caught);
  assert.deepEqual(await state(), before);
  return { reason: error.reason, message: error.message };
}

test('whoever saw the opening cannot join later, and is marked as a second answer', async () => {
  const { alice, bob, hers, his, opening } = await conversing(net, 1);
  const eve = await correspondent(net);
  const { conversation: eves } = await eve.file(opening);
  // Bob has spent one of the three blocks that these take.
  for (const body of ['I am Bob\n', 'really\n', 'truly\n']) await eve.send({ conversation: eves, body });
  const [first, next] = await Promise.all((await alice.mail(2)).map((mail) => alice.file(mail)));
  const second = await alice.about(first.conversation);
  assert.deepEqual([next.conversation, second.secondTo], [first.conversation, hers]);
  assert.notEqual(second.safetyCode, (await bob.about(his)).safetyCode);
  assert.deepEqual(await alice.texts(hers), ['opening\n', 'his 1\n', 'hers 1\n']);

  assert.deepEqual(
    [await alice.notices(hers), await alice.notices(second.id)],
    [['other-answer!'], ['other-answer!']],
  );
  await assert.rejects(alice.send({ conversation: hers, body: 'x' }), refusal('unsafe', /two answers/));
  await assert.rejects(alice.restock({ conversation: second.id }), refusal('unsafe', /two answers/));
  await alice.send({ conversation: hers, body: 'for Bob\n', anyway: true });
  assert.deepEqual(
    [await alice.notices(hers), await alice.notices(second.id)],
    [['other-answer'], ['other-answer!']],
  );
  const [mail] = await bob.mail();
  await assert.rejects(eve.file(mail), refusal('not-for-us'));
  await bob.file(mail);
  const withLaterKey = await forged(bob.session(his).theirs.key);
  assert.equal((await refusalOf(alice, { surbs: blocksOf(bob, his) }, withLaterKey)).reason, 'not-for-us');

  await alice.forgetConversation(hers);
  await eve.send({ conversation: eves, body: 'still here\n' });
  assert.equal((await alice.take()).conversation, first.conversation);
});

test("a letter through another conversation's block, or to the real address, is refused exactly as junk is", async () => {
  const { alice, bob, his } = await conversing(net, 1);
  await alice.send({ to: bob.address, identity: 'heron', body: 'another\n', conversation: true });
  const { conversation: other } = await bob.take();
  const { theirs } = bob.session(his);
  const credentials = credentialsOf(bob, his);
  const junkKey = (await newKeyPair()).recipient;
  const { binary: ordinary } = await alice.generateSurbs({ identity: 'heron', count: 4 });
  const ways = [{ surbs: blocksOf(bob, other) }, { surbs: ordinary }, { to: alice.address }];
  const refusals = [];
  for (const way of ways)
    for (const hinted of [true, false])
      for (const key of [theirs.key, junkKey])
        refusals.push(await refusalOf(alice, way, await forged(key, credentials, { hinted })));
  assert.equal(refusals[0].reason, 'not-for-us');
  assert.deepEqual(
    refusals,
    refusals.map(() => refusals[0]),
  );

  await stranger.send({ surbs: blocksOf(bob, his), body: await forged(theirs.key, credentials) });
  const [mail] = await alice.mail();
  assert.equal((await alice.file(mail)).sealed, true);
});

test("filed mail is not recognised on another way, and an address's key opens nothing that came to a pseudonym", async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const body = await forged(bob.session(his).theirs.key, credentialsOf(bob, his), { hinted: true });
  await stranger.send({ surbs: blocksOf(bob, his), body });
  assert.equal((await alice.take()).conversation, hers);
  assert.equal((await refusalOf(alice, { to: alice.address }, body)).reason, 'not-for-us');
  const forBob = await forged(alice.session(hers).theirs.key, credentialsOf(alice, hers), { hinted: true });
  const { binary } = await bob.generateSurbs({ identity: 'wren' });
  assert.equal((await refusalOf(bob, { surbs: binary }, forBob)).reason, 'not-for-us');
});

test('fragments through the blocks of two conversations are never combined', async () => {
  const { alice, bob, his } = await conversing(net);
  await alice.send({ to: bob.address, identity: 'heron', body: 'another\n', conversation: true });
  const { conversation: other } = await bob.take();
  const { binary } = await alice.generateSurbs({ identity: 'heron' });
  await stranger.send({
    surbs: [blocksOf(bob, his)[0], blocksOf(bob, other)[0], binary],
    body: randomBytes(40_000),
  });
  for (const mail of await alice.mail(3)) assert.equal((await alice.file(mail)).have, 1);
});

test('a block given to two identities is spent by each as if by strangers', async () => {
  const { bob, his, opening } = await conversing(net);
  const { binary } = await bob.generateSurbs({ identity: 'wren' });
  await stranger.send({ surbs: binary, body: (await stranger.decode({ text: opening })).messages[0].body });
  const { conversation: wrens } = await bob.take();
  await bob.send({ conversation: wrens, body: 'x', queue: true });
  assert.equal((await bob.preview({ conversation: his, body: 'x' })).surbsAvailable, 4);
});

test('a letter that is cut, altered, a bomb or of a later version gets a clear error, and changes nothing', async () => {
  const { alice, bob, hers } = await conversing(net, 1);
  const { theirs } = alice.session(hers);
  const letter = (change) =>
    forged(theirs.key, { ...credentialsOf(alice, hers), serial: 50 }, { hinted: true, change });
  const edited = (from, to) => letter((bytes) => Buffer.from(bytes.toString().replace(from, to)));
  const whole = (await letter()).toString();
  const encrypter = new Encrypter();
  encrypter.addRecipient(theirs.key);
  const sealed = async (bytes) => encodeEnvelope(Buffer.from(await encrypter.encrypt(bytes)), theirs.key);
  for (const [body, reason, cause] of [
    [whole.slice(0, 3000), 'damaged', /cut short/],
    [whole.replace(/\n.{64}\n(.*\n.*\n-----END)/, '\n$1'), 'not-for-us', /changed on its way/],
    [whole.replace(/(.{20})(.{20})(.*\n.*\n.*\n-----END)/, '$2$1$3'), 'not-for-us', /changed on its way/],
    [await sealed(gzipSync(Buffer.alloc(5e6))), 'overcompressed', /bomb/],
    [await sealed(Buffer.from('no gzip')), 'damaged', /no letter/],
    [await edited('Version: 1', 'Version: 2'), 'damaged', /version "2".*Upgrade/],
    [await edited('Serial: 50', 'Serial: -1'), 'damaged', /not in the form/],
    [await edited(/Previous: \w/, 'Previous: x'), 'damaged', /not in the form/],
    [await edited(/age1pq1..../, 'age1pq1qqqq'), 'damaged', /not in the form/],
  ]) {
    const refused = await refusalOf(bob, { to: bob.address }, body);
    assert.equal(refused.reason, reason);
    assert.match(refused.message, cause);
  }
});

test('an opening of a later version is refused for filing, and its text can still be read', async () => {
  const { bob, opening } = await conversing(net);
  const later = opening.replace('Version: 1', 'Version: 2');
  await assert.rejects(bob.file(later), refusal('damaged', /Upgrade/));
  const { messages, warnings } = await bob.decode({ text: later, keep: 'letters' });
  assert.match(messages[0].body + warnings, /^opening\n[^]*Upgrade/);
});

test('a writer who uses a number twice, as after a restore, loses no text', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const { theirs } = alice.session(hers);
  await stranger.send({
    to: bob.address,
    body: await forged(theirs.key, { ...credentialsOf(alice, hers), number: 2 }, { hinted: true }),
  });
  await bob.take();
  assert.deepEqual((await bob.texts(his)).slice(-2), ['hers 1\n', 'forged\n']);
});

test('reading, filing and watching send nothing, even with a letter waiting and keep open on', async () => {
  const { alice, bob, hers, his } = await conversing(net);
  for (let count = 0; count < 5; count++) await bob.send({ conversation: his, body: `${count}\n` });
  await alice.keepOpen(hers);
  const maildir = temporaryFolder();
  for (const name of ['new', 'cur']) mkdirSync(join(maildir, name));
  const events = [];
  await bob.watch(
    maildir,
    { onMail: (event) => events.push(event), onError: assert.fail },
    { keep: 'letters' },
  );
  const [staged, { stage }] = [[], Outbox.prototype];
  Outbox.prototype.stage = function (packets) {
    staged.push(...packets);
    return stage.call(this, packets);
  };
  for (const mail of await alice.mail(4)) await alice.file(mail);
  await alice.readConversation(hers);
  assert.deepEqual([await alice.restockDue(), staged], [{ due: 0 }, []]);
  await alice.send({ conversation: hers, body: 'with blocks\n' });
  writeFileSync(join(maildir, 'new/1'), (await bob.mail())[0]);
  await eventually(() => events.length > 0, 'the watch');
  await Promise.all([
    bob.readConversation(his),
    bob.listConversations(),
    bob.restockDue(),
    bob.retry(),
    bob.flush(),
  ]);
  Outbox.prototype.stage = stage;
  const { waiting, blocks } = await bob.about(his);
  assert.deepEqual([events[0].conversation, staged.length, waiting, blocks], [his, 1, 1, 4]);
});
