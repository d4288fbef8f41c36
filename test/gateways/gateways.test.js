// What holds at every gateway.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { systemRandom } from '../../dist/crypto/random.js';
import { examineRemailer } from '../../dist/remailer/doctor.js';
import { formatOf } from '../../dist/remailer/gateways/formats/table.js';
import { armorMixPacket } from '../../dist/type2/packet.js';
import { parseYamnKeyring } from '../../dist/yamn/keys.js';
import { armorYamnPacket, buildYamnPacket, newChunk } from '../../dist/yamn/packet.js';
import { DAY, filesUnder, NOON, refusal, ROOT, temporaryFolder, vectorText } from '../support/basics.js';
import { webServer } from '../support/peers.js';
import { run } from '../support/program.js';
import {
  bodyOf,
  gateway,
  gatewayFiles,
  MAIL_TO_NEWS,
  headerOf,
  headOf,
  RECORDED,
} from '../support/public/gateways.js';
import { asMail, MAILS, mixmasterMails, yamnMails } from '../support/public/packets.js';
import { packetIn } from '../support/public/unwrap-type2.js';

const recipients = (mails) => mails.flatMap(({ to }) => to);
const NETWORKS = Object.keys(MAILS);

for (const [network, mailsFor] of Object.entries(MAILS)) {
  const { address, lists } = RECORDED[network];

  describe(network, () => {
    test('a replay is dropped, also after a restart, and nothing of the sender is kept or passed on', async () => {
      const alpha = await gateway(network, 'alpha');
      const mails = await mailsFor(['alpha', 'delta']);
      await alpha.take(...mails, ...mails);
      for (const file of filesUnder(alpha.folder))
        assert.doesNotMatch(readFileSync(file, 'latin1'), /whistler|home\.example|192\.0/, file);
      const left = await alpha.drain();
      assert.deepEqual(
        [recipients(left), left[0].from, /home\.example/.test(left[0].text)],
        [[address('delta')], address('alpha'), false],
      );
      await alpha.remailer.stop();
      await alpha.start();
      assert.deepEqual(await alpha.pass(mails[0].replaceAll('\n', '\r\n')), []);
      assert.deepEqual(
        [alpha.totals().replayed, alpha.totals().relayed, readdirSync(join(alpha.folder, 'In/new'))],
        [2, 1, []],
      );
    });

    test('packets go only to the keyring, unless others are allowed', async () => {
      const stranger = { name: 'delta', address: 'victim@example.net' };
      const strict = await gateway(network, 'alpha', { mail: 'Retry: every 1 hour for 3 days' });
      assert.deepEqual(await strict.pass(...(await mailsFor(['alpha', stranger]))), []);
      for (let hour = 0; hour < 6; hour++)
        assert.deepEqual([await strict.wait(3600), await strict.drain()], [undefined, []]);
      assert.deepEqual(
        [
          strict.totals().discarded,
          /discarded.*not in the Keyring/.test(strict.log()),
          /victim/.test(strict.log()),
        ],
        [1, true, false],
      );
      const open = await gateway(network, 'alpha', { gateway: 'AllowUnlisted: yes' });
      assert.deepEqual(recipients(await open.pass(...(await mailsFor(['alpha', stranger])))), [
        stranger.address,
      ]);
    });

    test('packets wait for a keyring, whose last good copy outlasts its pinger', async () => {
      let ring = 'An error page';
      const url = await webServer((_request, response) => response.end(ring));
      const alpha = await gateway(network, 'alpha', { lists: () => `Keyring: ${url}/ring\n` });
      const pass = async () => recipients(await alpha.pass(...(await mailsFor(['alpha', 'delta']))));
      assert.deepEqual([await pass(), /wait for a keyring/.test(alpha.log())], [[], true]);
      ring = vectorText(lists[0]);
      await alpha.wait(3600);
      assert.deepEqual(recipients(await alpha.drain()), [address('delta')]);
      ring = 'An error page';
      await alpha.remailer.stop();
      await alpha.start();
      assert.deepEqual(await pass(), [address('delta')]);
    });

    test('a middleman passes what ends there to an exit, and to nobody else', async () => {
      const beta = await gateway(network, 'beta', { exit: null });
      const [packet, another] = await beta.pass(
        ...(await mailsFor(['beta'], { headerLines: ['Subject: Onward'] })),
      );
      const exit = ['alpha', 'gamma', 'delta'].find((name) => address(name) === packet.to[0]);
      assert.deepEqual([another, /bob@|Onward/.test(packet.text)], [undefined, false]);
      const [{ to, text }] = await (await gateway(network, exit)).pass(packet.text);
      assert.deepEqual(
        [to, headerOf(text, 'Subject'), bodyOf(text)],
        [['bob@example.org'], 'Onward', 'hello\n'],
      );
    });

    test("the blacklist, the size limit and the header rules are the exit's", async () => {
      const files = {
        exit: 'MaximumSize: 2K\nBlacklistFile: /dev/null\nAllowFromAddress: no\nX-Abuse: abuse@example.org\nMessage: Remailed.',
      };
      const alpha = await gateway(network, 'alpha', files);
      writeFileSync(join(alpha.folder, 'black'), 'Deny allhosts example.net\n');
      writeFileSync(alpha.file, readFileSync(alpha.file, 'utf8').replace('/dev/null', 'black'));
      await alpha.remailer.reload(alpha.settings);
      const send = async (message) => alpha.pass(...(await mailsFor(['alpha'], message)));
      for (const message of [
        { to: 'a@mx.Example.NET' },
        { to: 'a%example.net@example.org' },
        { body: 'x\n'.repeat(1100) },
        { to: 'root@localhost' },
        { to: 'root@localhost.localdomain' },
        { to: 'root@localhost6.localdomain6' },
      ])
        assert.deepEqual(await send(message), []);
      assert.deepEqual(
        [alpha.totals().discarded, /blacklist[^]*malformed[^]*MaximumSize[^]*host's own/.test(alpha.log())],
        [6, true],
      );
      const headerLines = [
        'From: The Boss <boss@example.org>',
        'Sender: a@b',
        'Control: cancel',
        'User-Agent: Mutt',
        'Subject: Hi',
        'References: <a@b>',
      ];
      const [{ text, from }] = await send({ headerLines, body: '::\nAnon-To: a@b\n\ntext\n' });
      assert.deepEqual(
        [from, headOf(text).replace(/^(Date|Message-ID).*\n/gm, ''), bodyOf(text)],
        [
          'nobody@example.org',
          'To: bob@example.org\nFrom: nobody@example.org\nSubject: Hi\nReferences: <a@b>\nX-Anonymous: yes\nX-Remailer-Notice: Remailed.\nX-Abuse: abuse@example.org\n',
          '::\nAnon-To: a@b\n\ntext\n',
        ],
      );
    });

    test("a pinger's token stays, and what SMTP would spoil is encoded", async () => {
      const alpha = await gateway(network, 'alpha', { exit: 'AllowMIME: no' });
      const send = async (message) => (await alpha.pass(...(await mailsFor(['alpha'], message))))[0];
      const ping = await send({ to: 'pinger@example.org(ping=1=ab)', body: `${'x'.repeat(1200)}\n` });
      assert.deepEqual(
        [ping.to, headerOf(ping.text, 'To'), Buffer.from(bodyOf(ping.text), 'base64').toString()],
        [['pinger@example.org'], 'pinger@example.org(ping=1=ab)', `${'x'.repeat(1200)}\n`],
      );
      const { text } = await send({ headerLines: ['Content-Type: text/html'], body: '<p>\n' });
      assert.deepEqual(
        [headerOf(text, 'Content-Type'), bodyOf(text)],
        [undefined, 'MIME-Version: 1.0\nContent-Type: text/html\n\n<p>\n'],
      );
    });

    test('Cc and Bcc get their mail, and a message that keeps coming back to a middleman is given up', async () => {
      const headerLines = ['Cc: carol@example.org', 'Bcc: dave@example.org', 'Content-ID: <1@home.example>'];
      const left = await (
        await gateway(network, 'alpha')
      ).pass(...(await mailsFor(['alpha'], { headerLines })));
      assert.deepEqual(recipients(left).sort(), ['bob@example.org', 'carol@example.org', 'dave@example.org']);
      assert.doesNotMatch(left.map(({ text }) => text).join(), /dave|home\.example/);
      const beta = await gateway(network, 'beta', { exit: null });
      const counts = [];
      while (counts.length < 6) counts.push((await beta.pass(...(await mailsFor(['beta'])))).length);
      assert.deepEqual([counts, /keeps coming back/.test(beta.log())], [[1, 1, 1, 1, 1, 0], true]);
    });

    test('dummies leave with a batch, look like its packets, and end in silence', async () => {
      const alpha = await gateway(network, 'alpha', { server: 'MixInterval: 1 day\nDummyMean: 3' });
      assert.deepEqual(await alpha.drain(), []);
      let dummies = [];
      while (dummies.length === 0)
        dummies = (await alpha.pass(...(await mailsFor(['alpha'])))).filter(
          ({ to }) => to[0] !== 'bob@example.org',
        );
      assert.equal(alpha.totals().dummies, dummies.length);
      let [mail] = dummies;
      for (const count of [1, 0]) {
        const next = await gateway(
          network,
          ['beta', 'gamma', 'delta'].find((name) => address(name) === mail.to[0]),
        );
        const left = await next.pass(mail.text);
        assert.deepEqual([left.length, next.totals().received, next.totals().discarded], [count, 1, 0]);
        [mail] = left;
      }
    });

    test('its keys rotate without a gap, and an old one opens mail until it is erased', async () => {
      const bits = network === 'mixmaster' ? 'KeyBits: 2048' : '';
      const own = await gateway(network, 'own', { ownKeys: true, gateway: `KeyLifetime: 10 days\n${bits}` });
      const format = await formatOf(network);
      const published = async () =>
        (await format.parseRing(own.keyText(network))).keys.map((key) => ({ ...key, name: 'own' }));
      const keys = await published();
      const opens = async () =>
        (
          await own.pass(
            ...(await mailsFor(['own'], { keys, now: network === 'cypherpunk' ? NOON : own.now })),
          )
        ).length;
      const ids = new Set();
      for (; own.now < keys[0].expires + format.grace; await own.wait(DAY)) {
        const current = await published();
        assert.ok(current.some(({ created, expires }) => created <= own.now && own.now + DAY < expires));
        for (const { keyId } of current) ids.add(keyId);
        assert.equal(await opens(), 1);
      }
      assert.deepEqual([ids.size > 2, await opens(), /No key opens/.test(own.log())], [true, 0, true]);
    });

    test('a changed packet, junk and a bounce are dropped unanswered', async () => {
      const alpha = await gateway(network, 'alpha');
      const [mail] = await mailsFor(['alpha']);
      const line = mail.split('\n').at(-6);
      const bounce = `From: MAILER-DAEMON@example.org\nContent-Type: multipart/report; boundary=b\n\n--b\n\n${bodyOf(mail)}--b--\n`;
      assert.deepEqual(
        await alpha.pass(
          mail.replace(line, [...line].reverse().join('')),
          bounce,
          'From: a@b\n\nBuy now\n',
          '',
          randomBytes(300),
        ),
        [],
      );
      assert.deepEqual([alpha.totals().received, readdirSync(join(alpha.folder, 'In/new'))], [0, []]);
      assert.match(alpha.log(), /has bounced it/);
      const encoded = `Content-Transfer-Encoding: base64\n\n${Buffer.from(bodyOf(mail)).toString('base64')}\n`;
      assert.equal((await alpha.pass(encoded)).length, 1);
    });
  });
}

for (const [network, days] of [
  ['mixmaster', 7],
  ['yamn', 14],
]) {
  test(`${network}: copies count once, and stamps hold for ${days} days, as long as they are remembered`, async () => {
    const [alpha, mailsFor] = [await gateway(network, 'alpha'), MAILS[network]];
    const copies = mailsFor(['alpha'], { copies: 3 });
    assert.equal((await alpha.pass(...copies)).length, 1);
    const stamped = async (age) =>
      (await alpha.pass(...mailsFor(['alpha'], { now: NOON - age * DAY }))).length;
    assert.deepEqual(
      [await stamped(days - 1), await stamped(days), await stamped(-2), alpha.totals().discarded],
      [1, 0, 0, 2],
    );
    for (let day = 0; day < days + 7; day++)
      assert.deepEqual([await alpha.wait(DAY), await alpha.pass(copies[0])], [undefined, []]);
    assert.ok(alpha.remailer.state.store.count('SELECT count(*) AS n FROM sightings') === 0);
  });
}

test('a copy with a later stamp is still known when the first is stale', async () => {
  const alpha = await gateway('yamn', 'alpha');
  const [chain, chunk] = [
    parseYamnKeyring(vectorText('yamn/pubring.mix')).keys.slice(0, 1),
    newChunk(Buffer.from('To: a@example.org\n\nx\n'), systemRandom),
  ];
  const [early, late] = [3, 0].map((back) =>
    asMail(armorYamnPacket(buildYamnPacket(chain, chunk, NOON, { ...systemRandom, below: () => back }))),
  );
  assert.equal((await alpha.pass(early)).length, 1);
  await alpha.wait(13.25 * DAY);
  assert.deepEqual([await alpha.pass(late), alpha.totals().replayed], [[], 1]);
});

test('a clock that has jumped makes no packet stale, and forgets no replay', async () => {
  const alpha = await gateway('yamn', 'alpha');
  const first = yamnMails(['alpha']);
  await alpha.pass(...first);
  for (const jump of [400, -400]) {
    alpha.now = NOON + jump * DAY;
    await alpha.remailer.maintain();
    assert.equal((await alpha.pass(...yamnMails(['alpha']), ...first)).length, 1);
  }
});

test('parts are joined in any order, and a message that stays incomplete is given up aloud', async () => {
  const alpha = await gateway('mixmaster', 'alpha');
  const body = `${randomBytes(25_000).toString('base64').replace(/.{76}/g, '$&\n')}\n`;
  const [whole, broken] = [2, 1].map((copies) => mixmasterMails(['alpha'], { body, copies }));
  assert.deepEqual(
    [whole.length, await alpha.pass(whole[2], whole[3], whole[0], ...broken.slice(1))],
    [6, []],
  );
  assert.deepEqual(
    (await alpha.pass(whole[4], whole[1], whole[5])).map(({ text }) => bodyOf(text)),
    [body],
  );
  await alpha.wait(8 * DAY);
  assert.deepEqual([alpha.totals().discarded, /did not come in time/.test(alpha.log())], [1, true]);
  assert.deepEqual(
    await alpha.pass(...mixmasterMails(['alpha'], { body: Buffer.alloc(5e6, 'x'), now: alpha.now })),
    [],
  );
  assert.match(alpha.log(), /larger than MaximumSize/);
});

test('Mixmaster: the older cipher mode opens, and a packet that was marked does not', async () => {
  const gamma = await gateway('mixmaster', 'gamma');
  assert.equal(
    (await gamma.pass(...mixmasterMails([{ name: 'gamma', version: '2:3.0.2' }, 'alpha']))).length,
    1,
  );
  for (const at of [100, 400, 1100, 15_000]) {
    const packet = packetIn(mixmasterMails(['gamma', 'alpha'])[0]);
    packet[at] ^= 1;
    assert.deepEqual(await gamma.pass(`To: a@b\n\n${armorMixPacket(packet)}`), []);
  }
  assert.deepEqual([gamma.totals().invalid, gamma.log().match(/changed on its way/g).length], [4, 1]);
});

test('a post goes to the gateway, or without one to a remailer that has one', async () => {
  const post = () => mixmasterMails(['gamma'], { to: 'post: alt.test,misc.test' });
  const [{ to, text }] = await (await gateway('mixmaster', 'gamma')).pass(...post());
  assert.deepEqual([to, headerOf(text, 'Newsgroups')], [[MAIL_TO_NEWS], 'alt.test,misc.test']);
  assert.match(
    recipients(await (await gateway('mixmaster', 'gamma', { gateway: '' })).pass(...post())).join(),
    /^mix@(alpha|delta)\./,
  );
});

test('a YAMN post without a recipient goes to the gateway, and is otherwise discarded aloud', async () => {
  const alphaKey = parseYamnKeyring(vectorText('yamn/pubring.mix')).keys.find(({ name }) => name === 'alpha');
  const chunk = newChunk(Buffer.from('Newsgroups: alt.test\nSubject: A post\n\ntext\n'), systemRandom);
  const post = asMail(armorYamnPacket(buildYamnPacket([alphaKey], chunk, NOON, systemRandom)));
  const [{ to, text }] = await (await gateway('yamn', 'alpha')).pass(post);
  assert.deepEqual([to, headerOf(text, 'Newsgroups'), bodyOf(text)], [[MAIL_TO_NEWS], 'alt.test', 'text\n']);
  const without = await gateway('yamn', 'alpha', { gateway: '' });
  assert.deepEqual([await without.pass(post), /names no gateway/.test(without.log())], [[], true]);
});

test("a Maildir with someone's read mail is refused, and the doctor says so", async () => {
  const alpha = await gateway('yamn', 'alpha');
  const finding = async () =>
    (await examineRemailer(alpha.settings())).find(({ check }) => check === 'maildir');
  writeFileSync(join(alpha.folder, 'In/cur/looked-at:2,S'), yamnMails(['alpha', 'delta'])[0]);
  await alpha.remailer.reload(alpha.settings);
  assert.deepEqual(
    [recipients(await alpha.pass()), (await finding()).level],
    [['yamn@delta.example.org'], 'ok'],
  );

  const letters = ['cur/read:2,S', 'new/unread'].map((name) => join(alpha.folder, 'Mine', name));
  for (const letter of letters) {
    mkdirSync(dirname(letter), { recursive: true });
    writeFileSync(letter, 'Subject: Dinner\n\nAt eight.\n');
  }
  writeFileSync(alpha.file, readFileSync(alpha.file, 'utf8').replace('Maildir: In', 'Maildir: Mine'));
  await alpha.remailer.reload(alpha.settings);
  await alpha.remailer.stop();
  await assert.rejects(alpha.start(), refusal('bad-config', /would delete it/));
  for (const said of [alpha.log(), (await finding()).message]) assert.match(said, /would delete it/);
  assert.ok(letters.every((letter) => existsSync(letter)));

  rmSync(letters[0]);
  await assert.rejects(alpha.start(), refusal('bad-config', /unread is mail that is no packet/));
  assert.ok(existsSync(letters[1]));
  writeFileSync(letters[1], yamnMails(['alpha', 'delta'])[0]);
  mkdirSync(join(alpha.folder, 'Mine/.Archive/cur'), { recursive: true });
  await assert.rejects(alpha.start(), refusal('bad-config', /has folders/));
  rmSync(join(alpha.folder, 'Mine/.Archive'), { recursive: true });
  await alpha.start();
  assert.deepEqual(recipients(await alpha.pass()), ['yamn@delta.example.org']);
});

test("the doctor's check names mail that is closed to the remailer's user", async () => {
  const maildir = temporaryFolder();
  for (const folder of ['new', 'cur']) mkdirSync(join(maildir, folder));
  writeFileSync(join(maildir, 'new/closed'), 'A packet', { mode: 0 });
  // Root may read anything.
  const script = `const { checkMaildir } = await import('./dist/remailer/gateways/maildir.js');
    if (process.getuid() === 0) process.setuid(65534);
    checkMaildir(process.argv[1]);`;
  const { err } = await run(process.execPath, ['--input-type=module', '-e', script, maildir], { cwd: ROOT });
  assert.match(err, /is closed to this user\. Have the mail server deliver/);
});

test('a reload fetches the lists again', async () => {
  let requests = 0;
  const url = await webServer(
    (_request, response) => (requests++, response.end(vectorText('yamn/pubring.mix'))),
  );
  const alpha = await gateway('yamn', 'alpha', { lists: () => `Keyring: ${url}/pubring.mix\n` });
  assert.equal(requests, 1);
  await alpha.remailer.reload(alpha.settings);
  assert.equal(requests, 2);
});

test('each network has a pool of its own', async () => {
  const alpha = await gateway(NETWORKS, 'alpha');
  writeFileSync(
    alpha.file,
    readFileSync(alpha.file, 'utf8').replace('Timed', 'DynamicPool\nMixPoolMinSize: 2\nMixPoolRate: 100%'),
  );
  await alpha.remailer.reload(alpha.settings);
  for (const mailsFor of Object.values(MAILS))
    await alpha.take(...(await mailsFor(['alpha', 'delta'])), ...(await mailsFor(['alpha', 'delta'])));
  assert.deepEqual([await alpha.drain(), alpha.totals().pool], [[], 6]);
  assert.deepEqual(recipients(await alpha.pass(...yamnMails(['alpha', 'delta']))), [
    'yamn@delta.example.org',
  ]);
});

test('mail stays in the Maildir while the remailer is full, and waits while the mail server refuses', async () => {
  let refuses = true;
  const onRcptTo = (_to, _session, done) =>
    done(refuses ? Object.assign(new Error('Later'), { responseCode: 451 }) : null);
  const alpha = await gateway('yamn', 'alpha', {
    server: 'MixInterval: 1 day\nDummyMean: 0\nMaxPackets: 2',
    smtp: { onRcptTo },
  });
  assert.deepEqual(await alpha.pass(...[1, 2, 3].flatMap(() => yamnMails(['alpha', 'delta']))), []);
  assert.deepEqual(
    [readdirSync(join(alpha.folder, 'In/new')).length, /MaxPackets[^]*SMTP 451/.test(alpha.log())],
    [1, true],
  );
  refuses = false;
  await alpha.wait(3600);
  assert.deepEqual([(await alpha.drain()).length, (await alpha.pass()).length], [2, 1]);
});

test('gateways are off by default, and settings that cannot work are refused', async () => {
  const files = await gatewayFiles(['mixmaster', 'yamn'], 'alpha', { exit: null });
  const sound = readFileSync(files.file, 'utf8');
  const edited = (from, to) => (writeFileSync(files.file, sound.replaceAll(from, to)), files.settings());
  assert.deepEqual(
    [
      files.settings().incoming.enabled,
      edited('Enabled: yes\n', '').gateways,
      files.settings().incoming.enabled,
    ],
    [false, [], true],
  );
  for (const [from, to, message] of [
    ['yamn@alpha', 'MIX@alpha', /one Address/],
    ['Address: yamn', '#', /\[Incoming\/YAMN\] needs Address/],
    ['yamn@', `${'y'.repeat(40)}@`, /up to 52/],
    [
      '[Outgoing/Mail]',
      '[Delivery/SMTP]\nEnabled: yes\nReturnAddress: a@b\nMaildir: In\n$&',
      /its own Maildir/,
    ],
    ['Maildir: In', 'Middleman: no', /\[Delivery\/SMTP\] is not enabled/],
    ['Maildir: In', 'KeyLifetime: 1 day', /5 days/],
  ])
    assert.throws(() => edited(from, to), refusal('bad-config', message));
});
