import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { systemRandom } from '../../dist/crypto/random.js';
import { readBlacklist } from '../../dist/config/list-files.js';
import { compress } from '../../dist/type3/message/deflate.js';
import { encodeExitPrefix, fragmentPayloads, whiten } from '../../dist/type3/packet/fragments.js';
import { buildForwardPacket } from '../../dist/type3/packet/packet.js';
import { DAY, needs, refusal, temporaryFolder } from '../support/basics.js';
import { clientOf, mailIn } from '../support/network.js';
import { selfSigned, smtpServer } from '../support/peers.js';
import { MAILDIR_EXIT, offer, packetVia, soloRemailer } from '../support/remailers.js';

const SMTP_EXIT = '[Delivery/SMTP]\nEnabled: yes\nReturnAddress: nobody@example.org\nRetry: 1 hour, 1 hour\n';

async function exitWith(rest) {
  let shift = 0;
  const solo = await soloRemailer({ rest }, () => Date.now() / 1000 + shift);
  const send = async (address, message) => {
    await offer(solo.descriptor(), [packetVia(solo.descriptor(), solo.descriptor(), address, message)]);
    await solo.drain();
  };
  const wait = (seconds) => ((shift += seconds), solo.drain());
  return {
    ...solo,
    send,
    wait,
    count: (table) => solo.remailer.state.store.count(`SELECT count(*) AS n FROM ${table}`),
  };
}

function fileWith(text) {
  const path = join(temporaryFolder(), 'list');
  writeFileSync(path, text);
  return path;
}

test('SMTP with STARTTLS and AUTH; UTF-8 is labelled, and any body survives', needs('openssl'), async () => {
  const { key, cert, file } = selfSigned();
  const onAuth = ({ username, password }, _, done) =>
    done(password === 'pw' ? null : new Error('no'), { user: username });
  const smtp = await smtpServer({ key, cert, authOptional: false, onAuth });
  const route = `${SMTP_EXIT}SMTPServer: 127.0.0.1:${smtp.port}\nSMTPSecurity: starttls\nSMTPUser: exit\n`;
  const exit = await exitWith(
    `${route}SMTPPassword: pw\nSMTPCAFile: ${file}\nMessage: Sent by a remailer.\nX-Abuse: abuse@example.org\n`,
  );
  const bodies = ['Grüße\n.\n..\n', `${randomBytes(900).toString('hex')}\nlone\rreturn\n`];
  for (const body of bodies) await exit.send('bob@example.org', `\n${body}`);
  assert.deepEqual(
    smtp.mails.map(({ to, from, secure, user }) => [to, from, secure, user]),
    Array(2).fill([['bob@example.org'], 'nobody@example.org', true, 'exit']),
  );
  assert.match(smtp.mails[0].text, /^X-Abuse: abuse@[^]*charset=utf-8[^]*\n\nSent by a remailer\./m);
  for (const { text } of smtp.mails) assert.match(text, /^-----BEGIN TYPE III ANONYMOUS MESSAGE-----$/m);
  assert.ok(
    smtp.mails[1].text.replaceAll('\n', '').includes(`base64${Buffer.from(bodies[1]).toString('base64')}--`),
  );
  const reader = clientOf(temporaryFolder());
  for (const [at, { text }] of smtp.mails.entries())
    assert.equal((await reader.decode({ text })).messages[0].body.toString(), bodies[at]);

  for (const mistake of [`SMTPPassword: wrong\nSMTPCAFile: ${file}\n`, 'SMTPPassword: pw\n']) {
    const mistaken = await exitWith(route + mistake);
    await mistaken.send('bob@example.org', '\nkept');
    assert.deepEqual([mistaken.count('queue'), smtp.mails.length], [1, 2]);
  }
});

