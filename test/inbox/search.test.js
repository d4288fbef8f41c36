import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { DAY, filesUnder, refusal } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { PASSPHRASE } from '../support/program.js';
import { file, mime, multipart, part, stored } from './letters.js';

const NOW = Date.UTC(2026, 11, 24, 12) / 1000;
const home = homeWith('');
const [client, other] = [clientOf(home, { clock: () => NOW }), clientOf(home, { clock: () => NOW })];
await client.unlock(PASSPHRASE, { create: true });
await other.unlock(PASSPHRASE);

const ids = {
  mill: stored(client, [
    { body: 'Le bureau d’études at the old\nmill.', subject: 'Straße', from: 'Heron', date: NOW - 40 * DAY },
    { body: 'Which river?', direction: 'out', state: 'read', date: NOW - DAY },
  ]),
  page: stored(client, [
    {
      body: mime(
        multipart(
          'mixed',
          part('text/html', '<p style="color:red">Die Pr&uuml;fung, mill, old</p>'),
          file('Ledger 2025.xlsx', 'x'),
          file('a.txt', Buffer.from('\ufeffwalrus', 'utf16le'), 'text/plain'),
          file('b.csv', 'narwhal', 'application/vnd.ms-excel'),
          file('n.txt', 'enclosed words', 'text/plain'),
        ),
      ),
      date: NOW,
    },
  ]),
  mail: stored(
    client,
    [
      {
        body: 'see http://a.example/re:x',
        from: 'Bob <bob@example.org>',
        mail: { to: ['tips@nym.example'], cc: ['carol@example.org'], replyTo: ['bob@example.org'] },
        date: Date.UTC(2025, 0, 31, 23) / 1000,
      },
    ],
    { identity: 'tips@nym.example', nym: 'tips@nym.example', address: 'bob@example.org' },
  ),
};
await client.tagConversations({ conversations: [ids.mail], add: ['archived', 'Légal'], remove: ['unread'] });

await client.publicKey({ address: 'desk@example.org' });

async function found(search) {
  const listed = (await client.listConversations({ search })).map(({ id }) => id);
  return Object.keys(ids)
    .filter((name) => listed.includes(ids[name]))
    .join(' ');
}

const SEARCHES = {
  '': 'mill page',
  '*': 'mill page mail',
  "D'ETUDES strasse": 'mill',
  'étud riv': 'mill',
  prufung: 'page',
  color: '',
  'old mill': 'mill page',
  '"old mill"': 'mill',
  '“old mill”': 'mill',
  '"old mill': 'mill',
  '"mill. which"': '',
  'mill -"old mill"': 'page',
  'NOT mill': 'mail',
  'river OR prüfung AND old': 'mill page',
  '(river or prüfung) and -(tag:unread date:today)': 'mill',
  'etud* «old mill» (': 'mill',
  'attachment:ledger': 'page',
  'attachment:old': '',
  'walrus narwhal': 'page',
  [`id:${ids.mail.slice(0, 6)}`]: 'mail',
  'to:desk@': 'mill page',
  'from:heron': 'mill',
  'from:bob@': 'mail',
  'from:mill': '',
  'to:carol': 'mail',
  'to:tips': 'mail',
  'to:bob': '',
  'Subject:straße': 'mill',
  'subject:mill': '',
  'tag:legal': 'mail',
  'tag:leg': '',
  '-tag:unread': 'mail',
  'has:attachment': 'page',
  '"ledger 2025" enclosed': 'page',
  'date:2025': 'mail',
  'date:2025-01-31': 'mail',
  'date:..2025-01': 'mail',
  'date:2025-02..2026-11': 'mill',
  'date:yesterday': 'mill',
  'date:2d..': 'mill page',
  'http://a.example/re:x': 'mail',
  '"has:wings"': '',
};

test('each kind of term finds what it should', async () => {
  const results = {};
  for (const search of Object.keys(SEARCHES)) results[search] = await found(search);
  assert.deepEqual(results, SEARCHES);
});

test('a term that means nothing is refused, with an example', async () => {
  for (const search of ['date:soon', 'date:2026-02-30', 'date:constructor', 'date:2026..2025', 'has:wings'])
    await assert.rejects(found(search), refusal('bad-parameter'), search);
});

test('drafts are found, by themselves and in their conversation', async () => {
  const alone = await client.saveDraft({ text: 'To: dora@example.org\nSubject: Café\n\nunsent marker' });
  await client.saveDraft({ text: 'half an answer', conversation: ids.page });
  const drafts = async (search) => (await client.listDrafts({ search })).map(({ id }) => id);
  assert.deepEqual([await drafts('to:dora cafe UNSENT'), await drafts('from:dora')], [[alone], []]);
  assert.deepEqual([await found('half'), await found('tag:draft')], ['page', 'page']);
  await client.saveDraft({ id: alone, text: 'rewritten' });
  assert.deepEqual([await drafts('unsent'), await drafts('rewritten')], [[], [alone]]);
});

test("the index follows another process's changes, lies on no disk, and ends with the lock", async () => {
  ids.late = stored(other, ['quince', 'medlar']);
  assert.equal(await found('quince medlar tag:unread'), 'late');
  const [{ letter }] = (await other.readConversation(ids.late)).messages;
  assert.equal(await found('quince tag:unread'), '');
  await other.forgetConversation(ids.late, { letter });
  await other.renameConversation(ids.mill, 'Medlar');
  assert.deepEqual([await found('quince'), await found('medlar')], ['', 'mill late']);
  const disk = Buffer.concat(filesUnder(home).map((name) => readFileSync(name))).toString('latin1');
  assert.doesNotMatch(disk, /medlar|prufung|archived|gal"|ledger/i);
  client.lock();
  await assert.rejects(found('medlar'), refusal('locked'));
});
