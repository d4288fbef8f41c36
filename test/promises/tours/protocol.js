// Asks the server everything, in ways that bring out the optional keys.
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, readFileSync } from 'node:fs';
import { DAY, NOON, vectorPath, vectorText } from '../../support/basics.js';
import { FIXTURE_PASSPHRASE as passphrase, fixturePath } from '../fixtures.js';
import { onStage } from './stage.js';
import { Visit } from './visit.js';

const to = 'bob@example.org';
const nym = 'lark@nym.example.org';
const queue = true;
const HEADERS = { subject: 'S', from: 'F', inReplyTo: '<2@example.org>', references: '<1@example.org>' };
const WHOLE_MAIL = `To: ${to}\nCc: carol@example.org\nBcc: dan@example.org\nDate: today\n\nText\n`;
const PNG_WITH_COMMENT =
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAADHRFWHRDb21tZW50AG1pbmXmtoZ2AAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==';

const unfiled = (name) => fixturePath(`mail/${name}.eml`);
const recorded = (name) => vectorPath(`type3/mail/${name}.eml`);
const noise = (size) => randomBytes(size).toString('base64');

function maildirWith(stage, name, files) {
  for (const part of ['new', 'cur']) mkdirSync(stage.path(`${name}/${part}`), { recursive: true });
  files.forEach((file, at) => stage.write(`${name}/new/${at}`, readFileSync(file)));
  return stage.path(name);
}

async function arriving(visit, stage) {
  await visit.provoke('list-conversations');
  await visit.provoke('unlock', { passphrase: 'another' });
  await visit.ask('ping');
  await visit.ask('fetch');
  const maildir = maildirWith(stage, 'Maildir', [unfiled('first-answer'), recorded('reply-fragments-1')]);
  await visit.ask('watch', { maildir, keep: true });
  await visit.events('waiting');
  await visit.ask('unlock', { passphrase });
  await visit.events('news');
  await visit.events('mail', 2);
  stage.write('Maildir/new/2', readFileSync(recorded('delivered-fragments-1')));
  await visit.events('mail', 3);
  await visit.ask('watch', { stop: true });
  mkdirSync(stage.path('Maildir/new/folder'));
  await visit.ask('watch', { maildir, keep: true, unread: true });
  await visit.events('mail', 4);
  await visit.events('problem');
  await visit.ask('watch', { stop: true });
}

async function reading(visit, stage) {
  const decode = (file, more) => visit.ask('decode-reply', { file, ...more });
  for (const { id } of (await visit.ask('list-conversations')).conversations)
    await visit.ask('read-conversation', { conversation: id, peek: true });
  await decode(unfiled('next-to-opener'), { keep: true });
  await decode(unfiled('next-to-opener'), { keep: true });
  for (const name of ['binary', 'delivered-fragments-1']) await decode(recorded(name));
  const plain = readFileSync(recorded('plaintext'), 'utf8');
  const threaded = `In-Reply-To: ${HEADERS.inReplyTo}\nReferences: ${HEADERS.references}\n${plain}`;
  const text = threaded.replace('First line', 'MIME-Version: 1.0\nContent-Type: text/html\n\n$&');
  await visit.ask('decode-reply', { text });
  const spoiltCard = readFileSync(unfiled('opening'), 'utf8').replace('age1pq1', 'age1pq2');
  await visit.ask('decode-reply', { text: spoiltCard, keep: 'letters' });
  const mbox = ['utf8', 'overcompressed'].map((name) => readFileSync(recorded(name), 'utf8')).join('\n');
  await visit.ask('decode-reply', { text: mbox });
  await decode(recorded('delivered-fragments-2'));
  const messageId = (await visit.ask('list-fragments')).fragments[0]['message-id'];
  await visit.ask('reassemble', { messageId });
  await visit.ask('purge-fragments', { messageId });
  const article = readFileSync(unfiled('article'), 'utf8');
  stage.write('news/1', article);
  stage.write('news/2', article.replace(/^\S{64}\n(?=\S{1,64}\n-----END)/m, ''));
  await visit.ask('fetch');
  await visit.provoke('decode-reply', { text: 'Nothing here' });
  await visit.provoke('decode-reply', { file: recorded('overcompressed') });
  await visit.provoke('decode-reply', { file: recorded('reply-heron') });
  await visit.provoke('decode-reply', { text: plain.slice(0, -40) });
}

