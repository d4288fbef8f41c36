import type { SetupRequest } from '../../index.js';
import type { Action } from '../terminal.js';
import { agreeOnSetup, hostLines, stepLines } from './guide.js';
import { Questions } from './questions.js';
import { report } from './sending.js';

interface SetupOptions extends SetupRequest {
  yes?: boolean;
  tor?: boolean;
  socksProxy?: string;
  testTo?: string;
}

export const setup: Action<SetupOptions> = async (terminal, options) => {
  const { client } = terminal;
  const given = { ...options, proxy: options.socksProxy ?? options.tor };
  const questions = options.yes ? undefined : new Questions(0);
  const request = questions ? await agreeOnSetup(client, questions, given) : given;
  if (!questions) for (const line of hostLines(await client.planSetup(request))) terminal.say(line);
  terminal.say('Checking; a host that is dead takes up to half a minute.');
  const done = await terminal.working((call) => client.setUp(request, call));
  for (const line of stepLines(done)) terminal.say(line);
  terminal.warn(done.warnings);
  if (done.mailbox) {
    terminal.print('Ready. To collect your mail: mixminion fetch\n');
    return;
  }
  if (done.nymServer !== undefined) {
    terminal.print(`Ready. To get an address: mixminion nym create NAME@${done.nymServer}\n`);
    return;
  }
  const to =
    options.testTo ?? questions?.askUnlessEnded('An address of yours for a test message (empty for none):');
  if (to) {
    const sent = await terminal.working((call) => client.selfTest({ to, network: done.network }, call));
    const warnings = sent.warnings.filter((warning) => !done.warnings.includes(warning));
    report(terminal, { ...sent, warnings });
    terminal.say(`Look for the subject "Test ${sent.test.token}". It can take hours.`);
  }
  terminal.print(
    `Ready. To send: echo Hello | mixminion send${done.default ? '' : ` --network ${done.network}`} -t ADDRESS\n`,
  );
};
