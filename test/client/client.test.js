import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { test } from 'node:test';
import { DAY, eventually, filesUnder, refusal } from '../support/basics.js';
import { clientOf, freshAddress, sharedTestnet } from '../support/network.js';
import { PASSPHRASE } from '../support/program.js';

const net = await sharedTestnet();
const alice = await net.newClient();
const bob = await net.newClient();
const read = async (client, text, options) => (await client.decode({ text, ...options })).messages[0];

async function roundTrip(request) {
  const to = freshAddress();
  const sent = await alice.send({ to, ...request });
  const [mail] = await net.receive(to);
  return { sent, mail, message: await read(bob, mail) };
}

test('a conversation restocks both sides, and the ledger follows it', async () => {
  const [aliceAt, bobAt] = [freshAddress(), freshAddress()];
  await alice.send({ to: bobAt, body: 'one', attachSurbs: 2, identity: 'Heron', replyAddress: aliceAt });
  const [first] = await net.receive(bobAt);
  assert.deepEqual(await bob.importSurbs({ text: first, contact: 'Heron', identity: 'otter' }), {
    imported: 2,
    skipped: 0,
    contact: 'Heron',
  });
  assert.equal((await bob.importSurbs({ text: first, contact: 'heron' })).skipped, 2);
  await bob.send({ contact: 'heron', body: 'two', attachSurbs: 1, replyAddress: bobAt });
  const second = await read(alice, (await net.receive(aliceAt))[0]);
  assert.deepEqual([second.kind, second.identity, second.surbs], ['reply', 'heron', 1]);
  // Her own block, quoted back at her, is passed over.
  await alice.send({ surbs: `${first}\n${second.body}`, body: 'three' });
  const third = await read(bob, (await net.receive(bobAt))[0]);
  assert.deepEqual([third.identity, third.body.toString()], ['otter', 'three']);
  const states = async (client, query) => (await client.listSurbs(query)).map(({ state }) => state).sort();
  assert.deepEqual(await states(alice, { identity: 'heron' }), ['unused', 'used']);
  assert.deepEqual(await states(bob, { contact: 'heron' }), ['unused', 'used']);
  assert.equal((await bob.listContacts('her'))[0].surbs, 1);
  assert.match(
    (await bob.preview({ contact: 'heron', body: '', identity: 'wren' })).warnings[0],
    /links the two/,
  );
});

test('with too few blocks nothing is spent, and with enough a long reply arrives', async () => {
  const to = freshAddress();
  const body = randomBytes(40_000);
  const two = await alice.generateSurbs({ to, count: 2 });
  await assert.rejects(
    bob.send({ surbs: two.armor, body }),
    refusal('no-surbs', /needs 3 reply blocks, but 2/),
  );
  const surbs = [two.binary, (await alice.generateSurbs({ to })).binary];
  assert.equal((await bob.send({ surbs, body })).packets, 3);
  await assert.rejects(bob.send({ surbs, body: 'again' }), refusal('no-surbs'));
  const mails = await net.receive(to, 3);
  assert.equal((await read(alice, mails[0])).status, 'partial');
  assert.deepEqual((await read(alice, mails[1])).body, body);
});

test('fragments that came to different identities are never combined', async () => {
  const to = freshAddress();
  const blocks = await Promise.all(
    ['one', 'two', 'three'].map((identity) => alice.generateSurbs({ to, identity })),
  );
  await bob.send({ surbs: blocks.map(({ binary }) => binary), body: randomBytes(40_000) });
  const { messages } = await alice.decode({ text: (await net.receive(to, 3)).join('') });
  assert.deepEqual(
    messages.map(({ status, have }) => [status, have]),
    Array(3).fill(['partial', 1]),
  );
  const { messageId } = messages[0];
  await assert.rejects(alice.reassemble({ messageId }), refusal('no-message', /Only 1 of 2/));
  assert.equal(await alice.purgeFragments({ messageIds: [messageId] }), 3);
});

test('a large message takes many paths to one exit', async () => {
  const body = randomBytes(600_000);
  const { sent, message } = await roundTrip({ body, subject: 'Large' });
  assert.deepEqual([sent.packets, new Set(sent.paths.map((path) => path.at(-1))).size], [44, 1]);
  assert.ok(new Set(sent.paths.map(String)).size > 10);
  assert.deepEqual([message.body, message.subject], [body, 'Large']);
});

test('32 MiB is taken, and one byte more is refused', async () => {
  assert.equal((await alice.preview({ to: 'a@example.org', body: randomBytes(32 << 20) })).packets, 1628);
  await assert.rejects(
    alice.send({ to: 'a@example.org', body: Buffer.alloc((32 << 20) + 1) }),
    refusal('too-large'),
  );
});

test('several recipients get independent packets and reply blocks', async () => {
  const to = [freshAddress(), freshAddress()];
  assert.equal(
    (await alice.send({ to: `Bob <${to[0]}>, ${to[1]}`, body: 'all', attachSurbs: 1 })).packets,
    2,
  );
  const mails = (await Promise.all(to.map((address) => net.receive(address)))).flat();
  assert.ok(!mails[0].includes(to[1]));
  assert.equal((await bob.listSurbs({ text: mails.join('') })).length, 2);
});

