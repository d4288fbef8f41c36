import assert from 'node:assert/strict';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { eventually, needs, refusal, temporaryFolder } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { listening, selfSigned, socksProxy } from '../support/peers.js';
import { daemon, PASSPHRASE, Server } from '../support/program.js';
import { newsServer } from '../support/public/news-server.js';
import { hsub } from '../support/public/unwrap-type1.js';
import { publicWorld } from '../support/public/world.js';

const STRANGE = '-----BEGIN PGP MESSAGE-----\n\nAAAA\n-----END PGP MESSAGE-----\n';
const texts = ({ messages }) => messages.map(({ body }) => body.toString());
const reader = (lines) => clientOf(homeWith(`[News]\n${lines}\n`));

describe('the newsgroup as a mailbox', needs('gnupg', 'sn'), async () => {
  const world = await publicWorld();
  const { news } = world;

  async function owner(source = 'news') {
    const client = await world.user('cypherpunk', source);
    const [, to, block] = /mail to (\S+)[^]*?\n\n(::\n[^]*)/.exec((await client.generateSurbs()).armor);
    return Object.assign(client, { answer: (text) => world.deliver({ to, text: block + text }) });
  }

  test('fetch tells once of an answer that the background filed before it, or beside it', async () => {
    const own = await publicWorld();
    const client = await own.user('cypherpunk', 'news');
    const [, to, block] = /mail to (\S+)[^]*?\n\n(::\n[^]*)/.exec((await client.generateSurbs()).armor);
    for (const isBeside of [false, true]) {
      own.deliver({ to, text: `${block}beside: ${isBeside}\n` });
      assert.equal((await clientOf(client.folder).fetch()).waiting, 1);
      await client.tick();
      if (!isBeside) await eventually(async () => (await client.tick()).filed, 'the filing');
      const fetched = await client.fetch();
      assert.deepEqual([texts(fetched), fetched.warnings], [[`beside: ${isBeside}\n`], []]);
      assert.deepEqual(texts(await client.fetch()), []);
    }
  });

  test('the server sees the same commands from the owner of an article as from anyone', async () => {
    const [one, other] = [await owner(), await owner()];
    news.post('Not hashed', 'Plain text\n');
    one.answer('first\n');
    news.post(hsub('another'), STRANGE);
    one.answer('second\n');
    const [hers, his] = [await one.fetch(), await other.fetch()];
    assert.deepEqual(
      [hers.articles, texts(hers), his.articles, texts(his)],
      [4, ['first\n', 'second\n'], 4, []],
    );
    assert.equal((await reader(`NNTPServer: 127.0.0.1:${news.port}`).fetch()).articles, 4);
    await eventually(() => news.sessions.every((commands) => commands.at(-1) === 'QUIT'), 'the last command');
    const [first, ...others] = news.sessions;
    assert.deepEqual(
      [others, first.filter((line) => line.startsWith('ARTICLE')).length],
      [[first, first], 4],
    );
    assert.deepEqual([(await one.fetch()).articles, (await one.listConversations()).length], [0, 2]);
  });

  test('a locked keyring keeps what has come, and a copy of an answer is filed once', async () => {
    const client = await owner();
    await client.fetch();
    client.lock();
    client.answer('while locked\n');
    client.answer('while locked\n');
    const { articles, waiting } = await client.fetch();
    assert.deepEqual([articles, waiting], [2, 2]);
    await assert.rejects(client.fetch({ offline: true }), refusal('locked'));
    await client.unlock(PASSPHRASE);
    assert.deepEqual(texts(await client.fetch({ offline: true })), ['while locked\n']);
    assert.equal((await client.fetch()).waiting, 0);
  });

  test('an answer that was changed is reported, and the next still opens', async () => {
    const client = await owner();
    client.answer('whole\n');
    const article = world.articles.at(-1);
    news.post(/^Subject: (.*)/m.exec(article)[1], `**\n${STRANGE}`);
    client.answer('after\n');
    const fetched = await client.fetch();
    assert.deepEqual(
      [texts(fetched), fetched.failures.map(({ reason }) => reason)],
      [['whole\n', 'after\n'], ['damaged']],
    );
  });

  test('TLS, STARTTLS and a login, with a wrong password or certificate refused', async () => {
    const { file, ...keys } = selfSigned();
    const total = (await reader(`NNTPServer: 127.0.0.1:${news.port}`).fetch()).articles;
    for (const [security, option] of [
      ['tls', 'tls'],
      ['starttls', 'startTls'],
    ]) {
      const port = await news.gateway({ [option]: keys, login: 'open sesame' });
      const base = `NNTPServer: 127.0.0.1:${port}\nNNTPSecurity: ${security}\n`;
      const trusting = `${base}NNTPCAFile: ${file}\n`;
      const login = 'NNTPUser: me\nNNTPPasswordCommand: echo open sesame';
      assert.equal((await reader(trusting + login).fetch()).articles, total);
      await assert.rejects(
        reader(`${trusting}NNTPUser: me\nNNTPPassword: no`).fetch(),
        refusal('network', /Wrong password/),
      );
      await assert.rejects(reader(trusting).fetch(), refusal('network', /wants a login/));
      await assert.rejects(reader(base + login).fetch(), refusal('network', /certificate/));
      assert.ok(!news.sessions.at(-1).some((line) => line.startsWith('AUTHINFO')));
    }
    const stripped = `NNTPServer: 127.0.0.1:${news.port}\nNNTPSecurity: starttls\nNNTPUser: me\nNNTPPassword: p`;
    await assert.rejects(reader(stripped).fetch(), refusal('network'));
    assert.deepEqual(news.sessions.at(-1), ['MODE READER', 'STARTTLS']);
  });

  test('the proxy gets the name, and no login crosses it in the clear', async () => {
    const proxy = await socksProxy(() => news.port);
    const through = `NNTPServer: news.invalid:119\nNNTPSecurity: none\n`;
    const network = `[Network]\nSocksProxy: 127.0.0.1:${proxy.port}`;
    assert.ok((await reader(through + network).fetch()).articles > 0);
    await assert.rejects(
      reader(`${through}NNTPUser: me\nNNTPPassword: p\n${network}`).fetch(),
      refusal('bad-config', /in the clear/),
    );
    assert.deepEqual(
      proxy.requests.map(({ host, port }) => [host, port]),
      [['news.invalid', 119]],
    );
  });

  test('a spool is read as a news tree, a Maildir or a folder, each article once', async () => {
    for (const [place, ...more] of [['alt/anonymous/messages'], ['new', 'cur'], ['.']]) {
      const spool = temporaryFolder();
      for (const folder of [place, ...more]) mkdirSync(join(spool, folder), { recursive: true });
      const client = await owner(`[News]\nSpool: ${spool}\n`);
      client.answer('spooled\n');
      writeFileSync(join(spool, place, '7'), world.articles.at(-1));
      writeFileSync(join(spool, place, '8'), Buffer.alloc(2 ** 21 + 1));
      const fetched = await client.fetch();
      assert.deepEqual(
        [texts(fetched), fetched.warnings],
        [['spooled\n'], ['1 article of over 2 MiB passed over.']],
      );
      if (more.length > 0) renameSync(join(spool, 'new/7'), join(spool, 'cur/7:2,S'));
      assert.equal((await client.fetch()).articles, 0);
    }
    await assert.rejects(reader('Spool: /no/such/folder').fetch(), refusal('bad-config', /does not exist/));
    await assert.rejects(clientOf(homeWith('')).fetch(), refusal('bad-config', /NNTPServer or Spool/));
  });

  test('in a spool, a file that grows is read again, and one that came as mail is not opened', async () => {
    const spool = temporaryFolder();
    const client = await owner(`[News]\nSpool: ${spool}\n`);
    client.answer('Gr\xfc\xdfe\n');
    const article = world.articles.at(-1);
    writeFileSync(join(spool, '1'), `Received: by mx.example.org\n${article}`);
    writeFileSync(join(spool, '2'), article.slice(0, 40));
    const first = await client.fetch();
    assert.deepEqual([texts(first), /1 file in the Spool came as mail/.test(first.warnings)], [[], true]);
    writeFileSync(join(spool, '2'), article);
    assert.deepEqual(texts(await client.fetch()), ['Grüße\n']);
    writeFileSync(join(spool, '3'), article);
    assert.match((await client.fetch()).warnings.join(), /has come again/);
    const findings = await reader(`Spool: ${join(spool, '3')}`).doctor();
    assert.match(findings.find(({ check }) => check === 'news').message, /is no folder/);
  });

  test('an article that was encoded on its way opens, and a spool of packed articles is named as such', async () => {
    const spool = temporaryFolder();
    const client = await owner(`[News]\nSpool: ${spool}\n`);
    client.answer('encoded\n');
    const [head, ...body] = world.articles.at(-1).split('\n\n');
    const encoded = Buffer.from(body.join('\n\n')).toString('base64').replace(/.{76}/g, '$&\n');
    const group = join(spool, 'alt.anonymous.messages');
    mkdirSync(group);
    writeFileSync(
      join(group, '1'),
      `${head}\nMIME-Version: 1.0\nContent-Transfer-Encoding: base64\n\n${encoded}\n`,
    );
    writeFileSync(join(group, '2'), Buffer.from(`\xe0\xac\x0f\0\xa4\0\0\0${head}`, 'latin1'));
    assert.deepEqual(texts(await client.fetch()), ['encoded\n']);
    assert.match((await client.fetch()).warnings.join(), /1 file in the Spool cannot be read as one article/);
  });

  test('an article that is too large is passed over aloud', async () => {
    const own = await newsServer();
    own.post('Large', `${'x'.repeat(70)}\n`.repeat(31_000));
    own.post('Small', '.\n..\n');
    const { articles, warnings } = await reader(`NNTPServer: 127.0.0.1:${own.port}`).fetch();
    assert.deepEqual([articles, warnings], [2, ['1 article of over 2 MiB passed over.']]);
  });

  test('the agent downloads without a passphrase, and a server files it after the unlock', async (t) => {
    const client = await owner(`${news.settings}FetchInterval: 1 second\n`);
    client.answer('by the agent\n');
    const agent = await daemon(['agent', '--home', client.folder]);
    t.after(() => agent.stop());
    const store = client.home.store();
    const last = world.articles.at(-1).split('\n\n').at(-1);
    await eventually(
      () => store.all('SELECT content FROM articles').some(({ content }) => content.includes(last)),
      'the download',
    );
    await agent.stop();
    const server = new Server(client.folder);
    t.after(() => server.close());
    await server.ok('unlock', { passphrase: PASSPHRASE });
    assert.equal((await server.frame(({ event }) => event === "'news")).count, 1);
  });
});

