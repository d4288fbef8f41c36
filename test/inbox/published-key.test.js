import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { armor, Encrypter, generateX25519Identity, identityToRecipient } from 'age-encryption';
import { readPublishedText } from '../../dist/letter/published-key.js';
import { filesUnder, refusal } from '../support/basics.js';
import { correspondent } from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';
import { EGRET, HERON, nymWorld, ordinaryMail } from '../support/nyms.js';

const net = await sharedTestnet();

async function encrypted(text, setUp) {
  const encrypter = new Encrypter();
  setUp(encrypter);
  return Buffer.from(await encrypter.encrypt(text));
}
const withAge = async (key, text) => armor.encode(await encrypted(text, (one) => one.addRecipient(key)));

async function tip(desk, encryptTo) {
  await (
    await correspondent(net)
  ).send({ to: desk.address, subject: 'Hidden subject', body: 'The ledger\n', encryptTo });
  return (await desk.mail())[0];
}

test('a tip to the published text opens by itself, and is answered encrypted', async () => {
  const [desk, source] = [await correspondent(net), await correspondent(net)];
  const [{ text, publicKey }, same] = await Promise.all([
    desk.publicKey({ address: desk.address }),
    desk.publicKey(),
  ]);
  assert.deepEqual([same.publicKey, text.includes(desk.address)], [publicKey, true]);
  const { warnings } = await source.send({
    to: desk.address,
    subject: 'Hidden subject',
    body: 'The ledger\n',
    encryptTo: text,
  });
  const [mail] = await desk.mail();
  assert.doesNotMatch(mail, /Hidden subject|The ledger|Hint:/);
  assert.equal(String((await desk.decode({ text: mail })).messages[0].body), 'The ledger\n');
  const { conversation, sealed, subject } = await desk.file(mail, { keep: 'letters' });
  assert.deepEqual([sealed, subject, warnings], [true, 'Hidden subject', []]);
  await desk.send({ conversation, body: 'Tell me more\n' });
  assert.equal((await source.take()).sealed, true);
  const disk = Buffer.concat(filesUnder(desk.folder).map((file) => readFileSync(file)));
  assert.ok(!disk.includes('AGE-SECRET') && !disk.includes(publicKey.slice(0, 60)));
  assert.match(
    String((await source.preview({ to: 'other@example.org', body: 'x', encryptTo: text })).warnings),
    /was published for/,
  );
  desk.lock();
  await assert.rejects(desk.decode({ text: mail }), refusal('locked'));
});

test('the text is read however a page or a mail has broken it, and a damaged one is refused', async () => {
  const { text, publicKey } = await (await correspondent(net)).publicKey({ address: 'tips@example.org' });
  const forms = [
    `Write to us!\n${text}and more words`,
    text.replace(/\s+/g, ' '),
    text.replace(/\S{60}/g, '$&\r\n').replace(/^/gm, '> '),
    text.replace(/\S{30}/g, '$&\u200b'),
    text.replace(/\S{64}/g, '$&\n'),
  ];
  for (const form of forms)
    assert.deepEqual(readPublishedText(form), { keys: [publicKey], address: 'tips@example.org' });
  for (const form of [
    text.slice(0, -40),
    `${text}${text.slice(0, -40)}`,
    'no key',
    await generateX25519Identity(),
  ])
    assert.throws(
      () => readPublishedText(form),
      ({ reason, message }) => reason === 'bad-parameter' && !message.includes('AGE-SECRET'),
    );
});

test('a replaced key goes on opening tips, until it is erased', async () => {
  const desk = await correspondent(net);
  const old = await desk.publicKey();
  const mail = await tip(desk, old.text);
  const fresh = await desk.publicKey({ replace: true });
  assert.deepEqual([fresh.publicKey === old.publicKey, fresh.olderKeys], [false, [old.publicKey]]);
  assert.equal((await desk.decode({ text: mail })).messages[0].sealed, true);
  assert.equal((await desk.publicKey({ forgetOld: true })).publicKey, fresh.publicKey);
  await assert.rejects(desk.file(mail), refusal('not-for-us'));
  assert.match(String((await desk.file(mail, { keep: 'letters' })).body), /^-----BEGIN AGE/);
});

