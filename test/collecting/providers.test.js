// Every kind of letter, through every change that a provider makes.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateX25519Identity, identityToRecipient } from 'age-encryption';
import { Client } from '../../dist/index.js';
import { keyHeaderOf } from '../../dist/letter/key-header.js';
import { readBody } from '../../dist/mail/readable.js';
import { DAY, eventually, temporaryFolder } from '../support/basics.js';
import { conversing, correspondent, sampleLetter } from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';
import { CHANGES } from './changes.js';

const [typeThree, yamn] = await Promise.all([sharedTestnet(), sharedTestnet('yamn')]);
const TEXT = `Meet me at dusk, café. ${'The line goes on, and on. '.repeat(4)}\n`;
const FILE = Buffer.from('1,2\r\n').toString('base64');
const WITH_FILE = `Subject: Ledger\nContent-Type: multipart/mixed; boundary=x\n\n--x\nContent-Type: text/plain; charset=utf-8\n\n${TEXT}\n--x\nContent-Type: text/csv; name=l.csv\nContent-Transfer-Encoding: base64\n\n${FILE}\n--x--\n`;

/** Gives `mail` to a copy of the reader's home, through its Maildir, and `work` the outcome. */
async function collected(reader, mail, work) {
  const home = temporaryFolder();
  reader.home.store().scrub();
  cpSync(join(reader.folder, 'client.db'), join(home, 'client.db'));
  mkdirSync(join(home, 'mail/.Junk/new'), { recursive: true });
  writeFileSync(join(home, 'mail/.Junk/new/1'), mail);
  writeFileSync(
    join(home, 'mixminionrc'),
    `${readFileSync(join(reader.folder, 'mixminionrc'))}\n[Mail]\nMaildir: mail\n`,
  );
  const copy = new Client({ home });
  copy.takeOverKeys(reader.handOverKeys());
  try {
    return await work(await copy.fetch(), copy);
  } finally {
    await copy.close();
  }
}

async function first(net, request) {
  const [writer, reader] = await Promise.all([correspondent(net), correspondent(net)]);
  await writer.send({ to: reader.address, subject: 'Ledger', ...request });
  return { reader, mail: (await reader.mail())[0] };
}

async function answer() {
  const { alice, bob, his, hers } = await conversing(typeThree);
  await bob.send({ conversation: his, body: TEXT });
  return { reader: alice, mail: (await alice.mail())[0], conversation: hers };
}

async function laterLetter(net) {
  const { alice, bob, hers, his } = await conversing(net);
  await bob.send({ conversation: his, body: 'two\n' });
  if (net === typeThree) await alice.take();
  else await eventually(async () => (await alice.fetch()).messages.length > 0, 'the answer');
  await alice.send({ conversation: hers, body: TEXT });
  return { reader: bob, mail: (await bob.mail())[0], conversation: his };
}

async function offer() {
  const header = keyHeaderOf({ address: 'heron@nym.example', number: 1, key: sampleLetter().key });
  const mail = `From: heron@nym.example\nTo: bob@example.org\nSubject: Ledger\n${header}\nContent-Type: text/plain; charset=utf-8\n\n${TEXT}`;
  return { reader: await correspondent(typeThree), mail };
}

async function tip(net) {
  const [writer, reader] = await Promise.all([correspondent(net), correspondent(net)]);
  await writer.send({ to: reader.address, body: TEXT, encryptTo: (await reader.publicKey()).text });
  return { reader, mail: (await reader.mail())[0] };
}

const IN_PGP = `Subject: Ledger\nContent-Type: multipart/encrypted; protocol="application/pgp-encrypted"; boundary=x\n\n--x\nContent-Type: application/pgp-encrypted\n\nVersion: 1\n\n--x\nContent-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\n${FILE}\n--x--\n`;

const KINDS = {
  'a one-way message': [() => first(typeThree, { body: TEXT }), {}],
  'a one-way message with a file': [() => first(typeThree, { message: WITH_FILE }), { hasFile: true }],
  'a first message': [() => first(typeThree, { body: TEXT, conversation: true }), { opens: true }],
  'a first message with a file': [
    () => first(typeThree, { message: WITH_FILE, conversation: true }),
    { opens: true, hasFile: true },
  ],
  'a first message with a file, in armor': [
    () => first(typeThree, { message: WITH_FILE, conversation: true, realMime: false }),
    { opens: true, hasFile: true },
  ],
  'an answer through a reply block': [answer, { sealed: true }],
  'an encrypted letter to an address': [() => laterLetter(typeThree), { sealed: true }],
  'a one-way message on YAMN': [() => first(yamn, { body: TEXT }), {}],
  'a first message on YAMN': [() => first(yamn, { body: TEXT, conversation: true }), { opens: true }],
  'a first message with a file on YAMN': [
    () => first(yamn, { message: WITH_FILE, conversation: true }),
    { opens: true, hasFile: true },
  ],
  'an encrypted letter on YAMN': [() => laterLetter(yamn), { sealed: true }],
  'a first message to a published key': [() => tip(typeThree), { sealed: true, opens: true }],
  'a first message to a published key on YAMN': [() => tip(yamn), { sealed: true, opens: true }],
  'a first message in PGP': [
    () => first(typeThree, { message: IN_PGP, conversation: true }),
    { opens: true, isPgp: true },
  ],
  'a first message in PGP on YAMN': [
    () => first(yamn, { message: IN_PGP, conversation: true }),
    { opens: true, isPgp: true },
  ],
  "a nym's mail with a key": [offer, { opens: true }],
};

