// The first tests only look. Each later one goes on with a conversation of its own.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DAY, NOON, refusal } from '../../support/basics.js';
import { fixturePath } from '../fixtures.js';
import { revivedWorld } from './world.js';

const world = await revivedWorld();
const [opener, answerer] = await Promise.all(['opener', 'answerer'].map(world.unlocked));
const BLOCKS_EXPIRE = NOON + 13.5 * DAY;
// The self-test in the pool is no letter.
await world.mailTo('opener@example.org');

/** The ids of the conversation with this subject: the opener's and the answerer's. Of two, the second answer's. */
function idsOf(subject) {
  const idAt = async (client) => {
    const all = (await client.listConversations()).filter((one) => one.subject === subject);
    return (all.find(({ secondTo }) => secondTo) ?? all[0])?.id;
  };
  return Promise.all([opener, answerer].map(idAt));
}

const thread = (client, id) => client.readConversation(id, { peek: true });
const about = async (client, id) => (await thread(client, id)).conversation;
const only = (object, keys) => Object.fromEntries(keys.map((key) => [key, object[key]]));

/** A letter as its direction, number, marks and own line of text. */
function summary(letter) {
  const marks = ['sealed', 'mime', 'unread', 'arrived', 'missing', 'waiting'].filter((mark) => letter[mark]);
  const text = letter.body.toString();
  const own = letter.mime ? /^opener.*/m.exec(text)[0] : text.replace(/\n$/, '');
  return `${[letter.direction, letter.number ?? '-', ...marks].join(' ')}: ${own}`;
}

const lettersOf = async (client, id) => (await thread(client, id)).messages.map(summary);

async function everyLetterOf(client) {
  const threads = {};
  for (const { id, subject, secondTo } of await client.listConversations())
    threads[secondTo ? `${subject}, the second` : subject] = await lettersOf(client, id);
  return threads;
}

async function file(client, name, more) {
  const { messages } = await client.decode({ file: fixturePath(`mail/${name}.eml`), keep: true, ...more });
  return messages[0];
}

async function takeMail(client) {
  const mails = await world.mailTo(client === opener ? 'opener@example.org' : 'answerer@example.org');
  assert.equal(mails.length, 1);
  return (await client.decode({ text: mails[0], keep: true })).messages[0];
}

async function takeArticle(client) {
  for (const mail of await world.mailTo('mail2news@example.org')) world.post(mail);
  return (await client.fetch()).messages.at(-1);
}

/** Each side writes twice, the answerer first. All is sealed and confirmed, and both end with one safety code. */
async function assertGoesOn(subject, takeAnswer = takeMail) {
  const [hers, his] = await idsOf(subject);
  const turns = [
    [answerer, his, () => takeAnswer(opener), hers],
    [opener, hers, () => takeMail(answerer), his],
  ];
  for (const [at, [writer, conversation, take, theirs]] of [...turns, ...turns].entries()) {
    await writer.send({ conversation, body: `further ${at}\n` });
    const letter = await take();
    assert.deepEqual(
      [letter.conversation, letter.sealed, letter.body.toString()],
      [theirs, true, `further ${at}\n`],
    );
  }
  assert.match((await lettersOf(answerer, his)).at(-2), /^out \d sealed arrived: further 2$/);
  const [mine, theirs] = [await about(opener, hers), await about(answerer, his)];
  assert.ok(mine.safetyCode);
  assert.equal(mine.safetyCode, theirs.safetyCode);
}

test("the opener's letters are all there, with their numbers and receipts", async () => {
  assert.deepEqual(await everyLetterOf(opener), {
    'Quiet river': [
      'out 1 arrived: opener 1',
      'in 1 sealed: answerer 1',
      'out 2 sealed mime arrived: opener 2',
      'in 2 sealed: answerer 2\ufffd\0',
      'out 3 sealed arrived: opener 3, Grüße',
      'in 4 sealed unread: answerer 4',
      'out 4 sealed: opener 4',
      'out 5 sealed: opener 5',
    ],
    'Out of blocks': [
      'out 1 arrived: opener 1',
      ...[1, 2, 3, 4].map((number) => `in ${number} sealed: answerer ${number}`),
    ],
    'Only sent': ['out 1: opener 1'],
    'Only filed': ['out 1: opener 1'],
    'First answer': ['out 1: opener 1'],
    'Both hidden': ['out 1 arrived: opener 1', 'in 1 sealed: answerer 1', 'out 2 sealed: opener 2'],
    'Sealed from the start': ['out 1 sealed arrived: opener 1', 'in 1 sealed: answerer 1'],
    'Sealed and only sent': ['out 1 sealed: opener 1'],
    'Two answers': ['out 1 arrived: opener 1', 'in 1 sealed: stranger 1'],
    'Two answers, the second': ['in 1 sealed: answerer 1'],
    'By the newsgroup': ['out 1 arrived: opener 1', 'in 1 sealed: answerer 1', 'out 2 sealed: opener 2'],
    'Confirm the nym': ['in -: Please confirm.'],
    'To the nym': ['in -: carol 1'],
  });
});