async function writing(visit) {
  const ids = await visit.conversations();
  const conversation = ids['Quiet river'];
  for (const request of [
    { to, body: 'Text', ...HEADERS, delay: DAY, attachSurbs: 1, queue },
    { message: WHOLE_MAIL, conversation: true, queue },
    { contact: 'Otter', bodyBase64: '/wA=', queue },
    { conversation, body: 'Text', queue },
    { conversation: ids['By the newsgroup'], body: 'Text', queue },
    { nym, to, body: 'Text', queue },
  ]) {
    await visit.ask('preview', request);
    await visit.ask('send', request);
  }
  await visit.ask('resend', { conversation, number: 5, queue });
  await visit.ask('restock', { conversation, queue });
  await visit.ask('selftest', { delay: DAY });
  await visit.ask('list-queue');
  await visit.ask('flush', { count: 1 });
  await visit.provoke('send', { to, body: 'Text', queue: 'never' });
  await visit.provoke('send', { to, body: 'Text', path: 'Nowhere,Solo' });
  await visit.provoke('send', { contact: 'Nobody', body: 'Text' });
  await visit.provoke('send', { to, body: noise(30_000), network: 'yamn' });
}

async function keepingNyms(visit) {
  const request = { nym, network: 'mixmaster', queue };
  const serverKey = readFileSync(fixturePath('nym/server.asc'), 'utf8');
  await visit.ask('create-nym', { ...request, nym: 'wren@nym.example.org', kind: 'mailbox', serverKey });
  await visit.ask('modify-nym', { ...request, receipts: 'never' });
  await visit.ask('confirm-nym', request);
  await visit.ask('list-nyms');
  await visit.ask('delete-nym', request);
  await visit.ask('list-nyms');
}

async function listing(visit, stage) {
  const { generated } = await visit.ask('generate-surb', { identity: 'heron' });
  await visit.ask('import-surbs', { text: vectorText('type3/surbs/heron.asc'), contact: 'Heron' });
  for (const query of [{}, { text: generated }, { limit: 1 }]) await visit.ask('list-surbs', query);
  for (const query of [{}, { limit: 1 }]) await visit.ask('list-contacts', query);
  await visit.ask('list-conversations', { limit: 1 });
  await visit.ask('list-selftests', { maildir: stage.path('Maildir') });
  for (const command of ['list-identities', 'list-networks', 'list-servers', 'describe-path', 'zone-names'])
    await visit.ask(command);
  await visit.ask('export-conversations');
  await visit.ask('import-server', { file: fixturePath('remailer/current-desc') });
  await visit.ask('ping', { server: 'Solo' });
  await visit.ask('help', { command: 'cancel' });
  await visit.ask('scrub', { name: 'a.png', dataBase64: PNG_WITH_COMMENT });
}

async function tidying(visit) {
  const ids = await visit.conversations();
  const { draft } = await visit.ask('save-draft', { text: 'Text' });
  for (const { id } of (await visit.ask('list-drafts')).drafts) await visit.ask('read-draft', { draft: id });
  await visit.ask('forget-draft', { draft });
  await visit.ask('rename-conversation', { conversation: ids['Only sent'], name: 'Name' });
  await visit.ask('forget-conversation', { conversation: ids['Only sent'] });
  await visit.ask('forget-contact', { contact: 'Otter' });
  await visit.ask('forget-identity', { identity: 'egret' });
  await visit.ask('clean-queue', { days: 0 });
  await visit.ask('keep-open', { conversation: ids['Quiet river'] });
}

/** This comes before any packet has failed, as a retry would be taken for the caller. */
async function cancelling(visit, stage) {
  const stalled = stage.stalled();
  visit.server.write(`(send :to "${to}" :body "Text" :id 1)`);
  await stalled;
  await visit.ask('cancel', { request: 1 });
  visit.note('(error)', await visit.server.reply(1));
  visit.server.write('("no command" :id 2)');
  visit.note('(error)', await visit.server.reply(2));
  await visit.provoke('no-such-command');
  await visit.provoke('ping', { nonsense: 1 });
}

