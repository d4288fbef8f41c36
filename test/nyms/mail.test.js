// A nym's ordinary mail.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { constants, gunzipSync } from 'node:zlib';
import { readOrdinaryMail } from '../../dist/letter/ordinary-mail.js';
import { readBody } from '../../dist/mail/readable.js';
import { recordsOf } from '../../dist/nymserver/dns-records.js';
import { DAY, filesUnder, needs, refusal, temporaryFolder } from '../support/basics.js';
import { BOB, bodyIn, DOMAIN, headerIn, HERON, nymWorld, ordinaryMail } from '../support/nyms.js';
import { mixminion, PASSPHRASE, run } from '../support/program.js';

const blacklist = join(temporaryFolder(), 'blacklist');
writeFileSync(blacklist, 'deny address quiet@example.org\n');
const world = await nymWorld({
  outgoing: `BlacklistFile: ${blacklist}`,
  relay: {
    onRcptTo: ({ address }, _session, done) =>
      done(
        address.startsWith('gone@')
          ? Object.assign(new Error('5.1.1 No such user'), { responseCode: 550 })
          : null,
      ),
  },
});
const alice = await world.holder();

async function answer(conversation, request = {}) {
  await alice.letters(conversation);
  await alice.send({ conversation, body: 'Yes.\n', ...request });
  return world.sent();
}

test('mail threads by its references, both ways, and not by its subject', async () => {
  const { conversation } = await world.receive(
    alice,
    ordinaryMail('one\n', { 'Message-ID': '<one@example.org>' }),
  );
  const [{ text, from, to }] = await answer(conversation);
  assert.deepEqual([from, to, headerIn(text, 'References')], [HERON, [BOB], '<one@example.org>']);
  assert.equal((await alice.letters(conversation)).at(-1).pending, true);
  const id = headerIn(text, 'Message-ID');
  assert.match(id, /^<[\da-f]{32}@nym\.example>$/);
  const reply = await world.receive(
    alice,
    ordinaryMail('two\n', { Subject: 'Other words', 'In-Reply-To': id }),
  );
  assert.equal(reply.conversation, conversation);
  assert.deepEqual(
    (await alice.letters(conversation)).map(({ pending }) => pending),
    Array(3).fill(undefined),
  );
  assert.notEqual((await world.receive(alice, ordinaryMail('three\n'))).conversation, conversation);
});

test('Cc, a wide reply and a reply to a list reach whom they should, and offer no key', async () => {
  const headers = { Cc: `carol@example.org, ${HERON}`, 'List-Post': '<mailto:birds@lists.example.org>' };
  const { conversation } = await world.receive(alice, ordinaryMail('All?\n', headers));
  const recipients = (mails) => mails.flatMap(({ to }) => to).sort();
  const wide = await answer(conversation, { wide: true, bcc: ['dave@example.org'] });
  assert.deepEqual(recipients(wide), [BOB, 'carol@example.org', 'dave@example.org']);
  assert.deepEqual([headerIn(wide[0].text, 'To'), headerIn(wide[0].text, 'Cc')], [BOB, 'carol@example.org']);
  assert.doesNotMatch(wide[0].text, /dave/);
  const toList = await answer(conversation, { list: true });
  assert.deepEqual(recipients(toList), ['birds@lists.example.org']);
  for (const { text } of [...wide, ...toList]) assert.equal(headerIn(text, 'Mixminion-Key'), undefined);
  const alone = await answer(conversation);
  assert.deepEqual(recipients(alone), [BOB]);
  assert.match(headerIn(alone[0].text, 'Mixminion-Key'), /keydata= ?age1pq1/);
});

test('an answer does not go unseen to a stranger who has written into the thread', async () => {
  const { conversation } = await world.receive(
    alice,
    ordinaryMail('a\n', { 'Message-ID': '<s@example.org>' }),
  );
  await alice.letters(conversation);
  await world.receive(alice, ordinaryMail('b\n', { From: 'eve@example.net', References: '<s@example.org>' }));
  await assert.rejects(alice.send({ conversation, body: 'secret' }), refusal('unsafe', /eve@example\.net/));
});

