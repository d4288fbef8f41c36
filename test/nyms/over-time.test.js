// Absences, renewals, keys and restores.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { cpSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { sendDueRenewal } from '../../dist/client/sending/nym-renewals.js';
import { Mailboxes } from '../../dist/client/store/mailboxes.js';
import { daysToAcknowledge } from '../../dist/nym/holder.js';
import { closeAccount, issueCode } from '../../dist/nymserver/setup.js';
import { DAY, refusal, temporaryFolder } from '../support/basics.js';
import { BOB, DOMAIN, EGRET, HERON, nymWorld, ordinaryMail, REQUESTS, textsOf } from '../support/nyms.js';
import { PASSPHRASE } from '../support/program.js';

const noise = (size) => `${randomBytes(size).toString('base64').replace(/.{76}/g, '$&\n')}\n`;
const subjectsOf = ({ messages }) => messages.map(({ subject }) => subject);

function copyOf(folder) {
  const copy = temporaryFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

test('after half a year away, one request brings all, and what remains is shown', async () => {
  const world = await nymWorld({ bundles: 'DailyCap: 1536 KB' });
  const alice = await world.holder();
  const bodies = [1, 2, 3, 4].map(() => noise(40_000));
  for (const body of bodies) await world.mail(HERON, ordinaryMail(body));
  for (let step = 0; step < 18; step++) await world.publish(10 * DAY);
  const back = await alice.fetch();
  assert.deepEqual([back.messages, (await alice.nym()).missed, world.exits()], [[], true, []]);
  assert.match(back.warnings.join(), /may have been missed.*nym modify heron@nym\.example --renew/);
  await assert.rejects(alice.changeNym('delete', { nym: HERON }), refusal('unsafe', /not all come/));

  await alice.changeNym('modify', { nym: HERON, renew: true });
  const first = await world.turn(alice);
  assert.match(first.warnings.join(), /3 messages for heron@nym\.example remain/);
  const texts = textsOf(first);
  for (let hour = 0; hour < 3; hour++) texts.push(...textsOf(await world.turn(alice)));
  assert.deepEqual(texts, bodies);
  const { missed, remaining, pending } = await alice.nym();
  assert.deepEqual([missed, remaining, pending], [undefined, 0, []]);
});

test('mail is held until a request acknowledges its day, and room comes back only a day later', async () => {
  const world = await nymWorld({ nyms: 'Room: 500 KB' });
  const alice = await world.holder();
  const held = () => world.server.state.store.count('SELECT count(*) AS n FROM held WHERE charge > 0');
  const large = () => world.mail(HERON, ordinaryMail(noise(200_000)));
  assert.deepEqual(
    [await large(), await large(), await world.mail(HERON, ordinaryMail('small\n'))],
    [250, 452, 250],
  );
  // Nothing is acknowledged that was not filed, however many days have passed.
  await world.days(3);
  await alice.changeNym('modify', { nym: HERON });
  await world.carry();
  assert.equal(held(), 2);
  assert.ok(subjectsOf(await alice.fetch()).includes(`Mail to ${HERON} was turned away`));
  await alice.changeNym('modify', { nym: HERON });
  await world.carry();
  assert.deepEqual([held(), await large()], [0, 452]);
  await world.days(1);
  assert.equal(await large(), 250);
});

test('a locked agent renews each nym monthly, never two on one day, and whatever has come', async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  await world.holder(EGRET, alice);
  alice.lock();
  const days = [];
  for (let day = 1; day <= 45; day++) {
    world.pass(DAY);
    await sendDueRenewal(alice.newContext());
    const mails = world.exits();
    days.push(...mails.map(() => day));
    if (mails.length > 0) await world.server.round();
    await world.carry(mails);
  }
  assert.ok(days.length === 2 && days[0] > 20 && days[0] !== days[1], String(days));
  await alice.unlock(PASSPHRASE);
  await world.turn(alice);
  for (const nym of [HERON, EGRET]) assert.deepEqual((await alice.nym(nym)).pending, []);
});

