// Collecting from IMAP, against mbsync; and looking through news.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Articles } from '../dist/client/store/articles.js';
import { ConversationStore } from '../dist/client/store/conversations.js';
import { newId } from '../dist/client/store/history.js';
import { newConversation } from '../dist/conversation/record.js';
import { Client } from '../dist/index.js';
import { temporaryFolder } from '../test/support/basics.js';
import { IMAP_PASSWORD, startDovecot } from '../test/support/dovecot.js';
import { homeWith } from '../test/support/network.js';
import { PASSPHRASE, PROGRAM } from '../test/support/program.js';
import { peakOf, text } from './client.js';
import { compare, node, ratioRow, row, timeOf } from './measure.js';

const [MAILS, ARTICLES, CONVERSATIONS] = [50_000, 5000, 100];

function mbsyncOf(port, user) {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'copy'));
  const stores = `IMAPStore far\nHost 127.0.0.1\nPort ${port}\nUser ${user}\nPass ${IMAP_PASSWORD}\nSSLType None\nAuthMechs PLAIN\n\nMaildirStore near\nInbox ${folder}/copy\n`;
  writeFileSync(
    join(folder, 'rc'),
    `${stores}\nChannel all\nFar :far:INBOX\nNear :near:INBOX\nSync Pull\nCreate Near\nSyncState *\n`,
  );
  return () => execFileSync('mbsync', ['-q', '-c', join(folder, 'rc'), 'all'], { stdio: 'pipe' });
}

export async function imap() {
  const dovecot = await startDovecot();
  try {
    const box = dovecot.account();
    const prose = text(1 << 20);
    for (let at = 0; at < MAILS; at++) {
      const head = `Received: by mx.example.org; Mon, 21 Dec 2026 12:00:00 +0000\nFrom: Shop <shop@example.org>\nSubject: Offer ${at}\nMessage-ID: <${at}@example.org>\n\n`;
      box.deliver(head + prose.subarray(at * 16, at * 16 + 4096));
    }
    const fetch = () => [PROGRAM, 'fetch', '--home', homeWith(box.settings())];
    // Dovecot builds its index for whoever comes first.
    node(fetch());
    const words = fetch();
    let peak = 0;
    const ours = await timeOf(() => (peak = peakOf(words)));
    ratioRow(
      'First `fetch` of 50,000 mails over IMAP',
      ours,
      '`mbsync`',
      await timeOf(mbsyncOf(dovecot.port, box.user)),
      1,
    );
    row(
      'Its peak memory',
      `${Math.round(peak)} MiB`,
      'limit: 200 MiB',
      (peak / 200).toFixed(2),
      `≤ 1${peak <= 200 ? '' : ', missed'}`,
    );
    const [later] = await compare([() => node(words)], { rounds: 5, warmUp: 0 });
    ratioRow('A later `fetch`, with nothing new', later, 'limit', 1000, 1);
  } finally {
    await dovecot.stop();
  }
}

export async function news() {
  const client = new Client({ home: homeWith('') });
  await client.unlock(PASSPHRASE, { create: true });
  const context = client.newContext();
  context.store.transaction(() => {
    for (let count = 0; count < CONVERSATIONS; count++) {
      const conversation = newConversation(newId(), context.clock(), {
        identity: 'heron',
        address: 'bob@example.org',
        hearsByNews: true,
      });
      conversation.session.keys.push({ identity: '', serial: 0, digest: randomBytes(32).toString('hex') });
      new ConversationStore(context).save(conversation);
    }
    const armor = `-----BEGIN AGE ENCRYPTED FILE-----\n${randomBytes(6000).toString('base64').replace(/.{64}/g, '$&\n')}\n-----END AGE ENCRYPTED FILE-----\n`;
    for (let count = 0; count < ARTICLES; count++)
      new Articles(context.store).add(
        Buffer.from(`Path: a!b\nSubject: ${randomBytes(24).toString('hex')}\n\n${armor}`),
      );
  });
  const ours = await timeOf(() => client.fetch({ offline: true }));
  ratioRow('Look through 5,000 articles for 100 conversations', ours, 'limit', 3500, 1);
  await client.close();
}
