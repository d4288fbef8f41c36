import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { DAY, filesUnder, needs, refusal, temporaryFolder } from '../support/basics.js';
import { homeWith } from '../support/network.js';
import { PASSPHRASE, succeeds } from '../support/program.js';
import { gnupg } from '../support/public/gnupg.js';
import { hsub, obey } from '../support/public/unwrap-type1.js';
import { publicWorld } from '../support/public/world.js';

const DOMAIN = 'nym.example.org';
const KEY = /-----BEGIN PGP PUBLIC KEY BLOCK-----[^]*?END PGP PUBLIC KEY BLOCK-----\n/;

describe('nyms', needs('gnupg', 'sn'), async () => {
  const world = await publicWorld();
  const gpg = gnupg();
  gpg(
    [
      '--faked-system-time',
      '20260101T000000',
      '--quick-generate-key',
      `<config@${DOMAIN}>`,
      'default',
      'default',
      'never',
    ],
    '',
    '',
  );
  const serverKey = gpg(['--armor', '--export']).toString();

  /** What GnuPG reads in the next mail to the server. A key that comes with it is taken in first. */
  function request(box = 'config') {
    const { text: armor } = world.mailTo(`${box}@${DOMAIN}`);
    const [key] = KEY.exec(gpg.read(armor).text) ?? [];
    if (key) gpg(['--import'], key);
    const { text, signer } = gpg.read(armor);
    return { text: text.replace(KEY, '(key)\n'), signer };
  }
  const toNym = (nym, mail) =>
    gpg(['--armor', '--sign', '--encrypt', '-u', `config@${DOMAIN}`, '-r', nym], mail).toString();
  const stateOf = async (client) => (await client.listNyms()).nyms.map(({ state }) => state);

  test('with reply blocks: created, confirmed, written to, answered, changed and deleted', async () => {
    const [client, nym] = [await world.user('mixmaster', 'cypherpunk', 'news'), `heron@${DOMAIN}`];
    await client.changeNym('create', { nym, serverKey, fullName: 'Grey Heron' });
    assert.equal(world.handedIn.at(-1).network, 'mixmaster');
    const { text, signer } = request();
    const [head, block] = text.split('Reply-Block:\n');
    assert.deepEqual(
      [head, signer, await stateOf(client)],
      [
        'Config:\nFrom: heron\nNym-Commands: create +acksend name="Grey Heron"\nPublic-Key:\n(key)\n',
        `<${nym}>`,
        ['requested'],
      ],
    );
    assert.match(
      block,
      /^::\nAnon-To: \w+@example\.org\nEncrypt-3DES: \w{32}\n\n::\nEncrypted: PGP\n\n[^*]+\n\*\*\n$/,
    );
    for (const file of filesUnder(client.folder))
      assert.ok(!/heron|PRIVATE KEY/.test(readFileSync(file, 'latin1')), file);

    const receive = (mail) => (world.deliver(obey(block + toNym(nym, mail))), client.fetch());
    const asked = await receive(
      `From: config@${DOMAIN}\nReply-To: confirm+ab12@${DOMAIN}\nSubject: Confirm\n\nPlease.\n`,
    );
    assert.deepEqual([await stateOf(client), world.mails], [['unconfirmed'], []]);
    assert.match(asked.warnings.join(), /nym confirm heron@/);
    await client.changeNym('confirm', { nym });
    assert.ok(world.mailTo(`confirm+ab12@${DOMAIN}`));

    const { messages } = await receive(
      'From: Bob <bob@example.org>\nSubject: Hello\nMessage-ID: <1@example.org>\n\nhello nym\n',
    );
    assert.deepEqual([messages[0].identity, messages[0].body.toString()], [nym, 'hello nym\n']);
    await client.send({ conversation: messages[0].conversation, body: 'hello Bob\n' });
    assert.deepEqual(request('send'), {
      text: 'From: heron\nTo: bob@example.org\nSubject: Re: Hello\nIn-Reply-To: <1@example.org>\n\nhello Bob\n',
      signer: `<${nym}>`,
    });
    assert.equal((await client.readConversation(messages[0].conversation)).messages.length, 2);

    await receive(`From: eve@example.org\nReply-To: confirm+zz@${DOMAIN}\n\nConfirm!\n`);
    assert.deepEqual(await stateOf(client), ['answered']);
    world.deliver(
      obey(block + gpg(['--armor', '--encrypt', '-r', nym], 'From: bob@example.org\n\nforged\n')),
    );
    const [forged] = (await client.fetch()).messages;
    assert.deepEqual(
      [forged.from, forged.conversation === messages[0].conversation],
      ['[not signed by the server] bob@example.org', false],
    );

    await client.changeNym('modify', { nym, receipts: false, switches: ['+nobcc'] });
    assert.equal(request().text, 'Config:\nFrom: heron\nNym-Commands: -acksend +nobcc\n');
    await client.changeNym('modify', { nym, renew: true });
    assert.match(request().text, /^Config:\nFrom: heron\nReply-Block:\n/);
    assert.equal((await receive('From: bob@example.org\n\nthrough the old block\n')).messages.length, 1);
    client.offset = 160 * DAY;
    assert.match((await client.listNyms()).warnings.join(), /soon erase/);
    client.offset = 0;
    await client.changeNym('delete', { nym });
    assert.deepEqual(request(), { text: 'Config:\nFrom: heron\nNym-Commands: delete\n', signer: `<${nym}>` });
    await assert.rejects(
      client.send({ nym, to: 'bob@example.org', body: 'x' }),
      refusal('bad-parameter', /deleted/),
    );
    for (const action of ['confirm', 'modify'])
      await assert.rejects(client.changeNym(action, { nym }), refusal('bad-parameter', /deleted/));
    await assert.rejects(
      client.changeNym('create', { nym, serverKey }),
      refusal('bad-parameter', /was deleted/),
    );
  });

  test('with a shared mailbox, from the shell', async () => {
    const [home, nym, file] = [
      homeWith(world.settings('yamn', 'news')),
      `wren@${DOMAIN}`,
      join(temporaryFolder(), 'key'),
    ];
    const shell = (words, input) =>
      succeeds([...words.split(' '), '--home', home], { input, passphrase: PASSPHRASE });
    writeFileSync(file, serverKey);
    await shell(`nym create ${nym} --kind mailbox --server-key ${file}`);
    const created = request();
    const [, secret] = /^hsub: (\w{32})\nacksend: yes\n\(key\)\n$/.exec(created.text);
    assert.equal(created.signer, undefined);

    // A name that is taken is refused under a random subject.
    world.news.post(hsub('random'), toNym(nym, `From: config@${DOMAIN}\nSubject: Taken\n\nSorry.\n`));
    assert.match((await shell('fetch')).out, /Taken/);
    assert.match((await shell('nym list')).out, /mailbox +refused/);
    await shell(`nym create ${nym} --kind mailbox --server-key ${file}`);
    request();
    world.news.post(hsub(secret), toNym(nym, `From: config@${DOMAIN}\nSubject: Created\n\nDone.\n`));
    assert.match((await shell('fetch')).out, /Created/);
    assert.match((await shell('nym list')).out, /wren@nym\.example\.org +mailbox +answered/);

    await shell(`send --nym ${nym} -t bob@example.org -t carol@example.org --subject Hi`, 'Text\n');
    assert.deepEqual(
      [request('send'), request('send')].sort((a, b) => a.text.localeCompare(b.text)),
      ['bob', 'carol'].map((name) => ({
        text: `From: ${nym}\nTo: ${name}@example.org\nSubject: Hi\n\nText\n`,
        signer: `<${nym}>`,
      })),
    );
    await shell(`nym modify ${nym} --no-receipts`);
    assert.deepEqual(request(), { text: 'acksend: no\n', signer: `<${nym}>` });
    await shell(`nym delete ${nym}`);
    assert.deepEqual(request(), { text: 'delete: yes\n', signer: `<${nym}>` });
    assert.doesNotMatch((await shell(`forget-identity ${nym}`)).err, /stays on its server/);
    await shell(`nym create lark@${DOMAIN} --kind mailbox --server-key ${file}`);
    assert.match((await shell(`forget-identity lark@${DOMAIN}`)).err, /stays on its server/);
  });

  test('bad names, keys and options are refused, and nothing is stored or sent', async () => {
    const client = await world.user('mixmaster', 'cypherpunk');
    const before = world.handedIn.length;
    for (const [change, pattern] of [
      [{ nym: `x@${DOMAIN}` }, /2 to 16/],
      [{ nym: 'heron@other.example.org' }, /exactly one public PGP key/],
      [{ serverKey: undefined }, /public key/],
      [{ fullName: 'a" +disable\nFrom: x' }, /full name/],
      [{ switches: ['delete'] }, /no switch/],
      [{ network: 'mixminion' }, /public network/],
    ])
      await assert.rejects(
        client.changeNym('create', { nym: `heron@${DOMAIN}`, serverKey, ...change }),
        refusal('bad-parameter', pattern),
      );
    assert.deepEqual([await stateOf(client), world.handedIn.length], [[], before]);
  });
});