test("the answerer's letters are all there, with their numbers and receipts", async () => {
  assert.deepEqual(await everyLetterOf(answerer), {
    'Quiet river': [
      'in 1: opener 1',
      'out 1 sealed arrived: answerer 1',
      'in 2 sealed mime: opener 2',
      'out 2 sealed arrived: answerer 2\ufffd\0',
      'in 3 sealed: opener 3, Grüße',
      'out 3 sealed missing: answerer 3',
      'out 4 sealed arrived: answerer 4',
      'in 4 sealed: opener 4',
      'out 5 sealed: answerer 5',
    ],
    'Out of blocks': [
      'in 1: opener 1',
      ...[1, 2, 3, 4].map((number) => `out ${number} sealed: answerer ${number}`),
      'out - sealed waiting: answerer 5',
    ],
    'Only filed': ['in 1: opener 1'],
    'First answer': ['in 1: opener 1', 'out 1 sealed: answerer 1'],
    'Both hidden': ['in 1: opener 1', 'out 1 sealed arrived: answerer 1', 'in 2 sealed: opener 2'],
    'Sealed from the start': ['in 1 sealed: opener 1', 'out 1 sealed: answerer 1'],
    'Two answers': ['in 1: opener 1', 'out 1 sealed: answerer 1'],
    'By the newsgroup': [
      'in 1: opener 1',
      'out 1 sealed arrived: answerer 1',
      'in 2 sealed: opener 2',
      'out 2 sealed: answerer 2',
    ],
  });
});

test('letters keep their bytes, attachments, headers and dates', async () => {
  const [hers] = await idsOf('Quiet river');
  const [, , attached, bytes, threaded] = (await thread(opener, hers)).messages;
  assert.match(attached.body.toString(), /application\/octet-stream\n.*base64\n\nAAEC\n/);
  assert.equal(bytes.body.toString('latin1'), 'answerer 2\xff\0');
  assert.deepEqual(only(threaded, ['subject', 'from', 'inReplyTo', 'references', 'date']), {
    subject: 'Quiet river',
    from: 'Heron',
    inReplyTo: '<2@example.org>',
    references: '<1@example.org> <2@example.org>',
    date: 1797851440,
  });
});

test('conversations keep their names, ways and terms', async () => {
  const assertHas = async (client, id, expected) =>
    assert.deepEqual(only(await about(client, id), Object.keys(expected)), expected);
  const [hers, his] = await idsOf('Quiet river');
  await assertHas(opener, hers, {
    id: 'c9c429ac5f678582',
    name: 'The miller',
    identity: 'heron',
    pseudonym: 'Heron',
    from: 'Miller',
    to: 'answerer@example.org',
    unread: 1,
    missing: [3],
    answerBy: BLOCKS_EXPIRE,
    keptOpenUntil: 1803035520,
  });
  await assertHas(answerer, his, { identity: undefined, from: 'Heron', blocks: 3, writeBy: BLOCKS_EXPIRE });
  const [egrets, otters] = await idsOf('Both hidden');
  await assertHas(opener, egrets, { identity: 'egret', to: undefined, blocks: 3, answerBy: BLOCKS_EXPIRE });
  await assertHas(answerer, otters, { identity: 'otter', to: undefined, blocks: 4, answerBy: BLOCKS_EXPIRE });
  const [hearing, posting] = await idsOf('By the newsgroup');
  await assertHas(opener, hearing, { hearsByNews: true });
  await assertHas(answerer, posting, { writesByNews: true });
  const [second] = await idsOf('Two answers');
  await assertHas(opener, second, { secondTo: '03800815c246b3f0' });
});

