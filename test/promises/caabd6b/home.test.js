// What a home holds besides its conversations.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as openpgp from 'openpgp';
import { NOON, sha256, vectorJson, vectorPath } from '../../support/basics.js';
import { fixturePath } from '../fixtures.js';
import { revivedWorld } from './world.js';

const world = await revivedWorld();
const [opener, answerer] = await Promise.all(['opener', 'answerer'].map(world.unlocked));
const NYM = 'lark@nym.example.org';

async function draftsOf(client) {
  const names = new Map((await client.listConversations()).map(({ id, subject }) => [id, subject]));
  const drafts = await Promise.all((await client.listDrafts()).map(({ id }) => client.readDraft(id)));
  return drafts.map(({ text, subject, identity, conversation }) => [
    text.toString('latin1'),
    subject,
    identity,
    names.get(conversation),
  ]);
}

test('the drafts are as they were saved', async () => {
  assert.deepEqual(await draftsOf(opener), [
    ['\xff\0 not text', undefined, undefined, undefined],
    ['Dear miller,\n', 'Half a letter', 'heron', 'Quiet river'],
  ]);
  assert.deepEqual(await draftsOf(answerer), [['Dear heron,\n', 'Half an answer', undefined, 'Quiet river']]);
});

test('the identities keep their accounts of reply blocks', async () => {
  const accounts = (await opener.listIdentities()).map(({ name, issued, answered }) => [
    name,
    issued,
    answered,
  ]);
  assert.deepEqual(accounts, [
    ['egret', 8, 1],
    ['heron', 44, 10],
    [NYM, 0, 0],
  ]);
});

test('the nym reads the article that waited, and writes under its own key', async () => {
  const { nyms } = await opener.listNyms();
  assert.deepEqual(
    nyms.map(({ nym, kind, state }) => [nym, kind, state]),
    [[NYM, 'blocks', 'answered']],
  );
  const [{ conversation, body }] = (await opener.fetch({ offline: true })).messages;
  assert.equal(body.toString(), 'carol 2\n');
  assert.equal((await opener.readConversation(conversation)).messages.length, 2);

  await opener.send({ conversation, body: 'lark 1\n' });
  const [mail] = await world.mailTo('send@nym.example.org');
  const keyIn = (name) => openpgp.readKey({ armoredKey: readFileSync(fixturePath(`nym/${name}`), 'utf8') });
  const { data } = await openpgp.decrypt({
    message: await openpgp.readMessage({ armoredMessage: mail.slice(mail.indexOf('-----BEGIN')) }),
    decryptionKeys: await keyIn('server.sec.asc'),
    verificationKeys: await keyIn('lark.asc'),
    expectSigned: true,
    date: new Date(1000 * NOON),
  });
  assert.match(data, /^From: lark\nTo: carol@example.org\n[^]*\n\nlark 1\n$/);
});

test("the contact's reply blocks still lead to the contact", async () => {
  assert.deepEqual(
    (await opener.listContacts()).map(({ name, identity, surbs }) => [name, identity, surbs]),
    [['Otter', 'wren', 2]],
  );
  await opener.send({ contact: 'Otter', body: 'through a held block' });
  const [text] = await world.mailTo('answerer@example.org');
  const [{ identity, body }] = (await answerer.decode({ text })).messages;
  assert.deepEqual([identity, body.toString()], ['otter', 'through a held block']);
});

test('the stored fragment makes a message with one more', async () => {
  const { messages } = await opener.decode({ file: vectorPath('type3/mail/delivered-fragments-3.eml') });
  assert.equal(sha256(messages[0].body), vectorJson('type3/mail.json').mail.at(-1).bodySha256);
});

test('the queued packet leaves', async () => {
  assert.equal((await opener.flush()).delivered, 1);
  const [text] = await world.mailTo('queue@example.org');
  assert.equal((await opener.decode({ text })).messages[0].body.toString(), 'from the queue\n');
});

test('one self-test is back, and the other is known when it comes', async () => {
  const statuses = async (query) => (await opener.listSelfTests(query)).tests.map(({ status }) => status);
  assert.deepEqual(await statuses(), ['waiting', 'back']);
  const [text] = await world.mailTo('opener@example.org');
  assert.deepEqual(await statuses({ text }), ['back', 'back']);
});

for (const network of ['mixminion', 'mixmaster', 'yamn', 'cypherpunk'])
  test(`the stored lists of ${network} are enough to send`, async () => {
    await answerer.send({ network, to: 'lists@example.org', body: `by ${network}\n` });
    assert.match((await world.mailTo('lists@example.org')).join(), new RegExp(`^by ${network}$`, 'm'));
  });
