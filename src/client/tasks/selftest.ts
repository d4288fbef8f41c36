import { open as openFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fail } from '../../base/errors.js';
import { areDummies } from '../../base/mailbox.js';
import { KIB, withoutByteOrderMark } from '../../base/text.js';
import { DAY, HOUR } from '../../base/time.js';
import { freshToken } from '../../mail/entity.js';
import { maildirFolders } from '../../mail/maildir.js';
import type { Sent } from '../api/index.js';
import type { SelfTest, SelfTestQuery, SelfTestRequest } from '../api/timing.js';
import { Context } from '../call/context.js';
import { readSource } from '../call/read-input.js';
import { chooseNetwork } from '../networks/table.js';
import { send } from '../sending/send.js';
import { SelfTests } from '../store/selftests.js';

// A message to the user's own address. It is known again by a random token in its subject and its text.

const KEPT_FOR = 30 * DAY;
/** The token stands in the subject, and no mail server puts this much before that. */
const HEAD_SIZE = 64 * KIB;
/** A file's time and ours may be of different clocks. */
const CLOCK_SLACK = HOUR;

export async function sendSelfTest(
  context: Context,
  request: SelfTestRequest,
): Promise<Sent & { test: SelfTest }> {
  const { settings, clock } = context;
  const to =
    request.to ??
    settings.surbAddress ??
    fail(
      'bad-parameter',
      `A self-test goes to your own address. Give it, or set SURBAddress under [Security] in ${settings.path}.`,
    );
  if (areDummies([to])) fail('bad-parameter', 'A dummy reaches nobody. Give your own address.');
  const network = chooseNetwork(settings, request.network).name;
  const test = { token: freshToken(), network, sent: Math.floor(clock()) };
  // It is entered first, as it can be back before the send has ended.
  new SelfTests(context).add(test);
  try {
    const subject = `Test ${test.token}`;
    const sent = await send(context, { ...request, to, subject, body: `${subject}\n` });
    return { ...sent, test: { ...test, status: 'waiting' } };
  } catch (error) {
    new SelfTests(context).remove(test.token);
    throw error;
  }
}

/** When the user's mail server took `mail`, by the topmost Received line. */
function receivedAt(mail: string): number | undefined {
  const time =
    Date.parse(/^Received:(?:.*\r?\n[ \t])*.*;((?:.*\r?\n[ \t])?.*)/im.exec(mail)?.[1] ?? '') / 1000;
  return Number.isNaN(time) ? undefined : time;
}

function note(context: Context, open: SelfTest[], head: Buffer, filed = context.clock()): void {
  const mail = head.toString('latin1', 0, HEAD_SIZE);
  for (const { token, sent } of open.filter((test) => mail.includes(test.token))) {
    const notBeforeSending = Math.max(receivedAt(mail) ?? filed, sent);
    new SelfTests(context).noteReturn(token, Math.floor(Math.min(notBeforeSending, context.clock())));
  }
}

async function searchMaildir(context: Context, open: SelfTest[], maildir: string): Promise<void> {
  const since = Math.min(...open.map(({ sent }) => sent)) - CLOCK_SLACK;
  for (const folder of maildirFolders(maildir)) {
    for (const name of open.length > 0 ? await readdir(folder) : []) {
      // A mail reader may move the file at any moment; it is then met in `cur`, or at the next look.
      const file = await openFile(join(folder, name)).catch(() => undefined);
      try {
        const stats = await file?.stat();
        if (!file || !stats?.isFile() || stats.mtimeMs / 1000 < since) continue;
        const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_SIZE));
        note(context, open, buffer.subarray(0, bytesRead), stats.mtimeMs / 1000);
      } finally {
        await file?.close();
      }
    }
  }
}

/** The tests of the last month, newest first, after a look for those that are not back. */
export async function listSelfTests(
  context: Context,
  query: SelfTestQuery,
): Promise<{ tests: SelfTest[]; maildir?: string }> {
  const { maildir = context.settings.maildir } = query;
  const tests = new SelfTests(context);
  for (const { token, sent } of tests.all()) if (sent < context.clock() - KEPT_FOR) tests.remove(token);
  const open = tests.all().filter(({ status }) => status !== 'back');
  if ((query.text ?? query.file) !== undefined) note(context, open, withoutByteOrderMark(readSource(query)));
  if (maildir !== undefined) await searchMaildir(context, open, maildir);
  return { tests: tests.all(), maildir };
}