test('each says that its safety code has changed, and the disk no longer shows which have reply blocks', async () => {
  const [hers, his] = await idsOf('Quiet river');
  for (const { notices } of [await about(opener, hers), await about(answerer, his)])
    assert.deepEqual(
      notices.map(({ kind, consent }) => [kind, consent]),
      [['code-changed', undefined]],
    );
  const telling = 'SELECT tag FROM ways_in UNION SELECT id FROM conversations WHERE opening IS NULL';
  assert.deepEqual(opener.home.store().all(telling), []);
});

test('letters on their way are filed once, a late one fills its gap, and both write on', async () => {
  const [hers, his] = await idsOf('Quiet river');
  await file(answerer, 'next-to-answerer');
  await file(opener, 'next-to-opener');
  assert.equal((await file(opener, 'next-to-opener')).again, true);
  assert.deepEqual((await about(opener, hers)).missing, [3]);
  await file(opener, 'missing-letter');
  assert.deepEqual((await about(opener, hers)).missing, []);
  assert.deepEqual((await lettersOf(opener, hers)).filter((one) => /: \w+ [3-5]$/.test(one)).sort(), [
    'in 3 sealed unread: answerer 3',
    'in 4 sealed unread: answerer 4',
    'in 5 sealed unread: answerer 5',
    'out 4 sealed arrived: opener 4',
    'out 5 sealed: opener 5',
  ]);
  assert.equal((await lettersOf(answerer, his)).at(-1), 'in 5 sealed unread: opener 5');
  await assertGoesOn('Quiet river');
  assert.equal((await lettersOf(opener, hers)).at(-1), 'out 7 sealed: further 3');
});

test('the waiting letter leaves once a letter without text has brought blocks', async () => {
  const [hers, his] = await idsOf('Out of blocks');
  assert.equal((await answerer.sendWaiting({ conversation: his })).letters, 0);
  assert.deepEqual(only(await file(answerer, 'restock'), ['conversation', 'restock']), {
    conversation: his,
    restock: true,
  });
  assert.equal((await answerer.sendWaiting({ conversation: his })).letters, 1);
  await takeMail(opener);
  assert.equal((await lettersOf(opener, hers)).at(-1), 'in 5 sealed unread: answerer 5');
  await assertGoesOn('Out of blocks');
});

test('a plain opening on its way is filed and answered', async () => {
  assert.equal((await file(answerer, 'opening')).body.toString(), 'opener 1\n');
  await assertGoesOn('Only sent');
});

test('a sealed opening on its way is filed with the age identity, and answered', async () => {
  await assert.rejects(file(answerer, 'sealed-opening'), refusal('not-for-us'));
  const ageIdentity = fixturePath('answerer/age-identity.txt');
  assert.equal((await file(answerer, 'sealed-opening', { ageIdentity })).body.toString(), 'opener 1\n');
  await assertGoesOn('Sealed and only sent');
});

test('a first answer on its way joins its opening', async () => {
  const [hers] = await idsOf('First answer');
  await file(opener, 'first-answer');
  assert.deepEqual(await lettersOf(opener, hers), [
    'out 1 arrived: opener 1',
    'in 1 sealed unread: answerer 1',
  ]);
  await assertGoesOn('First answer');
});

test('an article on its way is filed, and answers still come through the newsgroup', async () => {
  const [hers] = await idsOf('By the newsgroup');
  await file(opener, 'article');
  assert.equal((await lettersOf(opener, hers)).at(-1), 'in 2 sealed unread: answerer 2');
  await assertGoesOn('By the newsgroup', takeArticle);
});

test('a second answer needs consent, and goes on past the block that the first has spent', async () => {
  const [hers, conversation] = await idsOf('Two answers');
  await assert.rejects(opener.restock({ conversation: hers }), refusal('unsafe', /two answers/));
  // The stranger has spent one of the two blocks that come first.
  for (const body of ['one\n', 'two\n']) await answerer.send({ conversation, body });
  const mails = await world.mailTo('opener@example.org');
  assert.equal(mails.length, 1);
  await opener.decode({ text: mails[0], keep: true });
  await opener.verifyConversation(hers, { code: (await about(answerer, conversation)).safetyCode });
  await assertGoesOn('Two answers');
});

for (const subject of ['Only filed', 'Both hidden', 'Sealed from the start'])
  test(`"${subject}" goes on both ways`, () => assertGoesOn(subject));