test("a refusal by the recipient's server, and a later bounce, come back to the thread", async () => {
  const { conversation } = await alice.send({
    nym: HERON,
    to: ['gone@example.org', BOB],
    subject: 'Hi',
    body: 'x\n',
  });
  const [{ text }] = await world.sent();
  const [refused] = (await world.turn(alice)).messages;
  assert.deepEqual(
    [refused.conversation, refused.subject],
    [conversation, 'Undeliverable: gone@example.org'],
  );
  assert.match(refused.body.toString(), /No such user/);
  const report = `--b\n\nThe mailbox is gone.\n--b\nContent-Type: text/rfc822-headers\n\n${text.split('\n\n')[0]}\n\n--b--\n`;
  const headers = {
    From: 'MAILER-DAEMON@example.org',
    'MIME-Version': '1.0',
    'Content-Type': 'multipart/report; report-type=delivery-status; boundary=b',
  };
  assert.equal(await world.mail(HERON, ordinaryMail(report, headers), ''), 250);
  assert.equal((await world.turn(alice)).messages[0].conversation, conversation);
});

test('the deny list and the daily limit hold, and the holder is told', async () => {
  const many = (count) => Array.from({ length: count }, (_, at) => `r${at}@example.org`);
  await assert.rejects(
    alice.send({ nym: HERON, to: many(51), body: 'x' }),
    refusal('too-large', /50 recipients/),
  );
  for (const [to, why] of [
    [[BOB, 'quiet@example.org'], /does not write to quiet/],
    [many(50), /at most 50 recipients/],
  ]) {
    const { conversation } = await alice.send({ nym: HERON, to, body: 'x\n' });
    assert.deepEqual(await world.sent(), []);
    const [notice] = (await world.turn(alice)).messages;
    assert.deepEqual([notice.conversation, why.test(notice.body.toString())], [conversation, true]);
  }
});

test('a lost mail shows as overdue, and sending it again doubles nothing', async () => {
  const { conversation } = await alice.send({ nym: HERON, to: BOB, body: 'slow\n' });
  const late = world.exits();
  await world.publish(3 * DAY);
  assert.match((await alice.fetch()).warnings.join(), /overdue.*mixminion resend/);
  assert.deepEqual(world.exits(), []);
  await alice.resend({ conversation, number: 1 });
  await world.carry(late);
  assert.deepEqual(
    (await world.sent()).map(({ text }) => bodyIn(text)),
    ['slow\n'],
  );
  assert.doesNotMatch((await world.turn(alice)).warnings.join(), /overdue/);
});

test(
  'a patch from git format-patch applies with git am, and names nobody but the nym',
  needs('git'),
  async () => {
    const cwd = temporaryFolder();
    const git = async (words, input) => {
      const identity = ['-c', 'user.name=Alice Real', '-c', 'user.email=alice@real.example'];
      const { code, out, err } = await run('git', [...identity, ...words.split(' ')], { cwd, input });
      assert.equal(code, 0, err);
      return out;
    };
    const [before, changed] = [
      '- one\nFrom here\n.\n',
      `- one \nFrom here\n.\n-- \n\tgrün ${'long '.repeat(300)}\n`,
    ];
    await git('init -q');
    for (const content of [before, changed]) {
      writeFileSync(join(cwd, 'file'), content);
      await git('add file');
      await git('commit -q -m Change');
    }
    await alice.send({ nym: HERON, to: BOB, body: await git('format-patch -1 --stdout') });
    const [{ text }] = await world.sent();
    assert.doesNotMatch(text, /Alice Real|real\.example/);
    await git('reset -q --hard HEAD~');
    await git('am -q', text);
    assert.equal(readFileSync(join(cwd, 'file'), 'utf8'), changed);
    assert.equal(await git('log -1 --format=%ae/%s'), `${HERON}/Change\n`);
  },
);

test(
  'another implementation accepts the DKIM signature by the printed record, and not after a change',
  needs('python3-dkim'),
  async () => {
    await alice.send({ nym: HERON, to: BOB, subject: 'Grüße', from: 'Héron', body: 'signed  text\n' });
    const [{ text }] = await world.sent();
    const { name, value } = recordsOf(world.settings, world.server.state.keys).find(
      ({ purpose }) => purpose === 'DKIM',
    );
    const script =
      'import dkim, sys; print(dkim.verify(sys.stdin.buffer.read(), dnsfunc=lambda name, timeout=0: {sys.argv[1] + ".": sys.argv[2].encode()}[name.decode()]))';
    const verdict = async (mail) =>
      (await run('/usr/bin/python3', ['-c', script, name, value], { input: mail })).out;
    assert.deepEqual(
      await Promise.all(
        [text, text.replace('signed', 'forged'), text.replace(`To: ${BOB}`, 'To: eve@example.org')].map(
          verdict,
        ),
      ),
      ['True\n', 'False\n', 'False\n'],
    );
  },
);