test('headers: Unicode travels, line breaks do not, References lose their middle', async () => {
  const ids = Array.from({ length: 60 }, (_, at) => `<${at}-padding@example.org>`);
  const headers = { subject: 'Grüße ☃ '.repeat(9).trim(), from: 'Héron: "le grand"' };
  const { mail, message } = await roundTrip({
    body: '\nSUBJECT:x\n\n-- \n',
    ...headers,
    references: ids.join(' '),
  });
  assert.match(mail, /^[ -~\n]*$/);
  assert.deepEqual(
    [message.subject, message.from, message.body.toString()],
    [headers.subject, headers.from, '\nSUBJECT:x\n\n-- \n'],
  );
  const kept = message.references.split(' ');
  assert.deepEqual([kept[0], kept.slice(1)], [ids[0], ids.slice(1 - kept.length)]);
  for (const field of ['subject', 'from', 'inReplyTo', 'references', 'to']) {
    await assert.rejects(
      alice.send({ to: 'a@example.org', body: '', [field]: 'a@b\nBcc: c@d' }),
      refusal('bad-parameter', /line break/),
    );
  }
});

const TELLTALE = `From: Alice Real <real@home.example>
Date: Mon, 21 Dec 2026 13:00:00 +0100
Message-ID: <1@laptop.home.example>
User-Agent: Gnus
In-Reply-To: <2@example.org> (Bob's message of "Mon, 21 Dec 2026 12:00:00 +0100")
Subject: =?iso-8859-1?Q?Gr=FC=DFe?=
`;

test('a whole mail is stripped, and plain text stays plain', async () => {
  const to = freshAddress();
  const message = `${TELLTALE}To: ${to}\nContent-Type: text/plain; charset=iso-8859-1\nContent-Transfer-Encoding: quoted-printable\n\nS=FC=DF\n`;
  const sent = await alice.send({ message: message.replaceAll('\n', '\r\n') });
  assert.deepEqual(sent.droppedHeaders, ['From', 'Date', 'Message-ID', 'User-Agent']);
  const [mail] = await net.receive(to);
  assert.doesNotMatch(mail, /Real|home\.example|\+0100|Gnus/);
  assert.match(mail, /^In-Reply-To: <2@example.org>\n[^]*charset=utf-8[^]*\n\nSüß\n/m);
  assert.equal((await read(bob, mail)).subject, 'Grüße');
});

test('a MIME body travels whole, with fresh boundaries, ids and no dates', async () => {
  const signed = 'Content-Type: multipart/mixed; boundary=in\nX-Kept: yes\n\n--in\n\nsigned text \n--in--\n';
  const message = `${TELLTALE}Content-Type: multipart/mixed; boundary="=-=-="

A preamble by Gnus.
--=-=-=
Content-Type: text/html

<img src="cid:1@laptop.home.example">
--=-=-=
Content-Type: image/png
Content-ID: <1@laptop.home.example>
Content-Disposition: attachment; filename*=utf-8''b%C3%A4r%0A.png; modification-date="Mon, 21 Dec 2026 +0100"
Content-Transfer-Encoding: base64

iVBORw0KGgo=
--=-=-=
Content-Type: multipart/signed; boundary="==-=-="; protocol="application/pgp-signature"

--==-=-=
${signed}
--==-=-=
Content-Type: application/pgp-signature

SIGNATURE
--==-=-=--

--=-=-=--
`;
  const { message: decoded } = await roundTrip({ message, attachSurbs: 1 });
  const body = decoded.body.toString();
  assert.deepEqual([decoded.mime, decoded.surbs], [true, 1]);
  assert.doesNotMatch(body, /=-=-=|home\.example|Dec 2026|Gnus|^\.png/m);
  assert.match(body, new RegExp(`\\n--([0-9a-f]{32})\\n${signed}\\n--\\1\\n[^]*SIGNATURE`));
  const [, id] = /Content-ID: <(.*)>/.exec(body);
  const page = Buffer.from(/text\/html\n.*base64\n\n([^-]*)/.exec(body)[1], 'base64').toString();
  assert.deepEqual([page, body.includes('iVBORw0KGgo=')], [`<img src="cid:${id}">`, true]);
});

test('a preview spends and sends nothing', async () => {
  const { armor } = await alice.generateSurbs();
  const before = await bob.listIdentities();
  const shown = await bob.preview({ surbs: armor, body: 'hi', attachSurbs: 12, identity: 'unborn' });
  assert.ok(shown.packets === 1 && shown.surbsAvailable === 1);
  assert.deepEqual(
    [
      (await bob.listSurbs({ text: armor }))[0].state,
      await bob.listIdentities(),
      (await bob.status()).queued,
    ],
    ['unused', before, 0],
  );
});