test('a nym lapses after 400 days, with warnings, and its name is never given again', async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  const subjects = [];
  for (let day = 1; day <= 440; day++) {
    await world.publish(DAY);
    if (day > 300 && day % 20 === 0) subjects.push(...subjectsOf(await alice.fetch()));
    if (day === 399 || day === 400)
      assert.equal(await world.mail(HERON, ordinaryMail('x\n')), day < 400 ? 250 : 550);
  }
  assert.deepEqual(subjects, [...Array(4).fill(`${HERON} will lapse`), 'Quiet river', `${HERON} is closed`]);
  assert.deepEqual([world.count('nyms'), world.count('sealed')], [0, 0]);
  const other = await world.user();
  await other.changeNym('create', { nym: HERON });
  await world.turn(other);
  const { state, why } = await other.nym();
  assert.deepEqual([state, /taken/.test(why)], ['refused', true]);
});

test('blocking, the order of requests, replays, old requests, rekeying and closing', async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  const ask = async (request) => (await alice.changeNym('modify', { nym: HERON, ...request }), world.exits());
  const from = (sender, From = sender) => world.mail(HERON, ordinaryMail('x\n', { From }), sender);
  await world.carry(await ask({ block: ['Example.NET', BOB] }));
  assert.deepEqual(
    [await from('bob+x@example.org'), await from('a@mail.example.net'), await from('carol@example.org')],
    [550, 550, 250],
  );
  assert.equal(await from('bulk-123@lists.example.org', BOB), 550);
  const [block, unblock] = [
    await ask({ block: ['carol@example.org'] }),
    await ask({ unblock: ['carol@example.org'] }),
  ];
  await world.carry([...unblock, ...block]);
  assert.equal(await from('carol@example.org'), 250);
  await world.turn(alice);
  assert.deepEqual((await alice.nym()).blocked, [BOB, 'example.net']);
  const held = world.count('held');
  await world.carry(block);
  await world.server.flush();
  assert.equal(world.count('held'), held);

  await alice.close();
  const thief = await world.userIn(copyOf(alice.folder));
  const owner = await world.userIn(alice.folder);
  await owner.changeNym('modify', { nym: HERON, rekey: true, fullName: 'Grey Heron' });
  await world.turn(owner);
  assert.equal((await owner.nym()).fullName, 'Grey Heron');
  await world.mail(
    HERON,
    ordinaryMail('after the rekey\n', { From: 'carol@example.org' }),
    'carol@example.org',
  );
  assert.deepEqual(
    [textsOf(await world.turn(owner)), textsOf(await thief.fetch())],
    [['after the rekey\n'], []],
  );
  await thief.send({ nym: HERON, to: BOB, body: 'forged\n' });
  assert.equal(await world.mail(REQUESTS, world.exits()[0].mail), 550);

  await world.publish(11 * DAY);
  await owner.fetch();
  await owner.send({ nym: HERON, to: BOB, body: 'stale\n' });
  const stale = world.exits();
  await world.publish(16 * DAY);
  await world.publish(16 * DAY);
  await world.carry(stale);
  assert.match(textsOf(await world.turn(owner)).join(), /over 30 days before it arrived/);
  assert.deepEqual(await world.sent(), []);
  await assert.rejects(owner.forgetIdentity(HERON), refusal('unsafe', /nym delete/));
  await owner.changeNym('delete', { nym: HERON });
  await world.turn(owner);
  assert.deepEqual([await from('carol@example.org'), (await owner.nym()).state], [550, 'deleted']);
  assert.equal(await owner.forgetIdentity(HERON), 1);
});

test('a copy of the home derives later keys, and erased keys open no old mail', async () => {
  const world = await nymWorld();
  const first = await world.holder();
  await first.close();
  const [backup, alice] = [await world.userIn(copyOf(first.folder)), await world.userIn(first.folder)];
  const oldest = (client) => {
    return new Mailboxes(client.newContext()).nym(HERON).seeds[0].number;
  };
  for (let round = 0; round < 3; round++) {
    await world.publish(8 * DAY);
    await alice.fetch();
    await alice.changeNym('modify', { nym: HERON });
    await world.turn(alice);
  }
  assert.deepEqual([oldest(backup), oldest(alice) > 1], [1, true]);
  await world.mail(HERON, ordinaryMail('later\n'));
  assert.deepEqual(
    [textsOf(await world.turn(alice)), textsOf(await backup.fetch())],
    [['later\n'], ['later\n']],
  );
});

