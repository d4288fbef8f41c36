// The inbox, a thread and filing, with 10,000 letters in 1,000 conversations.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConversationStore } from '../dist/client/store/conversations.js';
import { History, newId } from '../dist/client/store/history.js';
import { Client } from '../dist/index.js';
import { startTestnet } from '../dist/testnet/testnet.js';
import { eventually, ROOT, temporaryFolder } from '../test/support/basics.js';
import { mailIn } from '../test/support/network.js';
import { environment, PASSPHRASE } from '../test/support/program.js';
import { duration, median, row, timeOf } from './measure.js';

const ROUNDS = 11;
const body = () => `${randomBytes(750).toString('base64').replace(/.{70}/g, '$&\n')}\n`;

/** Stores copies of real conversations, each with ten letters and keys that fit no hint. */
function fill(client, ids) {
  const context = client.newContext();
  const [conversations, history] = [new ConversationStore(context), new History(context)];
  context.store.transaction(() => {
    for (let count = 0; count < 1000; count++) {
      const copy = { ...conversations.get(ids[count % ids.length]), id: newId() };
      for (const key of copy.session.keys) key.digest = randomBytes(32).toString('hex');
      for (let number = 1; number <= 10; number++) {
        const details = {
          direction: number % 2 ? 'in' : 'out',
          state: count % 9 ? 'read' : 'new',
          number,
          sealed: true,
        };
        history.add(copy, { subject: `Subject ${count}`, body: Buffer.from(body()) }, details);
      }
      conversations.save(copy);
    }
    // The real ones come last, so that a hint is tried against all the others.
    for (const id of ids)
      context.store.run('UPDATE conversations SET rowid = rowid + 100000 WHERE id = ?', id);
  });
}

/** Milliseconds for the inbox and for a thread, from the command until the buffer is filled. */
function inEmacs(home) {
  const script = join(temporaryFolder(), 'bench.el');
  writeFileSync(
    script,
    `(require 'mixminion)
     (setq mixminion-home ${JSON.stringify(home)})
     (mixminion-call 'unlock :passphrase "${PASSPHRASE}")
     (dotimes (round ${ROUNDS})
       (princ (format "%f " (car (benchmark-run (mixminion-inbox)))))
       (forward-line (* 50 round))
       (princ (format "%f\\n" (car (benchmark-run (mixminion-inbox-open)))))
       (sleep-for 1)
       (mixminion--close-conversations))`,
  );
  const { stdout, stderr } = spawnSync('emacs', ['--batch', '-L', join(ROOT, 'elisp'), '-l', script], {
    env: environment(),
  });
  const rounds = stdout
    .toString()
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  if (rounds.length < ROUNDS) throw new Error(stderr.toString());
  return [0, 1].map((at) => 1000 * median(rounds.map((times) => Number(times[at]))));
}

/** A home with those letters, and what it took to file the last on each side. */
export async function crowdedHome() {
  const net = await startTestnet(temporaryFolder());
  const client = new Client({ home: net.home });
  await client.unlock(PASSPHRASE, { create: true });
  const seen = new Set();
  const filing = async (request) => {
    const { conversation } = await client.send({ body: body(), ...request });
    const { file } = await eventually(() => mailIn(net.maildir).find((mail) => !seen.has(mail.file)), 'mail');
    seen.add(file);
    let filed;
    const time = await timeOf(async () => ([filed] = (await client.decode({ file, keep: true })).messages));
    return { time, ids: [conversation, filed.conversation] };
  };
  const { ids } = await filing({ to: 'bob@example.org', conversation: true });
  const times = [[], []];
  for (let round = 0; round < 5 + ROUNDS; round++) {
    if (round === 5) fill(client, ids);
    for (const side of [1, 0]) times[side].push((await filing({ conversation: ids[side] })).time);
  }
  await net.stop();
  await client.close();
  return { home: net.home, times };
}

export async function conversations() {
  const { home, times } = await crowdedHome();
  const client = new Client({ home });
  await client.unlock(PASSPHRASE);
  const timed = async (job) => {
    const samples = [];
    for (let round = 0; round < ROUNDS; round++) samples.push(await timeOf(job));
    return median(samples);
  };
  const [inbox, thread] = inEmacs(home);
  for (const [job, time] of [
    ['List 1,000 conversations of 10,000 letters', await timed(() => client.listConversations())],
    ['That inbox in Emacs', inbox],
    ['One of its threads in Emacs', thread],
    ['File a letter that came through a block', median(times[1].slice(5))],
    ['File a letter that came to an address', median(times[0].slice(5))],
  ])
    row(job, duration(time), '');
  await client.close();
}
