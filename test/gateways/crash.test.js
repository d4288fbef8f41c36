import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chownSync, cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Remailer } from '../../dist/remailer/remailer.js';
import { eventually, temporaryFolder } from '../support/basics.js';
import { mailIn } from '../support/network.js';
import { atEveryPoint, crashingAt, daemon, mixminion, PROGRAM, run, succeeds } from '../support/program.js';
import { gatewayFiles } from '../support/public/gateways.js';
import { cypherpunkMails, mixmasterMails, yamnMails } from '../support/public/packets.js';

const now = Date.now() / 1000;

/** A remailer that files its mail, and how to put it back as it was. */
async function resettable(networks) {
  const files = await gatewayFiles(networks, 'alpha', {
    server: 'MixInterval: 0.05 sec\nDummyMean: 0',
    exit: 'Maildir: Out',
  });
  const settle = async (work) => {
    const remailer = await Remailer.start(files.settings());
    try {
      await remailer.maintain();
      await work?.(remailer);
    } finally {
      await remailer.stop();
    }
  };
  await settle();
  const pristine = temporaryFolder();
  cpSync(files.folder, pristine, { recursive: true });
  return {
    ...files,
    reset() {
      rmSync(files.folder, { recursive: true });
      cpSync(pristine, files.folder, { recursive: true });
    },
    recipients: () =>
      existsSync(join(files.folder, 'Out/new'))
        ? mailIn(join(files.folder, 'Out'))
            .map(({ text }) => /^To: (\w+)/.exec(text)[1])
            .sort()
        : [],
    /** Runs it until nothing is left to do. */
    finish: () =>
      settle(async (remailer) => {
        await remailer.collect();
        await eventually(() => (remailer.tidy(), remailer.queue.size === 0), 'an empty queue');
      }),
  };
}

test('server-receive killed at any commit point has either failed or stored the packet, which leaves once', async () => {
  const files = await resettable('yamn');
  const [input] = yamnMails(['alpha'], { now });
  const points = await atEveryPoint(async (point) => {
    files.reset();
    const { code, signal } = await mixminion(['server-receive', '-f', files.file], {
      input,
      ...crashingAt(point),
    });
    if (code !== 0) await succeeds(['server-receive', '-f', files.file], { input });
    await files.finish();
    assert.deepEqual(files.recipients(), ['bob'], `at point ${point}`);
    return signal === 'SIGKILL';
  });
  assert.ok(points >= 4, `${points} commit points`);
});

test('a remailer killed at any commit point delivers all that was in its Maildir, exactly once', async () => {
  const files = await resettable(['mixmaster', 'yamn', 'cypherpunk']);
  const mails = [
    ...mixmasterMails(['alpha'], {
      now,
      to: 'mixmaster@example.org',
      body: randomBytes(12_000).toString('base64'),
    }),
    ...yamnMails(['alpha'], { now, to: 'both@example.org, both@example.net' }),
    ...(await cypherpunkMails(['alpha'], { to: 'cypherpunk@example.org' })),
  ];
  const points = await atEveryPoint(async (point) => {
    files.reset();
    for (const [at, mail] of mails.entries()) writeFileSync(join(files.folder, 'In/new', String(at)), mail);
    const running = await daemon(['server-start', '-f', files.file], crashingAt(point));
    await eventually(() => !running.isRunning() || files.recipients().length === 4, 'a crash or the mail');
    const [, signal] = await running.stop();
    await files.finish();
    assert.deepEqual(files.recipients(), ['both', 'both', 'cypherpunk', 'mixmaster'], `at point ${point}`);
    return signal === 'SIGKILL';
  });
  assert.ok(points >= 40, `${points} commit points`);
});

test('server-receive is silent and exits 0 for whatever is done with, and 75 for every failure', async () => {
  const files = await resettable('yamn');
  const [packet] = yamnMails(['alpha'], { now });
  const receive = (input, ...words) => mixminion(['server-receive', '-f', files.file, ...words], { input });
  const onFullDisk = await run(
    'sh',
    ['-c', 'ulimit -f 40; exec "$@"', 'sh', process.execPath, PROGRAM, 'server-receive', '-f', files.file],
    { input: packet },
  );
  assert.deepEqual([onFullDisk.code, /disk has room/.test(onFullDisk.err)], [75, true], onFullDisk.err);
  for (const words of [['--network', 'mixmaster'], ['--no-such-flag'], ['-f', '/no/such/file']])
    assert.equal((await receive(packet, ...words)).code, 75);
  for (const input of [packet, packet, 'Spam\n', '', Buffer.alloc(17 << 20, 'x')]) {
    const { code, out, err } = await receive(input);
    assert.deepEqual([code, out + err], [0, '']);
  }
  const { pool, replayed, discarded } = JSON.parse(
    (await succeeds(['server-stats', '--json', '-f', files.file])).out,
  );
  assert.deepEqual([pool, replayed, discarded], [1, 1, 1]);
  // Neither a period's end nor a repeated warning may date a mail.
  writeFileSync(files.file, readFileSync(files.file, 'utf8').replace('100 years', '0.01 seconds'));
  for (let round = 0; round < 3; round++) await receive(packet.slice(0, -100));
  const warnings = readFileSync(join(files.folder, 'log'), 'utf8').match(/.*was changed.*/g);
  assert.deepEqual(
    [new Set(warnings).size, existsSync(join(files.folder, 'stats'))],
    [warnings.length, false],
  );
  writeFileSync(files.file, readFileSync(files.file, 'utf8').replace('DummyMean', 'MaxPackets: 1\n$&'));
  assert.match((await receive(packet)).err, /MaxPackets/);
  if (process.getuid() === 0) {
    chownSync(join(files.folder, 'remailer.db'), 1, 1);
    const { code, err } = await receive('Spam\n');
    assert.deepEqual([code, /as the remailer's user/.test(err)], [75, true]);
  }
  rmSync(join(files.folder, 'remailer.db'));
  assert.deepEqual(
    [(await receive(packet)).code, existsSync(join(files.folder, 'remailer.db'))],
    [75, false],
  );
});