test('a code gives one nym, with a warning; and the operator can close it', async () => {
  const world = await nymWorld({ nyms: 'Admission: code' });
  const [alice, code] = [await world.user(), issueCode(world.settings)];
  await assert.rejects(alice.changeNym('create', { nym: HERON }), refusal('bad-parameter', /--code/));
  await assert.rejects(
    alice.changeNym('create', { nym: `admin@${DOMAIN}`, code }),
    refusal('bad-parameter', /operator/),
  );
  assert.match(
    (await alice.changeNym('create', { nym: HERON, code })).warnings.join(),
    /Whoever issued this code/,
  );
  await alice.changeNym('create', { nym: EGRET, code });
  await world.turn(alice);
  assert.deepEqual([(await alice.nym()).state, (await alice.nym(EGRET)).state], ['answered', 'refused']);
  await assert.rejects(
    alice.changeNym('delete', { nym: EGRET }),
    refusal('bad-parameter', /forget-identity/),
  );
  assert.doesNotMatch(
    (await alice.changeNym('modify', { nym: HERON, renew: true })).warnings.join(),
    /same days/,
  );
  closeAccount(world.settings, HERON, 'Spam.');
  assert.match(textsOf(await world.turn(alice)).join(), /Spam\./);
});

for (const [name, keepsBundles, warning] of [
  ['goes on from the newest head', true, undefined],
  ['announces a break', false, /announced a break/],
])
  test(`a restored server ${name}, tells its holders, and doubles no mail`, async () => {
    const bundles = temporaryFolder();
    const world = await nymWorld({
      bundles: keepsBundles ? `Folder: ${bundles}/own\nMirror: file://${bundles}/own` : '',
    });
    const alice = await world.holder();
    await world.receive(alice, ordinaryMail('before\n'));
    await world.stop();
    const backup = copyOf(world.settings.baseDir);
    await world.start();
    await world.receive(alice, ordinaryMail('between\n'));
    await world.stop();
    rmSync(world.settings.baseDir, { recursive: true });
    cpSync(backup, world.settings.baseDir, { recursive: true });
    await world.start();
    await world.mail(HERON, ordinaryMail('after\n'));
    const fetched = await world.turn(alice);
    assert.deepEqual(subjectsOf(fetched), [`The server of ${HERON} was restored`, 'Quiet river']);
    assert.equal(/break/.test(fetched.warnings.join()), warning !== undefined);
    const texts = (await alice.inbox()).map(({ body }) => body.toString()).filter((text) => text.length < 10);
    assert.deepEqual(texts.sort(), ['after\n', 'before\n', 'between\n']);
  });

test("what two nyms acknowledge shows their own days with mail, and not their holder's fetches", async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  const start = Math.floor(world.clock() / DAY);
  await world.days(2);
  await world.holder(EGRET, alice);
  await world.days(2);
  await world.receive(alice, ordinaryMail('x\n'));
  await world.days(3);
  await alice.fetch();
  const acknowledged = (nym) => daysToAcknowledge(new Mailboxes(alice.newContext()).nym(nym), start + 6);
  assert.deepEqual(
    [acknowledged(HERON), acknowledged(EGRET)],
    [[[start, start + 4]], [[start + 2, start + 2]]],
  );
});

test("a sender's address is no shell code in advice", async () => {
  const world = await nymWorld();
  const alice = await world.holder();
  await alice.changeNym('modify', { nym: HERON, block: ['b`id`@example.org'] });
  world.pass(3 * DAY);
  assert.match((await alice.listNyms()).warnings.join(), /--block 'b`id`@example\.org'/);
});
