// The client on networks of our own remailers.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { parseMime } from '../../../dist/mail/mime-tree.js';
import { eventually, filesUnder, temporaryFolder } from '../../support/basics.js';
import { freshAddress, mailIn, sharedTestnet } from '../../support/network.js';
import { daemon, mixminion, PASSPHRASE, succeeds } from '../../support/program.js';

const fetched = (client) => eventually(async () => (await client.fetch()).messages[0], 'an article');

for (const [network, size] of Object.entries({ mixmaster: 60_000, yamn: 12_000, cypherpunk: 60_000 })) {
  describe(network, async () => {
    const net = await sharedTestnet(network);
    const [alice, bob] = [await net.newClient(), await net.newClient()];

    test('text and bytes arrive as written, and once however many copies are sent', async () => {
      for (const body of [Buffer.from('##\nGrüße\n.\n'), randomBytes(size)]) {
        const to = freshAddress();
        await alice.send({ to, subject: 'Ärger', body, copies: network === 'cypherpunk' ? 1 : 2 });
        const mail = await parseMime(Buffer.from((await net.receive(to))[0]));
        assert.deepEqual([mail.header('subject'), await mail.decoded()], ['=?UTF-8?B?w4RyZ2Vy?=', body]);
        const last = freshAddress();
        await alice.send({ to: last, body: 'after' });
        await net.receive(last);
        assert.deepEqual(mailIn(net.maildir, to), []);
      }
    });

    test('a post reaches the spool, and a middleman that is named as the exit passes the mail on', async () => {
      await alice.send({ newsgroups: 'alt.test', subject: 'Posted', body: 'x\n' });
      assert.match(
        (await eventually(() => mailIn(net.spool)[0], 'the post')).text,
        /^Newsgroups: alt\.test$[^]*^Subject: Posted$/m,
      );
      const to = freshAddress();
      assert.match(
        (await alice.send({ to, path: 'cedar,alder', body: 'onward\n' })).warnings.join(),
        /middleman/,
      );
      assert.match((await net.receive(to))[0], /\n\nonward\n$/);
    });

    test('a conversation is held through the newsgroup', async () => {
      const to = freshAddress();
      const { conversation: hers } = await alice.send({ to, conversation: true, body: 'one\n' });
      const file = async () =>
        (await bob.decode({ text: (await net.receive(to))[0], keep: true })).messages[0];
      await bob.send({ conversation: (await file()).conversation, body: 'two\n' });
      const answer = await fetched(alice);
      await alice.send({ conversation: hers, body: 'three\n' });
      assert.deepEqual(
        [answer.conversation, answer.body.toString(), (await file()).body.toString()],
        [hers, 'two\n', 'three\n'],
      );
    });

    if (network === 'yamn')
      test('restock and resend heed --network on the command line', async () => {
        const { conversation } = await alice.send({ to: freshAddress(), conversation: true, body: 'one\n' });
        for (const words of [
          ['restock', conversation],
          ['resend', conversation, '1'],
        ]) {
          const through = (name) =>
            mixminion([...words, '--network', name, '--home', alice.folder], { passphrase: PASSPHRASE });
          assert.match((await through('mixmaster')).err, /Mixmaster/);
          assert.deepEqual([(await through('mixmaster')).code > 0, (await through('yamn')).code], [true, 0]);
        }
      });

    if (network === 'cypherpunk')
      test('a reply block is answered twice', async () => {
        const { armor } = await alice.generateSurbs({ identity: 'heron' });
        for (const body of ['first\n', 'second\n']) {
          await bob.send({ surbs: armor, body });
          assert.equal((await fetched(alice)).body.toString(), body);
        }
      });

    test('no remailer has logged anything', () => {
      assert.deepEqual(
        filesUnder(net.folder)
          .filter((file) => file.endsWith('/log'))
          .map((file) => readFileSync(file, 'utf8')),
        [],
      );
    });
  });
}

test('the command prints what to try, and resumes the network of its folder', async (t) => {
  const [folder, to] = [temporaryFolder(), freshAddress()];
  for (const [count, ...words] of [[1, '--network', 'yamn', '--nodes', '4'], [2]]) {
    const running = await daemon(['testnet', '--dir', folder, ...words]);
    t.after(() => running.stop('SIGKILL'));
    await succeeds([.../\| mixminion (.*) bob@/.exec(running.out)[1].split(' '), to], { input: 'hello\n' });
    await eventually(() => mailIn(join(folder, 'Maildir'), to).length === count, 'the mail');
    assert.deepEqual(await running.stop(), [0, null]);
  }
  for (const network of ['mixminion', 'mixmaster'])
    assert.match((await mixminion(['testnet', '--dir', folder, '--network', network])).err, /is of yamn/);
});