test('4xx is retried, a refused recipient is dropped, and neither logs the address', async () => {
  const tries = [];
  const onRcptTo = ({ address }, _, done) => {
    const responseCode = address.startsWith('gone') ? 550 : tries.includes(address) ? 0 : 451;
    tries.push(address);
    done(responseCode ? Object.assign(new Error(`${address} refused`), { responseCode }) : null);
  };
  const smtp = await smtpServer({ onRcptTo });
  const exit = await exitWith(`${SMTP_EXIT}SMTPServer: 127.0.0.1:${smtp.port}\n`);
  for (const user of ['gone', 'busy']) await exit.send(`${user}@example.org`, '\nhello');
  assert.equal(exit.count('queue'), 1);
  await exit.wait(3601);
  assert.deepEqual(
    [tries.length, smtp.mails.map(({ to }) => to), exit.count('queue')],
    [3, [['busy@example.org']], 0],
  );
  assert.doesNotMatch(readFileSync(join(exit.folder, 'log'), 'utf8'), /example\.org/);
  assert.match(
    readFileSync(join(exit.folder, 'log'), 'utf8'),
    /discarded: the mail server knows no such[^]*waits \(SMTP 451/,
  );
});

test('a sendmail command runs without a shell, and the recipient is never an option', async () => {
  const out = join(temporaryFolder(), 'out');
  const script = fileWith(
    `fs.writeFileSync(${JSON.stringify(out)}, JSON.stringify([process.argv.slice(2), fs.readFileSync(0, 'utf8')]))`.replaceAll(
      'fs.',
      "require('fs').",
    ),
  );
  const exit = await exitWith(`${SMTP_EXIT}SendmailCommand: "${process.execPath}" ${script} -i $HOME;\n`);
  await exit.send('-X`id`@example.org', '\nhello');
  const [words, mail] = JSON.parse(readFileSync(out));
  assert.deepEqual([words, /hello/.test(mail)], [['-i', '$HOME;', '--', '-X`id`@example.org'], true]);
});

test("a sender's text adds no header and no recipient", async () => {
  const exit = await exitWith(MAILDIR_EXIT);
  for (const name of [
    'a@b.example, c@d.example',
    'a@b.example\nBcc: c@d.example',
    '|sh@b.example',
    'a@192.0.2.1',
    'a%b.example@c.example',
    'b.example!a@c.example',
  ]) {
    await exit.send({ type: 0x100, info: Buffer.concat([Buffer.alloc(20), Buffer.from(name)]) }, '\nhello');
  }
  for (const head of [
    'BCC:c@d.example\nFROM:x" <c@d.example>\n',
    'SUBJECT:a\rBcc: c@d.example\n',
    'FROM:x\\\n',
  ])
    await exit.send('bob@example.org', `${head}\nhello`);
  const heads = mailIn(exit.maildir).map(({ text }) => text.split('\n\n')[0]);
  assert.equal(heads.length, 3);
  for (const head of heads)
    assert.match(
      head,
      /^To: bob@example.org\nFrom: ("\[Anon\] x\\\\" <)?nobody@example.org>?\nSubject: Type III Anonymous Message\nX-Anonymous: yes\nDate: \w+, \d+ \w+ \d+ [\d:]+ \+0000\nMessage-ID: <[\da-f]{32}@example.org>$/,
    );
});

test('size, From and compression policies hold', async () => {
  const exit = await exitWith(
    `${MAILDIR_EXIT}MaximumSize: 30K\nAllowFromAddress: no\nSubjectLine: Anonym ☃\n`,
  );
  await exit.send('large@example.org', `\n${randomBytes(20_000).toString('hex')}`);
  await exit.send('named@example.org', 'FROM:Heron\n\nhello');
  await exit.send('dense@example.org', `\n${'a'.repeat(25_000)}`);
  assert.deepEqual(mailIn(exit.maildir, 'large@example.org'), []);
  assert.match(
    mailIn(exit.maildir, 'named@example.org')[0].text,
    /From: nobody@example.org\nSubject: =\?UTF-8/,
  );
  assert.match(mailIn(exit.maildir, 'dense@example.org')[0].text, /Message-type: overcompressed/);
});

test('the blacklist knows five kinds of line, without case', () => {
  const denies = readBlacklist(
    fileWith(
      '# a\ndeny Address A@x.org\nDeny user Root\nDeny onehost one.org\nDeny allhosts all.org\nDeny pattern /^spam\\d+@/\n',
    ),
  );
  for (const address of [
    'a@X.org',
    'a+b@x.org',
    'root+b@y.org',
    'ROOT@y.org',
    'b@one.org',
    'b@all.org',
    'b@sub.ALL.org',
    'Spam7@y.org',
  ])
    assert.ok(denies(address), address);
  for (const address of ['b@x.org', 'b@sub.one.org', 'b@tall.org', 'spam@y.org'])
    assert.ok(!denies(address), address);
  const exactly = readBlacklist(fileWith('Deny pattern /^pat@x\\.org$/\nDeny address only+tag@x.org\n'));
  assert.deepEqual(['pat+b@x.org', 'only+tag+more@x.org', 'only@x.org'].map(exactly), [true, true, false]);
  assert.throws(() => readBlacklist(fileWith('\nAllow user x')), refusal('bad-config', /list:2: /));
});

test("the original's patterns mean what they do in Python, or are refused by name", () => {
  const cases = [
    ['\\Aabuse@', 'abuse@x.org', 'Aabuse@x.org'],
    ['(?i)spam', 'SPAM@x.org', 'ham@x.org'],
    ['\\.gov\\Z', 'a@x.gov', 'a@x.govZ'],
    ['\\A(?P<name>\\w+)@(?P=name)\\.(?#same)', 'x@x.org', 'x@y.org'],
    ['\\Aa{,2}@', 'aa@x.org', 'aaa@x.org'],
    ['\\A[]a]@', 'a@x.org', 'b@x.org'],
  ];
  for (const [pattern, denied, allowed] of cases)
    assert.deepEqual(
      [denied, allowed].map(readBlacklist(fileWith(`Deny pattern /${pattern}/`))),
      [true, false],
      pattern,
    );
  for (const [pattern, named] of [
    ['a\\z', /escape \\z/],
    ['(?x)a b', /flags \(\?x\)/],
    ['(a)?(?(1)b)', /conditional/],
  ])
    assert.throws(() => readBlacklist(fileWith(`Deny pattern /${pattern}/`)), refusal('bad-config', named));
});

test('the blacklist is read again on change, and mail waits while it is broken', async () => {
  const list = fileWith('');
  const exit = await exitWith(`${MAILDIR_EXIT}BlacklistFile: ${list}\nRetry: 1 hour\n`);
  await exit.send('bob@example.org', '\nfirst');
  writeFileSync(list, 'Deny nonsense');
  for (const user of ['bob', 'eve']) await exit.send(`${user}@example.org`, '\nsecond');
  assert.equal(exit.count('queue'), 2);
  writeFileSync(list, 'Deny user bob');
  await exit.wait(3601);
  assert.deepEqual(
    ['bob', 'eve'].map((user) => mailIn(exit.maildir, `${user}@example.org`).length),
    [1, 1],
  );
});

test('fragments are delivered once, and waiting ones are limited in number and age', async () => {
  const exit = await exitWith(
    `${MAILDIR_EXIT}[Delivery/Fragmented]\nEnabled: yes\nMaximumPending: 3\nMaximumInterval: 1 day\n`,
  );
  const sendFragments = async (count, size = 40_000) => {
    const data = Buffer.concat([encodeExitPrefix(0x100, 'bob@example.org'), compress(randomBytes(size))]);
    const legs = [[exit.descriptor()], [exit.descriptor()]];
    const payloads = [...fragmentPayloads(whiten(data), systemRandom)].slice(-count);
    await offer(
      exit.descriptor(),
      payloads.map((payload) =>
        buildForwardPacket(legs, { type: 0x103, info: Buffer.alloc(0) }, payload, systemRandom),
      ),
    );
    await exit.drain();
  };
  await sendFragments(3);
  await sendFragments(1, 300_000);
  assert.deepEqual([mailIn(exit.maildir).length, exit.count('contents')], [1, 0]);
  for (let message = 0; message < 5; message++) await sendFragments(1);
  assert.equal(exit.count('contents'), 3);
  await exit.wait(2 * DAY);
  await exit.remailer.maintain();
  assert.deepEqual([exit.count('contents'), exit.count('assemblies')], [0, 0]);
});

test('mail waits while its sender is refused, and leaves once even if its row cannot be removed', async () => {
  let refuses = true;
  const smtp = await smtpServer({
    onMailFrom: (_address, _session, done) =>
      done(refuses ? Object.assign(new Error('no'), { responseCode: 553 }) : null),
  });
  const exit = await exitWith(`${SMTP_EXIT}SMTPServer: 127.0.0.1:${smtp.port}\n`);
  await exit.send('bob@example.org', '\nhello');
  refuses = false;
  const { database } = exit.remailer.state.store;
  database.pragma('query_only = ON');
  await exit.wait(3601);
  database.pragma('query_only = OFF');
  await exit.drain();
  assert.deepEqual([smtp.mails.length, exit.count('queue')], [1, 0]);
});

test('a lone dot is hidden from a sendmail that would stop at it', async () => {
  const out = join(temporaryFolder(), 'out');
  const exit = await exitWith(`${SMTP_EXIT}SendmailCommand: sh -c "sed '/^[.]$/q' > ${out}"\n`);
  await exit.send('bob@example.org', '\none\n.\ntwo\n');
  const { messages } = await clientOf(temporaryFolder()).decode({ file: out });
  assert.equal(messages[0].body.toString(), 'one\n.\ntwo\n');
});
