import { fail, hasReason } from '../../base/errors.js';
import { MIB, plural, printable } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import type { Client, CompleteMessage, Fetched, FetchRequest, Nym, NymRequest } from '../../index.js';
import { Exit } from '../exit-codes.js';
import type { Action } from '../terminal.js';
import { identityLabel } from './reading.js';
import { report } from './sending.js';

function downloadsOf({ mails, articles, bundles }: Fetched): string {
  const counts = [
    mails !== undefined && `${plural(mails, 'new mail')} in your mailbox`,
    bundles !== undefined && plural(bundles, 'new bundle'),
    (articles > 0 || (mails ?? bundles) === undefined) &&
      `${plural(articles, 'new article')} in the newsgroup`,
  ];
  return `${counts.filter(Boolean).join(', and ')}.`;
}

function listing({
  conversation = '',
  identity,
  subject = '',
  letter,
  restock,
  body,
}: CompleteMessage): string {
  const to = identity === undefined ? 'your address' : printable(identityLabel(identity));
  const line = `${conversation}  ${to}  ${restock ? '(receipts only)' : printable(subject)}\n`;
  // Where no history is kept, this is the only time that the text is seen.
  return letter === undefined ? `${line}${body.toString().split('\n').map(printable).join('\n')}\n` : line;
}

export const fetchMail: Action<FetchRequest> = async (terminal, { offline, anyway }) => {
  const { client } = terminal;
  const show = (messages: CompleteMessage[]): Promise<void> =>
    terminal.write(Buffer.from(messages.map(listing).join('')), { force: true });
  const first = await terminal
    .working((call) => client.fetch({ offline, anyway, show }, call))
    .catch((error: unknown) => {
      if (hasReason(error, 'cancelled')) fail('cancelled', 'Cancelled. The next fetch goes on from here.');
      throw error;
    });
  if (!offline) terminal.say(downloadsOf(first));
  terminal.warn(first.warnings);
  // With nothing new to look at, a nym may still have something to tell.
  const isUnfinished =
    first.waiting > 0 ||
    first.untold === true ||
    (first.bundles !== undefined && (await client.status()).keyring === 'locked');
  const nymsThatWork = async (): Promise<string[]> => {
    const { nyms = [] } = first.bundles ? await terminal.unlocking(() => client.listNyms()) : {};
    return nyms.filter(({ state }) => state === 'answered').map(({ nym }) => nym);
  };
  const working = await nymsThatWork();
  const second = isUnfinished
    ? await terminal.working((call) => client.fetch({ offline: true, show }, call))
    : undefined;
  const { messages } = second ?? first;
  const failures = [...first.failures, ...(second?.failures ?? [])];
  const hint = messages.some(({ letter }) => letter !== undefined) ? ' read-conversation shows one.' : '';
  const created = (await nymsThatWork()).filter((nym) => !working.includes(nym));
  for (const nym of created) terminal.say(`${nym} is yours, and takes mail.`);
  if (messages.length > 0) terminal.say(`${messages.length} for you.${hint}`);
  else if (created.length === 0) terminal.say('Nothing new for you.');
  terminal.warn([...(second?.warnings ?? []), ...failures.map(({ message }) => message)]);
  if (failures.length > 0) process.exitCode = Exit.data;
};

type NymAction = Action<NymRequest & { serverKeyFile?: string }>;

/** `next` is what the user is to do afterwards; and `nextWithPgp` the same, where the server is a PGP one. */
function changeNym(change: Parameters<Client['changeNym']>[0], next: string, nextWithPgp = next): NymAction {
  return async (terminal, { serverKeyFile, ...given }) => {
    const serverKey = serverKeyFile === undefined ? undefined : await terminal.read(serverKeyFile, MIB);
    const request = { ...given, serverKey };
    report(terminal, await terminal.working((call) => terminal.client.changeNym(change, request, call)));
    const { nyms } = await terminal.client.listNyms();
    terminal.say(
      nyms.some(({ nym, kind }) => kind !== 'bundles' && nym === given.nym.trim().toLowerCase())
        ? nextWithPgp
        : next,
    );
  };
}

export const createNym = changeNym(
  'create',
  'The server answers within hours. Run fetch; the nym works once "nym list" shows it as answered.',
  'The server answers in the newsgroup, within hours or days. Run fetch.',
);
export const modifyNym = changeNym(
  'modify',
  'The server answers within hours. Run fetch.',
  'The server answers in the newsgroup. Run fetch.',
);
export const confirmNym = changeNym('confirm', 'Once that arrives, the nym takes mail.');
export const deleteNym = changeNym(
  'delete',
  'Once the server has answered, forget-identity erases the keys here.',
);

function remarksOn({ why, pending = [], blocked = [], missed, remaining = 0 }: Nym): string {
  const overdue = pending.filter((request) => request.overdue).length;
  const remarks = [
    why,
    pending.length > overdue && `${pending.length - overdue} pending`,
    overdue > 0 && `${overdue} overdue`,
    missed && 'mail may have been missed',
    remaining > 0 && `${remaining} to come`,
    blocked.length > 0 && `blocks ${blocked.join(' ')}`,
  ];
  return remarks.filter(Boolean).join(', ');
}

export const listNyms: Action<object> = async (terminal) => {
  const { nyms, warnings } = await terminal.unlocking(() => terminal.client.listNyms());
  terminal.list(nyms, 'No nyms. "nym create" asks a server for one.', {
    Nym: ({ nym }) => nym,
    Server: ({ kind }) => kind,
    State: ({ state }) => state,
    'Last request': ({ lastUsed }) => formatDate(lastUsed),
    "Server's key": ({ serverFingerprint }) => serverFingerprint,
    Remarks: remarksOn,
  });
  terminal.warn(warnings);
};
