import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { basename, join } from 'node:path';
import { after, describe, test } from 'node:test';
import { submitMail } from '../../dist/mail/submit.js';
import { DAY, eventually, needs, temporaryFolder } from '../support/basics.js';
import { conversing } from '../support/correspondents.js';
import { IMAP_PASSWORD, startDovecot } from '../support/dovecot.js';
import { clientOf, freshAddress, homeWith, sharedTestnet } from '../support/network.js';
import { listening, selfSigned, smtpServer, socksProxy } from '../support/peers.js';
import { daemon, mixminion, PASSPHRASE, Server, succeeds } from '../support/program.js';

const TOOLS = needs('dovecot-imapd');
const net = await sharedTestnet();
const tls = selfSigned();
const dovecot = TOOLS.skip ? undefined : await startDovecot({ tls });
after(() => dovecot?.stop());
const writer = await net.newClient();

const ordinary = (number) => `From: shop@example.org\nSubject: Offer ${number}\n\n${'Buy now.\n'.repeat(40)}`;
const subjects = ({ messages }) => messages.map(({ subject }) => subject);

async function anonymous(subject, more) {
  const to = freshAddress();
  await writer.send({ to, subject, body: `The text of ${subject}.\n`, ...more });
  return (await net.receive(to))[0];
}

async function userWith(settings) {
  const folder = homeWith(settings);
  const client = Object.assign(clientOf(folder), { folder });
  await client.unlock(PASSPHRASE, { create: true });
  return client;
}

/** Stands before Dovecot, and notes the commands of each session. `cutAfter` gives the bytes after which one is cut. */
async function relay(cutAfter = () => Infinity) {
  const sessions = [];
  const server = createServer((socket) => {
    const commands = [];
    let left = cutAfter(sessions.push(commands));
    const onward = connect(dovecot.port, '127.0.0.1').on('error', () => socket.destroy());
    socket.on('data', (chunk) => commands.push(String(chunk).trim())).on('close', () => onward.destroy());
    socket.pipe(onward).on('end', () => socket.end());
    onward.on('data', (chunk) => {
      if (left > 0) socket[chunk.length < left ? 'write' : 'end'](chunk.subarray(0, left));
      left -= chunk.length;
    });
  });
  return { sessions, port: await listening(server) };
}