test('expired articles, a long backlog and a server that hangs up are told, and nothing is skipped', async () => {
  const state = { low: 1, high: 2, breaksAt: 0, asked: [] };
  const port = await listening(
    createServer((socket) => {
      socket.write('200 ready\r\n');
      socket.on('data', (chunk) => {
        for (const [command, word] of chunk
          .toString()
          .trim()
          .split('\r\n')
          .map((line) => line.split(' '))) {
          if (command === 'QUIT' || Number(word) === state.breaksAt) return void socket.end();
          if (command === 'ARTICLE') state.asked.push(Number(word));
          const answers = {
            GROUP: `211 0 ${state.low} ${state.high} g`,
            ARTICLE: '220 a\r\nSubject: s\r\n\r\nx\r\n.',
          };
          if (socket.writable) socket.write(`${answers[command] ?? '200 fine'}\r\n`);
        }
      });
    }),
  );
  const client = reader(`NNTPServer: 127.0.0.1:${port}`);
  assert.equal((await client.fetch()).articles, 2);
  Object.assign(state, { low: 6, high: 9, breaksAt: 8 });
  await assert.rejects(client.fetch(), refusal('network', /hung up.*Up to 3 articles expired/));
  Object.assign(state, { high: 5010, breaksAt: 0, asked: [] });
  const { articles, warnings } = await client.fetch();
  assert.deepEqual(
    [articles, state.asked[0], warnings],
    [5000, 8, ['The newsgroup has up to 3 more articles. Fetch again.']],
  );
});

test('a first fetch tells of its limit, and a server that stays on the line is cut off before any article is opened', async () => {
  let isCutOff = false;
  const port = await listening(
    createServer({ allowHalfOpen: true }, (socket) => {
      socket.on('close', () => (isCutOff = true)).write('200 ready\r\n');
      socket.on('data', (chunk) => {
        const answers = { GROU: '211 0 1 9000 g', ARTI: '423 gone' };
        for (const line of chunk.toString().trim().split('\r\n'))
          socket.write(`${answers[line.slice(0, 4)] ?? '200 fine'}\r\n`);
      });
      // Only a write shows whether the other side is closed, or just silent.
      socket.on('end', () => void eventually(() => isCutOff || !socket.write('x'), 'the reset'));
    }),
  );
  assert.match((await reader(`NNTPServer: 127.0.0.1:${port}`).fetch()).warnings.join(), /only the last 5000/);
  await eventually(() => isCutOff, 'the socket to close', 20);
});
