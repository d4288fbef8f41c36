// A warm search through the protocol, against `mu find` on the same mail.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../dist/index.js';
import { stored } from '../test/inbox/letters.js';
import { temporaryFolder } from '../test/support/basics.js';
import { homeWith } from '../test/support/network.js';
import { PASSPHRASE, Server } from '../test/support/program.js';
import { text } from './client.js';
import { compare, duration, ratioRow, row, timeOf } from './measure.js';

const LETTER_SIZE = 1024;
const MATCHES = 20;
/** Its first word is in most letters, and its second in the last of 20 conversations. */
const SEARCH = ['the', 'settlement'];

/** Ten letters a conversation. */
function* conversationsOf(letters) {
  const prose = text(1 << 20)
    .toString('latin1')
    .replaceAll(SEARCH[1], '');
  for (let count = 0; count < letters / 10; count++)
    yield Array.from({ length: 10 }, (_, at) => {
      const start = ((10 * count + at) * 997) % (prose.length - LETTER_SIZE);
      const isMatch = at === 9 && count % (letters / 10 / MATCHES) === 0;
      return {
        subject: `Subject ${count}`,
        body: prose.slice(start, start + LETTER_SIZE) + (isMatch ? ` ${SEARCH.join(' ')}\n` : '\n'),
      };
    });
}

async function serverWith(letters) {
  const home = homeWith('[Security]\nLockAfter: never\n');
  const client = new Client({ home });
  await client.unlock(PASSPHRASE, { create: true });
  client.home.store().transaction(() => {
    for (const conversation of conversationsOf(letters)) stored(client, conversation);
  });
  await client.close();
  const server = new Server(home);
  await server.ok('unlock', { passphrase: PASSPHRASE });
  const search = async () => {
    server.frames.length = 0;
    server.write(`(list-conversations :search "${SEARCH.join(' ')}")`);
    while (!server.frames.some(({ conversations }) => conversations)) await once(server.child.stdout, 'data');
    if (server.frames.at(-1).conversations.length !== MATCHES) throw new Error('The search went wrong.');
  };
  return { search, first: await timeOf(search), close: () => server.close() };
}

function muFind(letters) {
  const [maildir, muHome] = [temporaryFolder(), `--muhome=${temporaryFolder()}`];
  for (const name of ['cur', 'new', 'tmp']) mkdirSync(join(maildir, name));
  for (const [at, { subject, body }] of [...conversationsOf(letters)].flat().entries())
    writeFileSync(
      join(maildir, `cur/${at}:2,S`),
      `From: a@example.org\nSubject: ${subject}\nMessage-ID: <${at}@example.org>\n\n${body}`,
    );
  execFileSync('mu', ['init', muHome, `--maildir=${maildir}`]);
  execFileSync('mu', ['index', muHome, '--quiet']);
  return () => execFileSync('mu', ['find', muHome, ...SEARCH]);
}

export async function search() {
  const [small, large] = [await serverWith(10_000), await serverWith(100_000)];
  const [ours, more, mu] = await compare([small.search, large.search, muFind(10_000)], {
    rounds: 21,
    warmUp: 3,
  });
  ratioRow('Warm search of 10,000 letters', ours, '`mu find`', mu, 1);
  ratioRow('Warm search of 100,000 letters', more, 'of 10,000', ours, 10);
  row('First search of 10,000 letters', duration(small.first), '', '', '');
  row('First search of 100,000 letters', duration(large.first), '', '', '');
  await Promise.all([small.close(), large.close()]);
}
