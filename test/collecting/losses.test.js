// Collecting loses nothing in silence.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { eventually, temporaryFolder } from '../support/basics.js';
import { conversing, correspondentIn } from '../support/correspondents.js';
import { clientOf, freshAddress, homeWith, sharedTestnet } from '../support/network.js';
import { listening } from '../support/peers.js';
import { atEveryPoint, crashingAt, daemon, mixminion, PASSPHRASE, succeeds } from '../support/program.js';

const [net, yamn] = await Promise.all([sharedTestnet(), sharedTestnet('yamn')]);
const writer = await net.newClient();

function put(file, content) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
}

async function anonymous(text) {
  const to = freshAddress();
  await writer.send({ to, subject: text, body: `${text} is the text.\n` });
  return (await net.receive(to))[0];
}

async function newsMock() {
  const state = { era: 'old', low: 1, high: 3 };
  const server = createServer((socket) => {
    const say = (text) => socket.write(`${text}\r\n`);
    say('200 ready');
    const answer = (line) => {
      const [command, number] = line.split(' ');
      const id = `<${state.era}${number}@example.org>`;
      if (command === 'MODE' && state.refusal) socket.end(`${state.refusal}\r\n`);
      else
        say(
          {
            GROUP: `211 3 ${state.low} ${state.high} g`,
            STAT: `223 ${number} ${id}`,
            ARTICLE: `220 ${number} ${id}\r\n\r\ntext\r\n.`,
          }[command] ?? '200 ok',
        );
    };
    createInterface({ input: socket })
      .on('line', answer)
      .on('error', () => socket.destroy());
  });
  return Object.assign(state, {
    home: homeWith(`[News]\nNNTPServer: 127.0.0.1:${await listening(server)}\n`),
  });
}

test("a Maildir is read with its subfolders in either layout, but not the user's own mail, and is left as it is", async () => {
  const maildir = temporaryFolder();
  const places = {
    top: 'new/1',
    junk: '.Junk/cur/2:2,S',
    nested: 'Lists/Work/new/3',
    sent: '.Sent/cur/4',
    half: 'tmp/5',
  };
  for (const [text, place] of Object.entries(places)) put(join(maildir, place), await anonymous(text));
  put(
    join(maildir, 'new/6'),
    'From: Alcoholics Anonymous <office@aa.example>\nSubject: Meeting\n\n-----BEGIN PGP SIGNATURE-----\n',
  );
  put(join(maildir, 'new/7'), 'From: Nomen Nescio <nobody@exit.example>\nSubject: another exit\n\nPlain.\n');
  const user = await net.newClient(`[Mail]\nMaildir: ${maildir}\n`);
  const { mails, messages } = await user.fetch();
  assert.deepEqual(
    [mails, messages.map(({ subject }) => subject).sort()],
    [5, ['another exit', 'junk', 'nested', 'top']],
  );
  assert.deepEqual(readdirSync(join(maildir, 'new')), ['1', '6', '7']);
  renameSync(join(maildir, 'new/1'), join(maildir, '.Junk/cur/1:2,S'));
  assert.deepEqual((await user.fetch()).messages, []);
});

test('a page that the HTML converter fails on, or would never finish, holds up nothing', async () => {
  const maildir = temporaryFolder();
  const pages = ['<ol type="i" start="100000"><li>a</li></ol>', '<b>\n'.repeat(1_000_000)];
  pages.forEach((page, at) =>
    put(
      join(maildir, `new/${at}`),
      `Subject: ${at}\nX-Anonymous: yes\nContent-Type: text/html\n\n${page}-----BEGIN\n`,
    ),
  );
  put(join(maildir, 'new/2'), await anonymous('after'));
  put(join(maildir, 'new/3'), 'X-Anonymous-Id: 1\nComments: no remailer was used\n\nOrdinary.\n');
  const { messages } = await (await net.newClient(`[Mail]\nMaildir: ${maildir}\n`)).fetch();
  assert.deepEqual(
    messages.map(({ subject }) => subject),
    ['0', '1', 'after'],
  );
});

