import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, test } from 'node:test';
import { needs, refusal } from '../support/basics.js';
import { publicWorld } from '../support/public/world.js';

const subjectOf = (article) => /^Subject: (.*)/m.exec(article)[1];
const texts = async (client, id) =>
  (await client.readConversation(id)).messages.map(({ body }) => body.toString());

describe('conversations on the public networks', needs('gnupg', 'sn'), async () => {
  const world = await publicWorld();
  const OPENING = { to: 'bob@example.org', identity: 'heron', subject: 'Quiet river', conversation: true };
  const file = async (client, address = 'bob@example.org') =>
    (await client.decode({ text: world.mailTo(address).whole, keep: true })).messages[0];

  for (const network of ['mixmaster', 'yamn']) {
    test(`one is held over ${network} and the news server, under subjects that roll with the key`, async () => {
      const [alice, bob] = [await world.user(network, 'news'), await world.user(network)];
      const { conversation: hers } = await alice.send({ ...OPENING, body: 'Grüße vom Fluss\n' });
      const { conversation: his } = await file(bob);
      const expected = ['Grüße vom Fluss\n'];
      const before = world.articles.length;
      for (let round = 1; round <= 3; round++) {
        await bob.send({ conversation: his, body: `his ${round}\n` });
        assert.equal((await alice.fetch()).messages[0].conversation, hers);
        await alice.send({ conversation: hers, body: `hers ${round}\n` });
        assert.equal((await file(bob)).conversation, his);
        expected.push(`his ${round}\n`, `hers ${round}\n`);
      }
      assert.deepEqual([await texts(alice, hers), await texts(bob, his)], [expected, expected]);
      assert.ok(world.handedIn.slice(-7).every((one) => one.network === network));

      const articles = world.articles.slice(before);
      assert.ok(!/Quiet|heron|his \d|Hint:/i.test(articles.join()));
      assert.equal(new Set(articles.map(subjectOf)).size, 3);
      const [[mine], [theirs]] = [await alice.listConversations(), await bob.listConversations()];
      assert.deepEqual(
        [mine.sealed, mine.hearsByNews, mine.subject, mine.safetyCode, theirs.writesByNews],
        [true, true, 'Quiet river', theirs.safetyCode, true],
      );
    });
  }

  test('a letter too large to be fetched is refused, and a forgotten conversation takes its block along', async () => {
    const [alice, bob] = [await world.user('mixmaster', 'cypherpunk', 'news'), await world.user('mixmaster')];
    const { conversation: hers } = await alice.send({ ...OPENING, body: 'x\n' });
    const { conversation: his } = await file(bob);
    await assert.rejects(
      bob.send({ conversation: his, body: randomBytes(1_700_000) }),
      refusal('too-large', /2 MiB/),
    );
    const blocks = async () => (await alice.listSurbs({})).length;
    assert.equal(await blocks(), 1);
    await alice.forgetConversation(hers);
    assert.equal(await blocks(), 0);
  });

  test('a letter is sent again through the network that is named', async () => {
    const [alice, bob] = [await world.user('yamn', 'news'), await world.user('mixmaster', 'yamn')];
    await alice.send({ ...OPENING, body: 'x\n' });
    const { conversation } = await file(bob);
    await bob.send({ conversation, body: 'y\n' });
    await bob.resend({ conversation, number: 1, network: 'yamn' });
    assert.deepEqual(
      world.handedIn.slice(-2).map(({ network }) => network),
      ['mixmaster', 'yamn'],
    );
  });

  test('a block is read however it is quoted or spaced, and refused where it is changed', async () => {
    const [alice, bob] = [await world.user('cypherpunk', 'news'), await world.user('mixmaster')];
    const { armor } = await alice.generateSurbs();
    await alice.fetch();
    const shapes = [
      ...['AB> ', '| ', '>\u00a0'].map((mark) => armor.replace(/^/gm, mark)),
      armor.replaceAll('\n', '\n\n'),
      armor.replaceAll('\n\n', '\n'),
    ];
    for (const [at, surbs] of shapes.entries()) await bob.send({ surbs, body: `${at}\n` });
    assert.equal((await alice.fetch()).messages.length, shapes.length);
    const line = armor.split('\n').at(-6);
    for (const surbs of [
      armor.replace(`${line}\n`, ''),
      armor.replace(line, [...line].reverse().join('')),
      armor.replace('::\n', ''),
      armor.slice(0, -80),
    ])
      await assert.rejects(
        bob.send({ surbs, network: 'mixmaster', body: 'x' }),
        refusal('damaged', /changed or cut short/),
      );
    await assert.rejects(
      bob.send({ surbs: armor.replace('.org', '\n.org'), body: 'x' }),
      refusal('no-surbs', /where it starts/),
    );
    await assert.rejects(
      bob.send({ surbs: armor, body: 'x\n'.repeat(600_000) }),
      refusal('too-large', /1 MiB/),
    );
    assert.match(
      (await bob.send({ surbs: armor, network: 'cypherpunk', body: 'x' })).warnings.join(),
      /goes through Mixmaster/,
    );
  });

  test('whoever read the opening cannot find the later letters', async () => {
    const { keyDigest, readEnclosures, subjectSecret } = await import('../../dist/letter/enclosures.js');
    const { subjectMatches } = await import('../../dist/type1/subject.js');
    const [alice, bob] = [await world.user('yamn', 'news'), await world.user('mixmaster')];
    const { conversation: hers } = await alice.send({ ...OPENING, body: 'x\n' });
    const secret = subjectSecret(keyDigest(readEnclosures(world.mails.at(-1).text).key));
    const { conversation: his } = await file(bob);
    const isFound = async () => {
      await bob.send({ conversation: his, body: 'y\n' });
      assert.equal((await alice.fetch()).messages.length, 1);
      return subjectMatches(subjectOf(world.articles.at(-1)), secret);
    };
    assert.equal(await isFound(), true);
    await alice.send({ conversation: hers, body: 'z\n' });
    await file(bob);
    assert.equal(await isFound(), false);
  });

  test('an opening with an attachment arrives whole', async () => {
    const [alice, bob] = [await world.user('mixmaster', 'news'), await world.user('mixmaster')];
    const message =
      'To: bob@example.org\nSubject: Plans\nMIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nSee this.\n--b\nContent-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\nAAEC\n--b--\n';
    await alice.send({ message, conversation: true });
    const { conversation, body } = await file(bob);
    assert.match(body.toString(), /See this\.[^]*AAEC/);
    await bob.send({ conversation, body: 'Seen.\n' });
    assert.equal((await alice.fetch()).messages[0].body.toString(), 'Seen.\n');
  });

  test('someone without the program answers through the enclosed block, into the same thread', async () => {
    const alice = await world.user('mixmaster', 'cypherpunk', 'news');
    const { conversation } = await alice.send({ ...OPENING, body: 'Anyone there?\n' });
    const [, to, block] = /mail to (\S+)[^]*?\n\n(::\n[^]*?END PGP MESSAGE-----\n)/.exec(
      world.mailTo('bob@example.org').text,
    );
    world.deliver({ to, text: `${block}Yes.\n` });
    await alice.fetch();
    assert.deepEqual(await texts(alice, conversation), ['Anyone there?\n', 'Yes.\n']);
    assert.equal((await alice.listConversations())[0].sealed, false);
  });

  test('a hidden user answers a block with an opening, and both then write through the newsgroup', async () => {
    const [alice, bob] = [
      await world.user('mixmaster', 'cypherpunk', 'news'),
      await world.user('mixmaster', 'news'),
    ];
    const { armor: surbs } = await alice.generateSurbs({ identity: 'heron' });
    const { conversation: his } = await bob.send({ surbs, conversation: true, body: 'one\n' });
    const [{ conversation: hers }] = (await alice.fetch()).messages;
    await alice.send({ conversation: hers, body: 'two\n' });
    await bob.fetch();
    await bob.send({ conversation: his, body: 'three\n' });
    await alice.fetch();
    for (const [client, id] of [
      [alice, hers],
      [bob, his],
    ])
      assert.deepEqual(await texts(client, id), ['one\n', 'two\n', 'three\n']);
  });

  test('a letter that came as mail is not opened, and what cannot work is refused with its fix', async () => {
    const [alice, bob] = [await world.user('yamn', 'news'), await world.user('yamn')];
    await assert.rejects(
      bob.send({ ...OPENING, body: 'x' }),
      refusal('bad-parameter', /NNTPServer or Spool/),
    );
    await alice.send({ ...OPENING, body: 'x\n' });
    const opening = world.mailTo('bob@example.org').whole;
    const [{ conversation }] = (await bob.decode({ text: opening, keep: true })).messages;
    const filler = (size) => ({ conversation, body: randomBytes(size).toString('base64') });
    assert.equal((await bob.preview(filler(5500))).partsNeeded, undefined);
    assert.equal((await bob.preview(filler(7000))).partsNeeded, 2);
    await bob.send({ conversation, body: 'y\n' });
    const text = `Received: by example.org\n${world.articles.at(-1)}`;
    await assert.rejects(alice.decode({ text, keep: true }), refusal('not-for-us', /came as mail/));

    const lacking = await world.user(world.settings('yamn').replace(/MailToNews.*/, ''));
    const [filed] = (await lacking.decode({ text: opening, keep: true })).messages;
    await assert.rejects(lacking.send({ conversation: filed.conversation, body: 'y' }), {
      message: /Put its address as MailToNews under \[YAMN\]/,
    });
  });
});