/** First the blocks of the conversation that is kept open run out, and then the remailer's key. */
async function ageing(visit, stage) {
  // A job's turn that is over a minute late is passed over, so the clock hurries in smaller steps.
  let time = NOON + 13 * DAY;
  const hurrying = setInterval(() => stage.setClock((time += 15)), 100);
  try {
    await visit.events('restocked');
    time = NOON + 40 * DAY;
    await visit.events('not-restocked');
    await visit.events('expired');
  } finally {
    clearInterval(hurrying);
  }
  stage.setClock(NOON);
  await visit.ask('lock');
  await visit.ask('quit');
}

async function answering(visit, stage) {
  stage.write('answerer/keys/keyring.txt', vectorText('type3/keyring.txt'));
  await visit.ask('unlock', { passphrase });
  const ids = await visit.conversations();
  const conversation = ids['Out of blocks'];
  for (const id of Object.values(ids)) await visit.ask('read-conversation', { conversation: id });
  await visit.ask('preview', { conversation, body: 'Text' });
  await visit.ask('send', { conversation, body: 'Text' });
  await visit.ask('send-waiting', { conversation, queue });
  await visit.ask('watch', { maildir: maildirWith(stage, 'Answers', [unfiled('restock')]), keep: true });
  await visit.events('mail');
  await visit.ask('decode-reply', { file: unfiled('restock'), keep: true });
  await visit.ask('send-waiting', { conversation, queue });
  await visit.ask('change-passphrase', { passphrase, newPassphrase: 'another' });
}

async function settingUp(visit, stage) {
  const { proxy, smtpServer } = stage;
  const [network, lastSeen, url] = ['mixmaster', '2026-10', vectorPath('type2')];
  const known = { tor: [proxy], pingers: [{ networks: [network], url, lastSeen }] };
  const hosts = stage.write('hosts.json', JSON.stringify(known));
  const request = { network, hosts, smtpServer };
  await visit.provoke('generate-surb', { to });
  await visit.provoke('send', { to, body: 'Text' });
  await visit.ask('setup-choices', { hosts });
  await visit.ask('setup', { ...request, proxy: true, smtpUser: to, smtpAuthSource: true });
  await visit.ask('setup', { ...request, proxy: 'never', agree: true });
  await visit.ask('setup', { ...request, proxy: 'never' });
  for (const command of ['ping', 'update-servers', 'list-servers']) await visit.ask(command);
  const path = 'alpha,beta,delta';
  await visit.ask('describe-path', { path });
  await visit.ask('preview', { to, body: 'Text', path });
  await visit.ask('send', { to, body: 'Text', path, queue });
  await visit.ask('flush');
  await visit.progress();
  await visit.ask('send', { to, body: 'Text', path, delay: 0.01 });
  await visit.events('retried');
}

async function keepingSchedule(visit, stage) {
  const [host, port] = stage.smtpServer.split(':');
  await visit.events('schedule-problem');
  for (const command of ['ping', 'list-networks', 'setup-choices']) await visit.ask(command);
  await visit.ask('give-password', { host, port: Number(port), user: 'a@example.org', password: 'secret' });
  await visit.ask('send', { to, body: 'Text' });
  appendFileSync(stage.path('logins/mixminionrc'), '[Nonsense]\n');
  await visit.provoke('list-queue');
}

export async function replies(root) {
  const lines = [];
  await onStage(root, async (stage) => {
    appendFileSync(stage.path('opener/mixminionrc'), '[Security]\nLockAfter: never\n');
    for (const [home, ...parts] of [
      [stage.path('opener'), arriving, cancelling, reading, writing, keepingNyms, listing, tidying, ageing],
      [stage.path('answerer'), answering],
      [stage.path('newcomer'), settingUp],
      [stage.homeWithLogins(), keepingSchedule],
    ]) {
      const visit = new Visit(stage, home);
      try {
        for (const part of parts) await part(visit, stage);
      } finally {
        await visit.server.close();
      }
      lines.push(...visit.lines);
    }
  });
  return lines;
}