test('the same words on a later day are another message, and mail from before the keyring is encrypted by it', async () => {
  const home = homeWith('[Mail]\nMaildir: mail\n');
  const client = clientOf(home);
  for (const days of [19, 1]) {
    const date = new Date(Date.now() - days * 86_400_000).toUTCString();
    put(join(home, `mail/new/${20 - days}`), `X-Anonymous: yes\nDate: ${date}\n\nCome tonight.\n`);
  }
  assert.equal((await client.fetch()).waiting, 2);
  await client.unlock(PASSPHRASE, { create: true });
  for (const name of ['client.db', 'client.db-wal'])
    assert.ok(!readFileSync(join(home, name)).includes('tonight'));
  assert.equal((await client.fetch()).messages.length, 2);
});

test('the same words in two mails are two messages, and a mail that was decoded by hand is not filed again', async () => {
  const maildir = temporaryFolder();
  const user = await net.newClient(`[Mail]\nMaildir: ${maildir}\n`);
  const mails = [await anonymous('All is well'), await anonymous('All is well')];
  await user.decode({ text: mails[0], keep: true });
  mails.forEach((mail, at) => put(join(maildir, `new/${at}`), mail));
  put(join(maildir, 'new/2'), mails[0].replace(/^(-----BEGIN|Message-ID).*\n/gm, ''));
  const { messages, failures } = await user.fetch();
  assert.deepEqual([messages.length, failures.length, (await user.listConversations()).length], [1, 1, 2]);
});

test('a self-test that is collected counts as back, and is not filed', async () => {
  const maildir = temporaryFolder();
  const [user, to] = [await net.newClient(`[Mail]\nMaildir: ${maildir}\n`), freshAddress()];
  await user.selfTest({ to });
  put(join(maildir, 'new/1'), (await net.receive(to))[0]);
  assert.deepEqual(
    [(await user.fetch()).messages, (await user.listSelfTests()).tests[0].status],
    [[], 'back'],
  );
});

test('where no history is kept, a text is shown wherever a fetch is killed, and is gone afterwards', async () => {
  const mails = [await anonymous('Dusk'), await anonymous('Dawn')];
  const points = await atEveryPoint(async (point) => {
    const home = homeWith('[Security]\nKeepMessages: never\n[Mail]\nMaildir: mail\n');
    mails.forEach((mail, at) => put(join(home, `mail/new/${at}`), mail));
    const client = clientOf(home);
    await client.unlock(PASSPHRASE, { create: true });
    const { out, signal } = await mixminion(['fetch', '--home', home], {
      passphrase: PASSPHRASE,
      ...crashingAt(point),
    });
    const { messages } = await client.fetch();
    const shown = out + messages.map(({ body }) => body).join('');
    assert.ok(messages.length <= 2);
    for (const text of ['Dusk is the text', 'Dawn is the text'])
      assert.ok(shown.includes(text), `point ${point}`);
    assert.deepEqual((await client.fetch()).messages, []);
    assert.equal(client.home.store().count('SELECT count(*) AS n FROM unreported'), 0);
    return signal !== null;
  });
  assert.ok(points > 5);
});

test('a watch tries a letter again that it could not store', async () => {
  const { alice, bob, his } = await conversing(net);
  await bob.send({ conversation: his, body: 'answer\n' });
  const maildir = temporaryFolder();
  mkdirSync(join(maildir, 'cur'));
  put(join(maildir, 'new/1'), (await alice.mail())[0]);
  const store = alice.home.store();
  store.run("CREATE TRIGGER no_room BEFORE INSERT ON letters BEGIN SELECT RAISE(FAIL, 'full'); END");
  const [events, errors] = [[], []];
  await alice.watch(
    maildir,
    { onMail: (event) => events.push(event), onError: (error) => errors.push(error) },
    { keep: true },
  );
  await eventually(() => errors.length > 0, 'the failure');
  store.run('DROP TRIGGER no_room');
  await eventually(() => events.length > 0, 'the letter');
  assert.deepEqual([errors.length, (await alice.texts(events[0].conversation)).at(-1)], [1, 'answer\n']);
});

