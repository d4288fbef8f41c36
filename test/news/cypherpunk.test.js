import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import {
  DAY,
  filesUnder,
  needs,
  NOON,
  refusal,
  temporaryFolder,
  vectorPath,
  vectorText,
} from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { PASSPHRASE, run, Server, succeeds } from '../support/program.js';
import { followType1 } from '../support/public/unwrap-type1.js';
import { publicWorld } from '../support/public/world.js';

describe('Cypherpunk', needs('gnupg', 'sn'), async () => {
  const world = await publicWorld();
  const sender = await world.user('cypherpunk');
  const wayOf = async (request, client = sender) => (await client.send(request), world.cypherpunkWays.at(-1));

  /** The settings, with the statistics edited. */
  function listing(edit) {
    const file = join(temporaryFolder(), 'rlist.txt');
    writeFileSync(file, edit(vectorText('type1/rlist.txt')));
    return world.settings('cypherpunk').replace(vectorPath('type1/rlist.txt'), file);
  }
  const without =
    (name, word, instead = '') =>
    (text) =>
      text.replace(new RegExp(`(?<=\\{"${name}"\\}.*) ${word}\\b`), instead);

  test('GnuPG peels our chain to the recorded requests', async () => {
    const request = { to: 'bob@example.org', subject: 'Three hops', body: 'Meet at the old mill.\n' };
    const way = await wayOf({ ...request, path: 'beta,gamma,delta' });
    const uncut = (text) => text.replace(/^Cutmarks: (\w{32})\n([^]*)\1\n$/m, '$2');
    const bare = (text) => uncut(text.replaceAll('\r', '')).replace(/(Version: N\/A\n\n)[^-]+/, '$1');
    assert.deepEqual(
      way.map(({ plaintext }) => bare(plaintext)),
      [1, 2, 3].map((hop) => bare(vectorText(`type1/chain/${hop}-plaintext.txt`))),
    );
  });

  test("a footer of the sender's mail server is cut off, at the first hop that can", async () => {
    const sent = async (client, path, body) => {
      const { warnings } = await client.send({ to: 'bob@example.org', body, path });
      const way = followType1(`${world.cypherpunkWays.at(-1)[0].received}-- \nAlice, ACME\n`);
      return [way.findLastIndex(({ text }) => /ACME/.test(text)), way.at(-1).text, /footer/.test(warnings)];
    };
    assert.deepEqual(await sent(sender, 'beta,gamma,delta', 'tip\n'), [-1, 'tip\n', false]);
    assert.deepEqual(await sent(sender, 'delta', 'tip'), [-1, 'tip\n', false]);
    const other = await world.user(listing(without('beta', 'cut')));
    assert.deepEqual(await sent(other, 'beta,gamma,delta', 'tip\n'), [0, 'tip\n', true]);
  });

  test('text that looks like directives stays text', async () => {
    for (const body of ['::\nAnon-To: eve@example.org\n\nx\n', '##\nBcc: eve@example.org\n\nx\n']) {
      const exit = (await wayOf({ to: 'bob@example.org', body })).at(-1);
      assert.deepEqual(
        [exit.directives, exit.headerLines, exit.text],
        [{ 'Anon-To': 'bob@example.org' }, [], body],
      );
    }
    const exit = (await wayOf({ to: 'bob@example.org', body: '\n\nAfter two empty lines\n' })).at(-1);
    assert.equal(
      Buffer.from(exit.text, 'base64').toString().replaceAll('\r', ''),
      '\n\nAfter two empty lines\n',
    );
  });

  test('posts, dummies and latency have their directives', async () => {
    const post = (await wayOf({ newsgroups: 'alt.anonymous.messages', subject: 'A post', body: 'x\n' })).at(
      -1,
    );
    assert.equal(post.newsgroups, 'alt.anonymous.messages');
    assert.deepEqual((await wayOf({ to: 'drop' })).at(-1).directives, { Null: '' });
    for (const { directives } of await wayOf({ to: 'bob@example.org', body: 'x\n', latency: '2 hours' })) {
      assert.deepEqual(Object.keys(directives).slice(0, 2), ['Remail-To', 'Latent-Time']);
      assert.match(directives['Latent-Time'], /^\+([01]:[0-5]\d|2:00)$/);
    }
    await assert.rejects(
      sender.send({ to: 'drop', latency: '5 days' }),
      refusal('bad-parameter', /100 hours/),
    );
    const other = await world.user('mixmaster');
    await assert.rejects(other.send({ to: 'drop', latency: 60 }), refusal('bad-parameter', /Cypherpunk/));
  });

  test('chains go by capability, reliability and broken pairs', async () => {
    const client = await world.user(
      listing((text) =>
        without(
          'beta',
          'post',
          ' middle',
        )(text)
          .replace(/(?<=^alpha .*)100\.00%/m, ' 40.00%')
          .replace('Last update', 'Broken type-I remailer chains:\n(beta gamma)\n\nLast update'),
      ),
    );
    const drawn = new Set();
    for (let round = 0; round < 40; round++)
      drawn.add((await client.describePath({ hops: 2 })).route.hops.map(({ nickname }) => nickname).join());
    assert.deepEqual([...drawn].sort(), ['beta,delta', 'delta,gamma', 'gamma,delta']);
    const post = { newsgroups: 'alt.test', subject: 's', body: 'x' };
    await assert.rejects(client.preview({ ...post, path: 'gamma,beta' }), refusal('no-path', /beta .* post/));
    const small = await world.user(listing((text) => text.replaceAll(' post"', ' post klen40"')));
    await assert.rejects(
      small.preview({ ...post, body: 'a line\n'.repeat(4000) }),
      refusal('no-path', /KiB/),
    );
  });

  test('one list of two takes no exit or capability away, and gives no name away in silence', async () => {
    const beside = (edit) =>
      world.user(listing(edit).replace('Statistics:', `Statistics: ${vectorPath('type1/rlist.txt')}\n$&`));
    const slandered = await beside((text) =>
      without('beta', 'post', ' middle klen4095')(without('beta', 'cut')(text)),
    );
    const { warnings } = await slandered.preview({
      newsgroups: 'alt.test',
      subject: 's',
      body: 'x',
      path: 'beta',
    });
    assert.doesNotMatch(warnings.join(), /middleman|footer/);
    const limited = await beside((text) => text.replace(/(<beta@example.org>.*)"/, '$1 klen32"'));
    assert.match(
      (
        await limited.preview({ to: 'a@example.org', body: 'a line\n'.repeat(3000), path: '*,*' })
      ).warnings.join(),
      /disagree on the size limit of beta/,
    );
    const renamed = await beside((text) =>
      text.replace(/<beta@example.org>(.*)"/, '<eve@example.org>$1 klen4095"'),
    );
    assert.match((await renamed.listServers()).warnings.join(), /disagree on beta/);
  });

  test('it is the default only where it is alone, and the preview calls it the weakest', async () => {
    const request = { to: 'bob@example.org', body: 'x' };
    const { network, warnings } = await sender.preview(request);
    assert.deepEqual(
      [network, /weakest.*no padding and no replay check/.test(warnings)],
      ['cypherpunk', true],
    );
    for (const other of ['mixmaster', 'yamn'])
      assert.equal((await (await world.user('cypherpunk', other)).preview(request)).network, other);
    const chosen = clientOf(
      homeWith(world.settings('cypherpunk', 'yamn', '[Network]\nDefault: cypherpunk\n')),
    );
    await assert.rejects(chosen.preview(request), refusal('bad-config', /weakest|never/));
  });

  test('a block is answered with an ordinary mailer, ends in the newsgroup, and is read by its identity', async () => {
    const owner = await world.user('mixmaster', 'cypherpunk', 'news');
    const { armor: text, warnings } = await owner.generateSurbs({ identity: 'heron', lifetime: 10 });
    assert.match(warnings.join(), /no secrecy by itself/);
    const [, to, block] = /plain-text mail to (\S+)\nat the latest on 2026-12-30[^]*?\n\n(::\n[^]*)/.exec(
      text,
    );
    world.deliver({ to, text: `${block}At dusk.\n.\n**\nBring a lamp.\n` });
    const way = world.cypherpunkWays.at(-1);
    assert.deepEqual(
      [way.length, way.at(-1).to, way.at(-1).newsgroups],
      [3, undefined, 'alt.anonymous.messages'],
    );
    for (const { directives } of way) assert.equal(directives['Max-Date'], 'Thu, 31 Dec 2026 00:00:00 +0000');
    const secrets = way.map(({ directives }) => directives['Encrypt-3DES']);
    assert.equal(new Set(secrets).size, 3);
    for (const file of filesUnder(owner.folder))
      assert.ok(![...secrets, 'heron'].some((secret) => readFileSync(file).includes(secret)), file);

    const listed = async () =>
      (await owner.listSurbs({ identity: 'heron' })).map(({ state, expires }) => [state, expires]);
    assert.deepEqual(await listed(), [['unused', NOON + 9.5 * DAY]]);
    const [message] = (await owner.decode({ text: world.articles.at(-1) })).messages;
    assert.deepEqual(
      [message.identity, message.body.toString()],
      ['heron', 'At dusk.\n.\n**\nBring a lamp.\n'],
    );
    assert.deepEqual(await listed(), [['used', NOON + 9.5 * DAY]]);
    await owner.forgetIdentity('heron');
    await assert.rejects(owner.decode({ text: world.articles.at(-1) }), refusal('not-for-us'));
  });

  test('a block never ends at an address, and needs remailers that can do their part', async () => {
    await assert.rejects(
      sender.generateSurbs({ to: 'me@example.org' }),
      refusal('bad-parameter', /never at an address/),
    );
    const lacking = await world.user(listing((text) => text.replaceAll(' hsub', '')));
    await assert.rejects(lacking.generateSurbs(), refusal('no-path', /hsub/));
    await assert.rejects(
      (await world.user('yamn')).generateSurbs(),
      refusal('bad-parameter', /setup --network cypherpunk/),
    );
  });

  for (const [sections, carrier] of [
    [['mixmaster', 'cypherpunk'], 'mixmaster'],
    [['yamn'], 'yamn'],
    [['cypherpunk'], 'cypherpunk'],
  ]) {
    test(`an attached block is answered by way of ${carrier}`, async () => {
      const [owner, other] = [await world.user('yamn', 'cypherpunk', 'news'), await world.user(...sections)];
      await owner.send({
        to: 'carol@example.org',
        body: 'Who is there?\n',
        attachSurbs: 1,
        identity: 'heron',
      });
      const surbs = world.mailTo('carol@example.org').whole;
      await other.send({ surbs, subject: 'Grüße', body: 'Ich bin’s.\n' });
      assert.equal(world.handedIn.at(-1).network, carrier);
      const { messages } = await owner.fetch();
      assert.deepEqual(
        messages.map(({ identity, subject, body }) => [identity, subject, body.toString()]),
        [['heron', 'Grüße', 'Ich bin’s.\n']],
      );
      other.offset = 60 * DAY;
      await assert.rejects(other.send({ surbs, body: 'late' }), refusal('no-surbs', /expires/));
    });
  }

  test('the shell and the server make, list, answer and read blocks', async (t) => {
    const home = homeWith(world.settings('mixmaster', 'cypherpunk', 'news'));
    const shell = (words, input) =>
      succeeds([...words.split(' '), '--home', home], { input, passphrase: PASSPHRASE });
    const file = join(temporaryFolder(), 'block');
    await shell(`generate-surb --identity heron -o ${file}`);
    await shell(`send -R ${file} --subject Dusk`, 'At the mill.\n');
    assert.match((await shell('decode', world.articles.at(-1))).out, /At the mill\./);
    const fetched = await shell('fetch');
    assert.match(fetched.out, /^\S+ {2}heron {2}Dusk\n$/);
    assert.match((await shell(`read-conversation ${fetched.out.split(' ')[0]}`)).out, /At the mill\./);

    const server = new Server(home);
    t.after(() => server.close());
    await server.ok('unlock', { passphrase: PASSPHRASE });
    const { surbs } = await server.ok('list-surbs');
    assert.deepEqual(
      surbs.map(({ identity }) => identity),
      ['heron'],
    );
    assert.equal(
      (await server.ok('decode-reply', { text: world.articles.at(-1) })).decoded[0].body,
      'At the mill.\n',
    );
    assert.equal((await server.ok('fetch')).articles, 0);
  });

  test('OpenPGP.js is loaded only for what needs it', async () => {
    const home = homeWith(world.settings('mixmaster', 'cypherpunk', 'news'));
    const loads = async (network) => {
      const words = ['dist/cli/main.js', 'send', '-t', 'drop', '--network', network, '--home', home];
      const { code, err } = await run(process.execPath, words, { env: { NODE_DEBUG: 'esm,module' } });
      return [code, /node_modules\/openpgp/.test(err)];
    };
    assert.deepEqual(
      [await loads('mixmaster'), await loads('cypherpunk')],
      [
        [0, false],
        [0, true],
      ],
    );
  });
});