test('an age identity is imported, also from under a passphrase, and opens what age itself has made', async () => {
  const [desk, identity] = [await correspondent(net), await generateX25519Identity()];
  const key = await identityToRecipient(identity);
  const locked = await encrypted(
    `# a comment\r\n${identity}\r\n`,
    (one) => (one.setScryptWorkFactor(4), one.setPassphrase('open')),
  );
  for (const passphrase of [undefined, 'wrong'])
    await assert.rejects(desk.publicKey({ importData: locked, passphrase }), refusal('bad-passphrase'));
  await assert.rejects(desk.publicKey({ importData: Buffer.from(key) }), refusal('bad-parameter'));
  for (const importData of [locked, Buffer.from(armor.encode(locked)), Buffer.from(identity)]) {
    const { publicKey, olderKeys, warnings } = await desk.publicKey({ importData, passphrase: 'open' });
    assert.deepEqual([publicKey, olderKeys, /not post-quantum/.test(warnings)], [key, [], true]);
  }
  assert.equal((await desk.file(await tip(desk, key))).sealed, true);
  const { body, sealed } = await desk.file(`Subject: x\n\n${await withAge(key, 'By hand\n')}`);
  assert.deepEqual([String(body), sealed], ['By hand\n', true]);
});

test("a nym's key opens only what came to that nym, and the address's key nothing of it", async () => {
  const world = await nymWorld();
  const desk = await world.holder(EGRET, await world.holder());
  const [heron, egret, own] = [
    await desk.publicKey({ nym: HERON }),
    await desk.publicKey({ nym: EGRET }),
    await desk.publicKey(),
  ];
  assert.deepEqual(
    [heron.address, (await desk.publicKey({ address: HERON })).publicKey],
    [HERON, heron.publicKey],
  );
  const source = await world.holder('wren@nym.example');
  const outcomes = [];
  for (const { text } of [heron, egret, own]) {
    await source.send({ nym: 'wren@nym.example', to: HERON, body: 'A tip\n', encryptTo: text });
    await world.sent();
    outcomes.push((await world.turn(desk)).messages.map(({ sealed }) => sealed));
  }
  assert.deepEqual(outcomes, [[true], [undefined], [undefined]]);

  const byHand = await withAge(heron.publicKey, 'By hand\n');
  await assert.rejects(desk.file(`Subject: x\n\n${byHand}`), refusal('not-for-us'));
  await world.receive(desk, ordinaryMail(byHand));
  assert.ok((await desk.inbox()).some(({ body }) => String(body) === 'By hand\n'));

  const importData = Buffer.from(await generateX25519Identity());
  await desk.publicKey({ importData });
  await assert.rejects(desk.publicKey({ nym: HERON, importData }), refusal('bad-parameter', /link/));
  await assert.rejects(desk.publicKey({ nym: 'nobody@nym.example' }), refusal('bad-parameter'));
  await desk.forgetIdentity(EGRET, { anyway: true });
  assert.equal(desk.home.store().count('SELECT count(*) AS n FROM published_keys'), 2);
});

test("the address's key opens nothing that came through a reply block", async () => {
  const [desk, prober] = [await correspondent(net), await correspondent(net)];
  const body = await withAge((await desk.publicKey()).publicKey, 'Is it you?\n');
  await prober.send({ surbs: (await desk.generateSurbs({ identity: 'heron' })).armor, body });
  await assert.rejects(desk.take(), refusal('not-for-us'));
});

test('tips that were collected before their key open once it is imported', async () => {
  const identity = await generateX25519Identity();
  const [world, key] = [await nymWorld(), await identityToRecipient(identity)];
  const mail = await tip(await correspondent(net), key);
  const atNym = await world.holder();
  await world.receive(
    atNym,
    `From: nobody@example.org\nTo: ${HERON}\n${mail.replace(/^(To|From): .*\n/gm, '')}`,
  );
  const atAddress = await world.user('[Mail]\nMaildir: mail\n');
  mkdirSync(join(atAddress.folder, 'mail/new'), { recursive: true });
  writeFileSync(join(atAddress.folder, 'mail/new/1'), mail);
  assert.deepEqual([(await atAddress.fetch()).failures.length, (await atAddress.fetch()).failures], [1, []]);
  for (const [desk, nym] of [[atNym, HERON], [atAddress]]) {
    assert.match(
      String((await desk.publicKey({ nym, importData: Buffer.from(identity) })).warnings),
      /1 earlier message/,
    );
    assert.deepEqual(
      (await desk.listConversations({ search: 'subject:hidden' })).map((one) => one.nym),
      [nym],
    );
  }
});