for (const [kind, [make, { opens, sealed, hasFile, isPgp }]] of Object.entries(KINDS)) {
  test(`${kind} is filed whole, whatever a provider has done to it`, async () => {
    const { reader, mail, conversation } = await make();
    for (const [name, change] of Object.entries({ nothing: (same) => same, ...CHANGES }))
      await collected(reader, change(mail), async ({ messages, failures }, copy) => {
        assert.deepEqual([messages.length, failures], [1, []], name);
        const [message] = messages;
        const { text, sections } = await readBody(message.body);
        if (isPgp)
          assert.ok(
            sections.some(({ armorBase64 }) => armorBase64 === FILE),
            name,
          );
        else assert.match(text, /Meet me at dusk, café\./, name);
        assert.doesNotMatch(text, /-----BEGIN|To answer, open/, name);
        assert.equal(message.sealed, sealed, name);
        if (hasFile) assert.ok(message.body.includes(FILE), name);
        if (conversation) assert.equal(message.conversation, conversation, name);
        else if (!sealed) assert.match(message.subject, /Ledger$/, name);
        if (opens)
          assert.equal((await copy.readConversation(message.conversation)).conversation.sealed, true, name);
      });
  });
}

test('a first message that is encrypted to an age key opens after each change, and fetch says where it lies', async () => {
  const ageIdentity = join(temporaryFolder(), 'key');
  writeFileSync(ageIdentity, await generateX25519Identity());
  const encryptTo = await identityToRecipient(readFileSync(ageIdentity, 'utf8'));
  for (const net of [typeThree, yamn]) {
    const { reader, mail } = await first(net, { body: TEXT, encryptTo });
    for (const [name, change] of Object.entries(CHANGES))
      assert.equal(
        String((await reader.decode({ text: change(mail), ageIdentity })).messages[0].body),
        TEXT,
        name,
      );
    await collected(reader, mail, ({ failures }) =>
      assert.match(failures[0].message, /\.Junk was not filed.*age identity file/),
    );
  }
});

test('what looks like a damaged letter is told of, and never filed as plain text', async () => {
  const damages = [
    (mail) => mail.replace(/^(- )?-----BEGIN (AGE|TYPE III CONVERSATION).*\n/m, ''),
    (mail) => mail.replace(/^(- )?-----END (AGE|TYPE III CONVERSATION).*\n/m, ''),
    (mail) => mail.replace(/^(Hint: \w{20}|age1pq1\w{20})\w/m, '$1?'),
    (mail) => mail.replace(/(-----BEGIN (AGE|TYPE III CONV)).*/s, '$1'),
    (mail) => mail.replace(/(-----(BEGIN|END) (AGE|TYPE III CONVERSATION)) /g, '$1\n'),
  ];
  for (const kind of [
    'a first message',
    'an encrypted letter to an address',
    'a first message on YAMN',
    'a first message with a file',
    'an encrypted letter on YAMN',
  ]) {
    const { reader, mail } = await KINDS[kind][0]();
    for (const damage of damages)
      await collected(reader, damage(mail), ({ messages, failures }) =>
        assert.deepEqual([messages, failures.length], [[], 1], `${kind}: ${damage}`),
      );
  }
});

test('a letter has the date on which it came, in its thread and in an export', async () => {
  const now = Math.floor(Date.now() / 1000);
  const written = (time) => new Date(time * 1000).toUTCString();
  const { reader, mail } = await first(typeThree, { body: TEXT, conversation: true });
  const dated = (time) => mail.replace(/^Date: .*/m, `Date: ${written(time)}`);
  const received = `Received: from a\n by b; ${written(now - 5 * DAY)} (UTC)\nReceived: by c; ${written(now - 9 * DAY)}\n`;
  for (const [text, came] of [
    [received + dated(now - 20 * DAY), now - 5 * DAY],
    [dated(now - 3 * DAY), now - 3 * DAY],
  ])
    await collected(reader, text, async ({ messages: [{ conversation }] }, copy) => {
      assert.equal((await copy.readConversation(conversation)).messages[0].date, came);
      assert.ok((await copy.exportConversations()).mbox.includes(`Date: ${written(came).slice(0, 25)}`));
    });
  const { conversation } = await reader.file(dated(now + 400 * DAY));
  assert.ok((await reader.letters(conversation))[0].date <= Date.now() / 1000);
});