test('a reply block expires at the midnight before its days are up, and an exit address is plain', async () => {
  const midnight = Math.floor(Date.now() / 1000 / DAY) * DAY;
  let now = midnight + DAY / 2;
  const client = clientOf(net.newHome(), { clock: () => now });
  await client.unlock(PASSPHRASE, { create: true });
  const days = async (lifetime) =>
    ((await client.generateSurbs({ lifetime })).surbs[0].expires - midnight) / DAY;
  assert.deepEqual([await days(), await days(1)], [7, 1]);
  now = midnight + DAY - 60;
  assert.deepEqual([await days(), await days(1)], [7, 2]);
  for (const to of ['a@192.0.2.1', 'a%b.example@c.example', 'b.example!a@c.example'])
    await assert.rejects(client.preview({ to, body: '' }), refusal('bad-parameter', /No exit delivers/));
});

test('secrets rotate, and old ones decode until they are forgotten', async () => {
  let shift = 0;
  const client = clientOf(net.newHome(), { clock: () => Date.now() / 1000 + shift });
  await client.unlock(PASSPHRASE, { create: true });
  const to = freshAddress();
  await bob.send({ surbs: (await client.generateSurbs({ to })).armor, body: 'late' });
  const [text] = await net.receive(to);
  shift = 60 * DAY;
  assert.match((await client.generateSurbs({ to })).warnings.join(), /stale.*clock/);
  assert.equal((await client.listIdentities())[0].secrets, 2);
  assert.equal((await read(client, text)).body.toString(), 'late');
  assert.equal(await client.forgetIdentity('', { expiredOnly: true }), 1);
  await assert.rejects(client.decode({ text }), refusal('not-for-us'));
});

test('packets whose keys have expired are reported, not sent', async () => {
  const home = net.newHome();
  await clientOf(home).send({ to: 'drop', queue: true });
  const later = clientOf(home, { clock: () => Date.now() / 1000 + 400 * DAY });
  const { delivered, queued, warnings } = await later.flush();
  assert.deepEqual([delivered, queued], [0, 1]);
  assert.match(warnings[0], /expired/);
  assert.equal(await later.cleanQueue(), 1);
});

test('the keyring locks itself, and a new passphrase replaces the old', async () => {
  const client = await net.newClient('LockAfter: 0.2 seconds\n');
  await eventually(async () => (await client.status()).keyring === 'locked', 'the idle lock');
  await client.changePassphrase(PASSPHRASE, 'another');
  await assert.rejects(client.unlock(PASSPHRASE), refusal('bad-passphrase'));
  await client.unlock('another');
});

test('no text, address, name or passphrase is on disk, and deleted rows are overwritten', async () => {
  const client = await net.newClient();
  const to = freshAddress();
  const issued = await client.generateSurbs({ to, count: 4, identity: 'secret-identity' });
  await client.importSurbs({ text: issued.armor, contact: 'secret-contact' });
  await client.send({
    contact: 'secret-contact',
    subject: 'secret-subject',
    body: `secret-text${randomBytes(40_000).toString('hex')}`,
  });
  const mails = await net.receive(to, 3);
  await client.decode({ text: mails[0] });
  await client.send({ to: 'secret-recipient@example.org', body: 'secret-text', queue: true });
  const holders = (folder, needle) =>
    filesUnder(folder).filter((file) => readFileSync(file).includes(needle));
  const logs = filesUnder(net.folder)
    .filter((file) => /\/(log|stats)$/.test(file))
    .map((file) => readFileSync(file, 'utf8'))
    .join();
  for (const needle of ['secret-', to, PASSPHRASE])
    assert.deepEqual([holders(client.folder, needle), logs.includes(needle)], [[], false]);
  assert.deepEqual(holders(client.folder, issued.binary.subarray(100, 132)), []);
  for (const file of filesUnder(client.folder)) assert.equal(statSync(file).mode & 0o777, 0o600, file);

  const store = client.home.store();
  const samples = [
    'SELECT content AS b FROM packets',
    'SELECT sealed AS b FROM shares',
    'SELECT sealed AS b FROM secrets',
    'SELECT sealed AS b FROM held',
  ].map((sql) => store.get(sql).b.subarray(40, 72));
  for (const sample of samples) assert.notDeepEqual(holders(client.folder, sample), []);
  await client.flush();
  await client.forgetContact('secret-contact');
  await client.forgetIdentity('secret-identity');
  for (const sample of samples) assert.deepEqual(holders(client.folder, sample), []);
});

test('blocks quoted from an earlier message are passed over, also without a keyring', async () => {
  const [older, newer] = [await alice.generateSurbs({ lifetime: 1 }), await bob.generateSurbs()];
  const surbs = `${older.armor.replace(/^/gm, '> ')}\n${newer.armor}`;
  const stranger = clientOf(net.newHome());
  await stranger.send({ surbs, body: 'text', queue: true });
  assert.deepEqual(
    (await stranger.listSurbs({ text: surbs })).map(({ state }) => state),
    ['unused', 'used'],
  );
});
