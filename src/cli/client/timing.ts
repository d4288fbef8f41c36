import { setMaxListeners } from 'node:events';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PROGRAM } from '../../base/package.js';
import { plural } from '../../base/text.js';
import { DAY, formatSpan, formatTime, systemClock } from '../../base/time.js';
import { readSeconds } from '../../config/values.js';
import type { JobEvent, JobReport, SelfTest, SelfTestRequest } from '../../index.js';
import { keepRunningJobs } from '../../server/background.js';
import { Exit } from '../exit-codes.js';
import { interrupted, unitWord } from '../operator/daemon.js';
import type { CommonOptions } from '../options.js';
import type { Action } from '../terminal.js';
import { report } from './sending.js';

const LOOK_EVERY_MS = 500;

function unitFor({ home = process.env.MIXMINION_HOME, config }: CommonOptions): string {
  const settings = config ?? (home === undefined ? process.env.MIXMINIONRC : undefined);
  const places = Object.entries({ '--home': home, '--config': settings }).flatMap(([flag, path]) =>
    path ? [flag, resolve(path)] : [],
  );
  return `[Unit]
Description=mixminion agent

[Service]
ExecStart=${[process.execPath, PROGRAM, 'agent', ...places].map(unitWord).join(' ')}
Restart=on-failure
RestartSec=60
LimitCORE=0
NoNewPrivileges=yes

[Install]
WantedBy=default.target
`;
}

/** What leaves is not told of, as a log of that would undo the schedule. */
export const agent: Action<{ printUnit?: boolean }> = async (terminal, options) => {
  if (options.printUnit) {
    terminal.print(unitFor(options));
    terminal.say(
      'Save that as ~/.config/systemd/user/mixminion-agent.service, and run: systemctl --user enable --now mixminion-agent',
    );
    return;
  }
  const { client } = terminal;
  const ending = new AbortController();
  // Each slot that is under way listens.
  setMaxListeners(0, ending.signal);
  const stopped = interrupted();
  const emit = (one: JobEvent): void => {
    if (one.event === 'expired')
      terminal.warn([`${plural(one.count, 'packet')} expired in the queue. Send those messages again.`]);
    if ('message' in one) terminal.warn([one.message]);
  };
  const look = (): Promise<JobReport> => client.runJobs({ fetchesLists: true, retries: true }, ending);
  if (!(await client.listNetworks()).some(({ configured }) => configured) && !(await client.status()).mailbox)
    terminal.warn(['No network is set, so there are no lists to fetch. Run "mixminion setup".']);
  await look();
  const { interval } = await client.status();
  const jobs = keepRunningJobs(look, emit, ending.signal);
  terminal.print(
    interval === undefined
      ? 'ready: no [Schedule] is set, so messages leave when they are sent or their delay is over\n'
      : `ready: a packet leaves about every ${formatSpan(Math.max(interval, 1))}\n`,
  );
  await stopped;
  ending.abort();
  await jobs;
};

function outcomeOf({ status, sent, returned = 0 }: SelfTest): string {
  if (status === 'back') return `back at ${formatTime(returned)} UTC, after ${formatSpan(returned - sent)}`;
  return status === 'lost' ? 'not back after two days, and probably lost' : 'not back yet';
}

type SelfTestOptions = SelfTestRequest & { maildir?: string; wait?: string };

export const selfTest: Action<SelfTestOptions> = async (terminal, options) => {
  const { client } = terminal;
  const { wait = '10 minutes' } = options;
  const patience = readSeconds(wait, 7 * DAY, 'The wait is at most 7 days.');
  const { maildir } = await client.listSelfTests({ maildir: options.maildir });
  const sent = await terminal.working((call) => client.selfTest(options, call));
  report(terminal, sent);
  if (maildir === undefined || patience === 0) {
    terminal.print(`Sent, with the subject "Test ${sent.test.token}".\n`);
    terminal.say(
      'It can take hours. list-selftests says when it is back, given --maildir FOLDER or the mail as -i FILE.',
    );
    return;
  }
  terminal.say(`Watching ${maildir} for ${formatSpan(patience)}. After that, list-selftests looks again.`);
  let { test } = sent;
  for (const giveUp = systemClock() + patience; test.status !== 'back' && systemClock() < giveUp;) {
    await sleep(LOOK_EVERY_MS);
    test =
      (await client.listSelfTests({ maildir })).tests.find(({ token }) => token === sent.test.token) ?? test;
  }
  terminal.print(`The test is ${outcomeOf(test)}.\n`);
  if (test.status !== 'back') process.exitCode = Exit.temporary;
};

export const listSelfTests: Action<{ maildir?: string; input?: string }> = async (terminal, options) => {
  const { maildir, input } = options;
  const text = input === undefined ? undefined : await terminal.read(input);
  const listed = await terminal.client.listSelfTests({ maildir, text });
  terminal.list(listed.tests, 'No self-test was sent in the last month. Run selftest.', {
    'Sent (UTC)': ({ sent }) => formatTime(sent),
    Network: ({ network }) => network,
    Outcome: outcomeOf,
  });
  const hasLooked = listed.maildir !== undefined || text !== undefined;
  if (!hasLooked && listed.tests.some(({ status }) => status !== 'back'))
    terminal.say('No mail was looked at. Give --maildir FOLDER or -i FILE, or set Maildir under [User].');
};