describe('IMAP', TOOLS, () => {
  test('anonymous mail is filed from the inbox and the junk folder, ordinary mail is not, and nothing changes there', async () => {
    const box = dovecot.account();
    const tip = await anonymous('one-way');
    box.create('Archive');
    box.deliver(ordinary(1));
    box.deliver(`From: bob@example.org\nSubject: Re: it\n\nLook:\n${tip.replace(/^/gm, '> ')}`);
    box.deliver(await anonymous('archived'), 'Archive');
    const came = Math.floor(Date.now() / 1000) - 5 * DAY;
    utimesSync(box.deliver(tip), came, came);
    box.deliver(await anonymous('in junk', { conversation: true }), 'Unwanted');
    const files = () => ['INBOX', 'Unwanted'].flatMap((name) => readdirSync(join(box.pathOf(name), 'cur')));
    const [before, { port, sessions }] = [files(), await relay()];
    const user = await userWith(box.settings(port));
    const fetched = await user.fetch();
    assert.deepEqual([fetched.mails, subjects(fetched), fetched.failures], [4, ['one-way', 'in junk'], []]);
    assert.equal((await user.readConversation(fetched.messages[0].conversation)).messages[0].date, came);
    assert.deepEqual(files(), before);
    const asked = sessions.flat().join('\n');
    assert.doesNotMatch(asked, /SELECT|STORE|EXPUNGE|BODY\[|imapflow|mixminion|SEARCH.*(BODY|TEXT|HEADER)/i);
    assert.match(asked, /EXAMINE/);
    const again = await user.fetch();
    assert.deepEqual([again.mails, again.messages], [0, []]);
    assert.doesNotMatch(sessions.at(-1).join(), /FETCH/);
    assert.deepEqual(subjects(await (await userWith(`${box.settings()}IMAPFolders: Archive\n`)).fetch()), [
      'archived',
    ]);
  });

  test('the server is asked the same whether a key opens a letter, no key does, or the keyring is locked', async () => {
    const { alice, bob, his } = await conversing(net);
    await bob.send({ conversation: his, body: 'answer\n' });
    const box = dovecot.account();
    box.deliver(ordinary(1));
    box.deliver((await alice.mail())[0]);
    const { port, sessions } = await relay();
    const rc = join(alice.folder, 'mixminionrc');
    writeFileSync(rc, readFileSync(rc) + box.settings(port));
    const [stranger, locked] = [await userWith(box.settings(port)), await userWith(box.settings(port))];
    locked.lock();
    assert.equal(String((await alice.fetch()).messages[0].body), 'answer\n');
    assert.match(
      (await stranger.fetch()).failures[0].message,
      /^The mail "Type III.*" of \d{4}-.* in the folder "INBOX" was not filed.* No key/,
    );
    assert.equal((await locked.fetch()).waiting, 1);
    assert.deepEqual(sessions.slice(1), [sessions[0], sessions[0]]);
  });

  test('a new UIDVALIDITY, or a move, loses nothing and brings nothing back', async () => {
    const box = dovecot.account();
    const user = await userWith(box.settings());
    const erased = box.deliver(await anonymous('erased'), 'Unwanted');
    box.deliver(ordinary(1));
    await user.forgetConversation((await user.fetch()).messages[0].conversation);
    renameSync(erased, join(box.maildir, 'cur', `9${basename(erased)}`));
    assert.deepEqual((await user.fetch()).messages, []);
    // It gets a number that has been read before.
    box.deliver(await anonymous('new'));
    box.renumber();
    const fetched = await user.fetch();
    assert.deepEqual([fetched.mails, subjects(fetched)], [3, ['new']]);
  });

  test('a cut connection is taken up again, at once or by the next fetch', async () => {
    const box = dovecot.account();
    const tips = [await anonymous('first'), await anonymous('last')];
    for (const mail of [tips[0], ...Array.from({ length: 60 }, (_, at) => ordinary(at)), tips[1]])
      box.deliver(mail);
    const once = await relay((session) => (session === 1 ? 12_000 : Infinity));
    const fetched = await (await userWith(box.settings(once.port))).fetch();
    assert.deepEqual(
      [fetched.mails, subjects(fetched), fetched.failures, once.sessions.length],
      [62, ['first', 'last'], [], 2],
    );

    const often = await relay((session) => (session <= 5 ? 5000 : Infinity));
    const user = await userWith(box.settings(often.port));
    const broken = await user.fetch();
    assert.deepEqual(subjects(broken), ['first']);
    assert.match(broken.failures[0].message, /connection was cut\. What had come is kept/);
    assert.deepEqual(subjects(await user.fetch()), ['last']);
  });

  test('a mail at which the server hangs up hides no other, is named, and comes once it can be read', async () => {
    const box = dovecot.account();
    const broken = box.deliver(await anonymous('broken'));
    box.deliver(await anonymous('behind it'));
    box.deliver(await anonymous('in junk'), 'Unwanted');
    chmodSync(broken, 0);
    const user = await userWith(box.settings());
    const fetched = await user.fetch();
    assert.deepEqual(subjects(fetched), ['behind it', 'in junk']);
    assert.match(
      fetched.failures[0].message,
      /does not hand over 1 mail in "INBOX", such as that with the UID 1/,
    );
    chmodSync(broken, 0o600);
    assert.deepEqual(subjects(await user.fetch()), ['broken']);
    assert.deepEqual((await user.fetch()).mails, 0);
  });

  test('a password that the server repeats is not shown', async () => {
    for (const mechanism of ['', ' AUTH=PLAIN SASL-IR']) {
      const echo = createServer((socket) => {
        socket.write(`* OK [CAPABILITY IMAP4rev1${mechanism}] ready\r\n`);
        socket.on('data', (line) => socket.write(`${String(line).split(' ')[0]} BAD cannot parse ${line}`));
      });
      const { message } = await clientOf(homeWith(dovecot.account().settings(await listening(echo))))
        .fetch()
        .catch((error) => error);
      assert.match(message, /cannot parse/);
      assert.doesNotMatch(message, new RegExp(`${IMAP_PASSWORD}|\\w{20}`));
    }
  });

  test('TLS is checked, the proxy is used, and no login leaves in the clear', async () => {
    const box = dovecot.account();
    const [proxy, watched] = [await socksProxy(), await relay()];
    const through = `[Network]\nSocksProxy: 127.0.0.1:${proxy.port}\n`;
    for (const [security, port] of [
      ['tls', dovecot.tlsPort],
      ['starttls', watched.port],
    ]) {
      const settings = `${through}${box.settings(port)}IMAPSecurity: ${security}\n`;
      await assert.rejects(
        clientOf(homeWith(settings)).fetch(),
        /self-signed\. Check IMAPServer and IMAPCAFile/,
      );
      assert.equal((await clientOf(homeWith(`${settings}IMAPCAFile: ${tls.file}\n`)).fetch()).mails, 0);
    }
    assert.equal(proxy.requests.length, 4);
    assert.doesNotMatch(watched.sessions.flat().join(), /AUTHENTICATE|LOGIN/);
    const remote = through + box.settings().replace('127.0.0.1', 'imap.example.org');
    await assert.rejects(
      clientOf(homeWith(`${remote}IMAPSecurity: none\n`)).fetch(),
      /in the clear\. Set IMAPSecurity/,
    );
    assert.equal(proxy.requests.length, 4);

    const said = [];
    const stripped = createServer((socket) => {
      socket.write('* OK [CAPABILITY IMAP4rev1 AUTH=PLAIN] ready\r\n');
      socket.on(
        'data',
        (line) => (said.push(String(line)), socket.write(`${String(line).split(' ')[0]} OK done\r\n`)),
      );
    });
    const settings = `${box.settings(await listening(stripped))}IMAPSecurity: starttls\n`;
    await assert.rejects(clientOf(homeWith(settings)).fetch(), /STARTTLS/);
    assert.doesNotMatch(said.join(), /AUTHENTICATE|LOGIN/);
  });

  test('a source that fails is named with its setting, and stops no other', async () => {
    const [box, local] = [dovecot.account(), dovecot.account()];
    local.deliver(await anonymous('local'));
    const wrong = box.settings().replace(IMAP_PASSWORD, 'wrong');
    const user = await userWith(`${wrong}Maildir: ${local.maildir}\nMaildir: /nowhere\n`);
    const fetched = await user.fetch();
    assert.deepEqual(subjects(fetched), ['local']);
    assert.match(fetched.failures[0].message, /The Maildir \/nowhere does not exist/);
    assert.match(
      fetched.failures[1].message,
      /127\.0\.0\.1 .* refuses the login .*Check IMAPUser and IMAPPassword\.$/,
    );

    box.deliver(await anonymous('beside it'));
    const missing = await (await userWith(`${box.settings()}IMAPFolders: Nowhere, INBOX\n`)).fetch();
    assert.deepEqual([missing.mails, subjects(missing)], [1, ['beside it']]);
    assert.match(missing.failures[0].message, /"Nowhere" does not open.*Check IMAPFolders; it has "INBOX"/);
    const [finding] = (await clientOf(homeWith(wrong)).doctor()).filter(({ check }) => check === 'mailbox');
    assert.deepEqual([finding.level, /IMAPPassword/.test(finding.message)], ['problem', true]);
  });

  test('XOAUTH2 takes its token from the password command, and a fresh one where that has expired', async (context) => {
    const both = await startDovecot({ mechanisms: 'plain xoauth2' });
    context.after(both.stop);
    const token = join(temporaryFolder(), 'token');
    writeFileSync(token, IMAP_PASSWORD);
    const asCommand = (text) => text.replace(/IMAPPassword: .*/, `IMAPPasswordCommand: cat ${token}`);
    const logins = [];
    const spy = createServer((socket) => {
      socket.on('data', (line) => logins.push(...(/AUTHENTICATE (\w+)/.exec(line)?.slice(1) ?? [])));
      socket.pipe(connect(both.port, '127.0.0.1').on('error', () => socket.destroy())).pipe(socket);
    });
    const settings = asCommand(both.account().settings(await listening(spy)));
    for (const more of ['', 'IMAPAuth: xoauth2\n'])
      assert.equal((await clientOf(homeWith(settings + more)).fetch()).mails, 0);
    assert.deepEqual(logins, ['PLAIN', 'XOAUTH2']);

    const smtp = await smtpServer({
      authMethods: ['XOAUTH2'],
      allowInsecureAuth: true,
      authOptional: false,
      onAuth: ({ username, accessToken }, _session, done) =>
        done(
          null,
          accessToken === readFileSync(token, 'utf8') ? { user: username } : { data: { status: '401' } },
        ),
    });
    const own = `[Mail]\nFrom: bob@example.org\nSMTPServer: 127.0.0.1:${smtp.port}\nSMTPUser: bob\nSMTPPasswordCommand: cat ${token}\n`;
    const { route } = clientOf(homeWith(own)).newContext().settings.mail;
    for (const next of ['first', 'second']) {
      writeFileSync(token, next);
      await submitMail(
        route,
        { from: 'bob@example.org', to: 'a@example.org' },
        Buffer.from('Subject: a\n\n'),
        { timeout: 60 },
      );
    }
    assert.deepEqual(
      smtp.mails.map(({ user }) => user),
      ['bob', 'bob'],
    );
  });

  test('setup checks the login before it writes, and fetch then makes a keyring and lists the mail', async () => {
    const [box, home] = [dovecot.account(), temporaryFolder()];
    box.deliver(await anonymous('A tip'));
    const words = (password) => [
      'setup',
      '--home',
      home,
      '--yes',
      '--imap-server',
      `127.0.0.1:${dovecot.port}`,
      '--imap-user',
      box.user,
      '--imap-password-command',
      `echo ${password}`,
    ];
    assert.match((await mixminion(words('wrong'))).err, /refuses the login.*IMAPPasswordCommand/);
    assert.ok(!readdirSync(home).includes('mixminionrc'));
    assert.match((await succeeds(words(IMAP_PASSWORD))).err, /takes the login, and has "INBOX", "Unwanted"/);
    const { out, err } = await succeeds(['fetch', '--home', home], { passphrase: PASSPHRASE });
    assert.match(out, /^\w{16} {2}your address {2}A tip\n$/);
    assert.match(err, /1 new mail in your mailbox\.\n1 for you/);
  });

  test('the agent collects while the keyring is locked, and leaves nothing readable; a running server files it', async () => {
    const box = dovecot.account();
    const user = await userWith(box.settings());
    box.deliver(await anonymous('Kestrel'));
    const agent = await daemon(['agent', '--home', user.folder]);
    await eventually(
      () => user.home.store().count('SELECT count(*) AS n FROM collected') === 1,
      'the download',
    );
    await agent.stop();
    for (const name of readdirSync(user.folder).filter((one) => one.startsWith('client.db')))
      assert.ok(!readFileSync(join(user.folder, name)).includes('Kestrel'));
    await user.changePassphrase(PASSPHRASE, 'another passphrase');
    box.deliver(await anonymous('Later'));
    writeFileSync(join(user.folder, 'mixminionrc'), `${box.settings()}FetchInterval: 1 second\n`);
    const server = new Server(user.folder);
    await server.ok('unlock', { passphrase: 'another passphrase' });
    await eventually(
      async () => (await server.ok('list-conversations')).conversations.length === 2,
      'both letters',
    );
    assert.ok(await server.frame(({ event }) => event === "'news"));
    await server.close();
  });
});
