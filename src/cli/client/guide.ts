import { fail } from '../../base/errors.js';
import { isPlainAddress } from '../../base/mailbox.js';
import { printable, wrapWords } from '../../base/text.js';
import { invitation, isNymInvitation, nymInvitation } from '../../config/invitation.js';
import type { Network } from '../../config/network-names.js';
import { endpoint, mailbox, socksProxy } from '../../config/values.js';
import { Client, type SetupChoices, type SetupDone, type SetupPlan, type SetupRequest } from '../../index.js';
import { askPassphrase } from '../passphrase.js';
import { onTerminal, Questions } from './questions.js';

// The questions of a guided set-up. A flag that was given answers its question.

const wrapped = (text: string): string => wrapWords(text, 76).trimEnd();

function askNetwork(questions: Questions, { networks }: SetupChoices): Network {
  questions.tell(
    'Your mail passes a chain of remailers, none of which learns both who sends and who\nreceives it. There are these networks:',
  );
  const choices = networks.map(({ name, title, about, configured }): [Network, string] => [
    name,
    wrapped(`${title}${configured ? ' (set up)' : ''}: ${about}`).replaceAll('\n', '\n     '),
  ]);
  return questions.choose('Which network?', choices);
}

function askProxy(questions: Questions, { tor, proxy }: SetupChoices): string | false {
  if (proxy !== undefined) return false;
  if (tor !== undefined)
    return questions.confirm(`Tor answers at ${tor}. Connect only through it?`, true) && tor;
  questions.tell('No Tor answers on this machine. Without it, the hosts that you contact see your address.');
  const isNone = (text: string): boolean => /^(none|no?)$/i.test(text);
  const check = (text: string): unknown => isNone(text) || socksProxy(text, '');
  const answer = questions.askFor('A SOCKS proxy to use, as address:port, or "none":', check, 'none');
  return !isNone(answer) && answer;
}

function askWay(questions: Questions): 'relay' | 'own' {
  questions.tell('Packets travel to their first remailer as mail, through:');
  return questions.choose('Which?', [
    ['relay', 'A known relay, which needs no account.'],
    ['own', 'Your own mail server, which sees that you use a remailer.'],
  ]);
}

function askMailServer(questions: Questions, given: SetupRequest): SetupRequest {
  if (given.smtpUser === undefined && askWay(questions) === 'relay') return {};
  const smtpServer = questions.askFor('The server, such as mail.example.org:587:', (text) =>
    endpoint(25)(text, ''),
  );
  const smtpUser = given.smtpUser ?? (questions.ask('Your login there (empty for none):', '') || undefined);
  let { from } = given;
  if (!isPlainAddress(smtpUser ?? ''))
    from ??= questions.askFor('Your address there, as the sender:', (text) => mailbox(text, ''));
  return { smtpServer, smtpUser, from };
}

async function askPasswordSource(questions: Questions): Promise<SetupRequest> {
  const source = questions.choose('Where is the password?', [
    ['command', 'A command prints it, such as "pass show mail".'],
    ['auth-source', 'In auth-source: ~/.authinfo.gpg, ~/.authinfo or ~/.netrc.'],
    ['file', 'Keep it in the settings file.'],
  ]);
  if (source === 'command') return { smtpPasswordCommand: questions.ask('The command (no shell reads it):') };
  return source === 'file'
    ? { smtpPassword: await askPassphrase('The password: ') }
    : { smtpAuthSource: true };
}

async function askImapLogin(questions: Questions, given: SetupRequest): Promise<SetupRequest> {
  const imapUser = given.imapUser ?? questions.ask('Your login there:');
  if ([given.imapPassword, given.imapPasswordCommand, given.imapAuthSource].some(Boolean))
    return { imapUser };
  const { smtpPassword, smtpPasswordCommand, smtpAuthSource } = await askPasswordSource(questions);
  return {
    imapUser,
    imapPassword: smtpPassword,
    imapPasswordCommand: smtpPasswordCommand,
    imapAuthSource: smtpAuthSource,
  };
}

export function hostLines({ hosts, proxy }: SetupPlan): string[] {
  return [
    `This contacts, ${proxy === undefined ? 'directly' : `through ${proxy}`}:`,
    ...hosts.map(
      ({ role, place, lastSeen }) =>
        `  ${role.padEnd(12)}${printable(place)}${lastSeen === undefined ? '' : ` (last seen ${lastSeen})`}`,
    ),
  ];
}

/** Returns the request once the user has agreed to it. Until then nothing is contacted. */
export async function agreeOnSetup(
  client: Client,
  questions: Questions,
  given: SetupRequest,
): Promise<SetupRequest> {
  const choices = await client.setupChoices({ hosts: given.hosts, findTor: given.proxy === undefined });
  const request = { ...given };
  if ((request.invitation ?? request.imapServer) === undefined)
    request.network ??= askNetwork(questions, choices);
  const chosen = choices.networks.find(({ name }) => name === request.network);
  if (request.imapServer !== undefined) Object.assign(request, await askImapLogin(questions, request));
  else if (isNymInvitation(request.invitation ?? '')) nymInvitation(request.invitation ?? '');
  else if (chosen?.needsInvitation ?? true) {
    request.invitation ??= questions.askFor(
      "The operator's invitation (one line, with a URL and a fingerprint):",
      (text) => invitation(text, ''),
    );
    request.address ??=
      questions.ask('Your address, for answers (empty for one-way mail only):', '') || undefined;
  } else if (request.smtpServer === undefined) Object.assign(request, askMailServer(questions, request));
  const sources = [request.smtpPassword, request.smtpPasswordCommand, request.smtpAuthSource];
  if (request.smtpUser !== undefined && !sources.some(Boolean))
    Object.assign(request, await askPasswordSource(questions));
  request.proxy ??= askProxy(questions, choices);
  const plan = await client.planSetup(request);
  if (plan.replaces.length > 0 && !request.replace) {
    questions.tell(wrapped(`${plan.file} already has ${plan.replaces.join(', ')}.`));
    request.replace =
      questions.confirm('Turn those lines into comments?', false) ||
      fail('cancelled', 'Nothing was contacted or changed.');
  }
  for (const line of [...hostLines(plan), ...plan.warnings.map(wrapped)]) questions.tell(line);
  return questions.confirm('Go ahead?', false)
    ? request
    : fail('cancelled', 'Nothing was contacted or changed.');
}

export const stepLines = ({ steps }: SetupDone): string[] =>
  steps.map(
    ({ level, check, message }) =>
      `${level === 'ok' ? 'ok     ' : 'skipped'}  ${check.padEnd(12)}${printable(message)}`,
  );

/** For a command that has found no network. Returns whether one has been set up. */
export function offerSetup(client: Client, network: Network | undefined): Promise<boolean> {
  return onTerminal(async (questions) => {
    if (!questions.confirm('No network is set up for this. Set one up now?', true)) return false;
    const done = await client.setUp(await agreeOnSetup(client, questions, { network }));
    for (const line of stepLines(done)) questions.tell(line);
    return true;
  });
}