test("a renumbered group is read anew, and a news server's reason for refusing is shown", async () => {
  const news = await newsMock();
  const client = clientOf(news.home);
  assert.equal((await client.fetch()).articles, 3);
  news.high = 4;
  assert.deepEqual(await client.fetch().then(({ articles, warnings }) => [articles, warnings]), [1, []]);
  Object.assign(news, { era: 'new', high: 5 });
  const { articles, warnings } = await client.fetch();
  assert.deepEqual([articles, /numbered its articles anew/.test(warnings)], [5, true]);
  news.refusal = '400 load at 19.54, try later';
  await assert.rejects(client.fetch(), /load at 19\.54, try later/);
});

test("an answer in a spool is found in UTF-16 and after INN's gateway, and not where it came as mail", async () => {
  const changes = [
    [(article) => Buffer.from(`\ufeff${article}`, 'utf16le'), 1],
    [(article) => `Path: a!b\nX-Original-To: gate@example.org\nXref: a g:1\n${article}`, 1],
    [(article) => `Received: by c\nPath: a!b\nXref: a g:1\n${article}`, 0],
  ];
  const spool = join(yamn.folder, 'news/new');
  for (const [change, count] of changes) {
    const { alice, bob, his } = await conversing(yamn);
    await bob.send({ conversation: his, body: 'answer\n' });
    const file = join(spool, await eventually(() => readdirSync(spool)[0], 'the article'));
    writeFileSync(file, change(readFileSync(file, 'latin1')));
    const { messages, warnings } = await alice.fetch();
    assert.deepEqual([messages.length, /came as mail/.test(warnings)], [count, count === 0]);
    rmSync(file);
  }
});

test('what the agent learns of lost mail and of a failing source stays in doctor and the inbox, until a fetch has told it', async () => {
  const news = await newsMock();
  const client = await correspondentIn(net, news.home);
  await client.fetch();
  Object.assign(news, { low: 48, high: 50 });
  const rc = join(news.home, 'mixminionrc');
  writeFileSync(rc, `${readFileSync(rc)}[Mail]\nMaildir: mail\n`);
  const agent = await daemon(['agent', '--home', news.home]);
  await eventually(async () => (await client.listNotices()).length === 2, 'the notices');
  await agent.stop('SIGKILL');
  const said = async (command) => {
    const { out, err } = await mixminion([command, '--home', news.home], { passphrase: PASSPHRASE });
    return [/44 articles expired/.test(out + err), /in the background failed.*Maildir/.test(out + err)];
  };
  for (const command of ['doctor', 'list-conversations']) assert.deepEqual(await said(command), [true, true]);
  mkdirSync(join(news.home, 'mail/new'), { recursive: true });
  assert.deepEqual(await said('fetch'), [true, false]);
  assert.deepEqual(await client.listNotices(), []);

  put(join(news.home, 'mail/new/1'), (await anonymous('cut')).replace(/-----END.*/, ''));
  client.lock();
  await client.fetch();
  assert.match(
    (await succeeds(['list-conversations', '--home', news.home], { passphrase: PASSPHRASE })).err,
    /was not filed.*cut short/,
  );
  assert.match(
    (await succeeds(['fetch', '--home', news.home], { passphrase: PASSPHRASE })).err,
    /was not filed.*cut short/,
  );
  assert.doesNotMatch(
    (await succeeds(['fetch', '--home', news.home], { passphrase: PASSPHRASE })).err,
    /not filed/,
  );
});