test("nothing of the user's own mailer leaves, and text stays text in a header", async () => {
  const message = `From: Alice <alice@real.example>\nTo: ${BOB}\nSubject: =?utf-8?Q?a=0ABcc:_eve@example.net?=\nMessage-ID: <1@laptop.real.example>\nDate: Mon, 21 Dec 2026 13:00:07 +0100\nUser-Agent: Real/1\n\ntext\n`;
  await alice.send({ nym: HERON, message });
  const [{ text, to }, another] = await world.sent();
  assert.deepEqual([to, another], [[BOB], undefined]);
  assert.doesNotMatch(text, /real\.example|Real\/1|\+0100|^Bcc:/m);
  const hostile = {
    From: '=?utf-8?Q?=1B[2J=0AX:_y?= <bob@example.org>',
    Subject: '=?utf-8?Q?=1B[31m=0D=0ABcc:_eve@example.net?=',
  };
  const { conversation, subject, from } = await world.receive(alice, ordinaryMail('x\n', hostile));
  assert.doesNotMatch(subject + from, /\p{Cc}/u);
  const [reply] = await answer(conversation);
  assert.deepEqual([reply.to, headerIn(reply.text, 'Bcc')], [[BOB], undefined]);
});

test('over YAMN a request of 512 KiB goes in parts, and survives the loss of one in ten', async () => {
  const data = randomBytes(512 << 10);
  const request = { nym: HERON, to: BOB, body: data };
  const { packets, partsNeeded } = await alice.preview(request);
  await alice.send(request);
  const parts = world.exits();
  assert.deepEqual([parts.length, packets], Array(2).fill(partsNeeded + Math.ceil(partsNeeded / 4)));
  await world.carry(parts.filter((_, at) => at % 10 !== 0));
  const [{ text }, another] = await world.sent();
  assert.ok(Buffer.from(bodyIn(text), 'base64').equals(data));
  assert.deepEqual([another, world.count('parts')], [undefined, 0]);
  await assert.rejects(
    alice.preview({ ...request, body: randomBytes(800 << 10) }),
    refusal('too-large', /512 KiB/),
  );
});

test('a nym writes to another nym of its server, and to the operator', async () => {
  const other = await world.holder(`stork@${DOMAIN}`);
  await other.send({ nym: `stork@${DOMAIN}`, to: [HERON, `abuse@${DOMAIN}`], body: 'near\n' });
  await world.carry();
  await world.server.flush();
  assert.deepEqual(
    (await world.sent()).map(({ to }) => to),
    [['operator@example.org']],
  );
  assert.equal((await world.turn(alice)).messages.at(-1).body.toString(), 'near\n');
});

test("a patch series shows neither the author's address nor the ids that git gave it", async () => {
  const patch = (headers, text = '') =>
    `From ${'1'.repeat(40)} Mon Sep 17 00:00:00 2001\nFrom: Real <real@home.example>\nSubject: [PATCH 2/2] x\n${headers}\n${text}---\n`;
  const ids =
    'Message-Id: <2.git.real@home.example>\nReferences: <a@lists.example.org> <cover.git.real@home.example>\n';
  await alice.send({ nym: HERON, to: BOB, body: patch(ids) });
  assert.match(
    headerIn((await world.sent())[0].text, 'References'),
    /^<a@lists\.example\.org> <\w+@nym\.example>$/,
  );
  const signed = { nym: HERON, to: BOB, body: patch('', 'Signed-off-by: Real <Real@home.example>\n') };
  await assert.rejects(alice.send(signed), refusal('unsafe', /Signed-off-by/));
  assert.match((await alice.preview(signed)).warnings.join(), /real@home\.example/);
  await assert.rejects(
    alice.send({ nym: HERON, to: BOB, cc: ['real@home.example'], body: patch('') }),
    refusal('unsafe', /an address of yours/),
  );
  assert.deepEqual(world.exits(), []);
});

