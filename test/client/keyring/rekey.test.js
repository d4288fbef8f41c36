// A new passphrase brings a new master key.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import Sqlite from 'better-sqlite3';
import { KEYED_COLUMNS } from '../../../dist/client/store/rekey.js';
import { refusal } from '../../support/basics.js';
import { conversing } from '../../support/correspondents.js';
import { clientOf, sharedTestnet } from '../../support/network.js';
import { PASSPHRASE, Server } from '../../support/program.js';

const net = await sharedTestnet();

/** The BLOB columns that the master key has no part in; and those of the lock and the drafts, which are replaced. */
const UNKEYED = `keyring.salt keyring.sealed imported_keyrings.digest held.mark spent.mark packets.content documents.content
  seen_mail.digest unread_mail.digest unread_mail.maildir unread_mail.mark draft_key.sealed drafts.sealed articles.content
  bundles.head renewals.request collected.sealed collected.plain imap_folders.digest`;

test('all that was stored opens afterwards, and the old lock opens none of it', async () => {
  const { alice, bob, hers, his } = await conversing(net, 1);
  const store = alice.home.store();
  await bob.send({ conversation: his, body: 'filed\n' });
  const [filed] = await alice.mail();
  await alice.file(filed);
  await bob.send({ conversation: his, body: randomBytes(25_000) });
  const fragments = await alice.mail(3);
  await alice.file(fragments[0]);
  await alice.importSurbs({
    text: (await bob.generateSurbs({ count: 2 })).armor,
    contact: 'Bob',
    identity: 'wren',
  });
  await alice.send({ contact: 'Bob', body: 'x', queue: true });
  const draft = await alice.saveDraft({ text: 'a draft' });
  const state = async () => [
    await alice.readConversation(hers, { peek: true }),
    await alice.readDraft(draft),
    await alice.publicKey(),
    (await alice.listSurbs()).map(JSON.stringify).sort(),
    ...(await Promise.all([alice.listContacts(), alice.listFragments(), alice.listIdentities()])),
  ];
  const keyed = Object.entries(KEYED_COLUMNS).flatMap(([table, { tags, sealed = {} }]) =>
    [...tags, ...Object.keys(sealed)].map((column) => `${table}.${column}`),
  );
  const values = () =>
    [...keyed, 'drafts.sealed', 'draft_key.recipient']
      .flatMap((name) => store.column(`SELECT hex(${name}) FROM ${name.split('.')[0]}`))
      .filter(Boolean);
  const [before, oldValues, oldLock] = [await state(), new Set(values()), store.get('SELECT * FROM keyring')];
  const blobs =
    "SELECT t.name || '.' || c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE c.type = 'BLOB'";
  assert.deepEqual(store.column(blobs).sort(), [...keyed, ...UNKEYED.split(/\s+/)].sort());

  await alice.changePassphrase(PASSPHRASE, 'second');
  await alice.changePassphrase('second', 'third');
  assert.deepEqual([await state(), values().filter((value) => oldValues.has(value))], [before, []]);
  assert.deepEqual(
    [(await alice.file(filed)).again, (await alice.file(fragments[1])).body.length],
    [true, 25_000],
  );
  assert.equal((await alice.send({ contact: 'Bob', body: 'x', queue: true })).queued, 1);
  await alice.send({ conversation: hers, body: 'with blocks of a new secret\n' });
  assert.equal((await alice.listIdentities()).find(({ name }) => name === 'heron').secrets, 2);

  store.run('UPDATE keyring SET salt = ?, sealed = ?', oldLock.salt, oldLock.sealed);
  await alice.unlock(PASSPHRASE);
  await assert.rejects(alice.readConversation(hers), refusal('storage'));
});

test('another process stores nothing under the old keys, and a server goes on with the new', async (t) => {
  const { alice, bob, hers } = await conversing(net, 1);
  const [server, twin] = [new Server(alice.folder), clientOf(alice.folder)];
  t.after(() => server.close());
  await Promise.all([server.ok('unlock', { passphrase: PASSPHRASE }), twin.unlock(PASSPHRASE)]);
  const underWay = alice.newContext();
  await server.ok('change-passphrase', { passphrase: PASSPHRASE, 'new-passphrase': 'second' });
  assert.throws(() => underWay.vault, refusal('locked', /changed meanwhile/));
  await assert.rejects(twin.generateSurbs(), refusal('locked'));
  await server.ok('send', { conversation: hers, body: 'after the change' });
  assert.equal((await bob.take()).body.toString(), 'after the change');
});

test('a process of an older version that still runs can store nothing under its keys', async () => {
  const { folder } = await net.newClient();
  const older = new Sqlite(join(folder, 'client.db'));
  assert.throws(() => older.exec("INSERT INTO secrets VALUES (x'00', x'00', x'00')"), /restart_mixminion/);
  older.close();
});