test('a nym in From, or a mistyped one, is refused with its fix', async () => {
  await assert.rejects(
    alice.send({ message: `From: ${HERON}\nTo: ${BOB}\n\nx\n` }),
    refusal('bad-parameter', /--nym/),
  );
  await assert.rejects(
    alice.send({ nym: 'heorn@nym.example', to: BOB, body: 'x' }),
    refusal('bad-parameter', /no nym "heorn/),
  );
});

test("an answer to the nym's own post, as the list sent it back, goes to the list", async () => {
  const list = 'dev@lists.example.org';
  const { conversation } = await alice.send({ nym: HERON, to: list, list: true, body: 'x\n' });
  const [{ text }] = await world.sent();
  assert.equal(
    (await world.receive(alice, `List-Post: <mailto:${list}>\n${text}`)).conversation,
    conversation,
  );
  assert.deepEqual((await alice.preview({ conversation, wide: true, body: 'y' })).recipients, [list]);
});

test('mislabelled text, HTML and alternatives can be read', async () => {
  const latin1 = Buffer.from(
    ordinaryMail('café\n', { 'Content-Type': 'text/plain; charset=us-ascii' }),
    'latin1',
  );
  assert.equal((await world.receive(alice, latin1)).body.toString(), 'café\n');
  const page = '<style>p {}</style><p><a href="https://example.org/c?a=1&amp;b=2">Confirm</a>';
  const read = async (type, body) => {
    const mail = ordinaryMail(body, { 'MIME-Version': '1.0', 'Content-Type': type });
    return (await readBody((await world.receive(alice, mail)).body)).text;
  };
  assert.equal(await read('text/html', page), 'Confirm [https://example.org/c?a=1&b=2]\n');
  assert.equal(
    await read(
      'multipart/alternative; boundary=b',
      `--b\n\nplain\n--b\nContent-Type: text/html\n\n${page}\n--b--\n`,
    ),
    'plain\n[Link: https://example.org/c?a=1&b=2]\n',
  );
});

test("no sender can pass for the nym's server", async () => {
  assert.equal(
    await world.mail(HERON, ordinaryMail('Renew now.\n', { From: `The nym server ${DOMAIN}` }), ''),
    250,
  );
  const [{ conversation, from }] = (await world.turn(alice)).messages;
  assert.deepEqual(
    [from, (await alice.letters(conversation))[0].fromServer],
    [`The nym server ${DOMAIN} <no address>`, undefined],
  );
  const refused = await alice.send({ nym: HERON, to: 'quiet@example.org', body: 'x\n' });
  await world.turn(alice);
  assert.equal((await alice.letters(refused.conversation)).at(-1).fromServer, true);
});

test('a mail that forwards a first message is kept whole, each time', async () => {
  const writer = await world.user(`[News]\nSpool: ${temporaryFolder()}\n`);
  await writer.send({ to: BOB, conversation: true, body: 'anonymous words\n' });
  const first = bodyIn(world.exits()[0].mail);
  for (const remark of ['What do you think?', 'And now?']) {
    await world.mail(HERON, ordinaryMail(`${first}\n${remark}\n`, { Subject: remark }));
    const kept = (await world.turn(alice)).messages.at(-1);
    assert.deepEqual([kept.from, kept.body.toString().endsWith(`${remark}\n`)], [`Bob <${BOB}>`, true]);
  }
});

test("neither the parts of a request nor a recipient who was given up stay readable on the server's disk", async () => {
  await alice.send({ nym: HERON, to: 'gone@example.org', body: randomBytes(20_000) });
  const [first, ...rest] = world.exits();
  await world.carry([first]);
  const [share] = world.server.state.store.column('SELECT share FROM parts');
  assert.throws(() => gunzipSync(share, { finishFlush: constants.Z_SYNC_FLUSH }));
  await world.carry(rest);
  await world.server.flush();
  for (const file of filesUnder(world.settings.baseDir))
    assert.doesNotMatch(readFileSync(file, 'latin1'), /gone@/, file);
});

test('from the shell: fetch says that a nym works, and sendmail shows the user only with consent', async () => {
  const [nym, { folder }] = [`crane@${DOMAIN}`, await world.user()];
  const shell = (line, input) =>
    mixminion([...line.split(' '), '--home', folder], { passphrase: PASSPHRASE, input, ...world.onItsClock });
  await shell(`nym create ${nym}`);
  await world.sent();
  await world.publish();
  assert.match((await shell('fetch')).err, /crane@nym\.example is yours/);
  const mail = `From: real@home.example\nTo: ${BOB}\nCc: real@home.example\n\nx\n`;
  const refused = await shell(`sendmail -t --nym ${nym}`, mail);
  assert.deepEqual([refused.code, world.exits()], [69, []]);
  assert.equal((await shell(`sendmail -t --anyway --nym ${nym}`, mail)).code, 0);
  assert.deepEqual(
    (await world.sent()).map(({ from }) => from),
    [nym, nym],
  );
});

test('a mail with carriage returns alone keeps its headers', async () => {
  const { text } = await readOrdinaryMail(Buffer.from(ordinaryMail('x\n').replaceAll('\n', '\r')));
  assert.deepEqual([text.subject, text.body.toString()], ['Quiet river', 'x\n']);
});
