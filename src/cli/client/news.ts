import { MIB, plural, printable } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import type { Client, FetchRequest, NymRequest } from '../../index.js';
import { Exit } from '../exit-codes.js';
import type { Action } from '../terminal.js';
import { identityLabel } from './reading.js';
import { report } from './sending.js';

export const fetchArticles: Action<FetchRequest> = async (terminal, { offline }) => {
  const { client } = terminal;
  const first = await terminal.working((call) => client.fetch({ offline }, call));
  if (!offline) terminal.say(`${plural(first.articles, 'new article')} in the newsgroup.`);
  terminal.warn(first.warnings);
  const { messages, failures, warnings } =
    first.waiting > 0
      ? await terminal.working((call) => client.fetch({ offline: true }, call))
      : { ...first, warnings: [] };
  for (const { conversation = '', identity = '', subject = '', letter, restock, body } of messages) {
    terminal.print(
      `${conversation}  ${printable(identityLabel(identity))}  ${restock ? '(receipts only)' : printable(subject)}\n`,
    );
    // Where no history is kept, this is the only time that the text is seen.
    if (letter === undefined) terminal.print(`${body.toString().split('\n').map(printable).join('\n')}\n`);
  }
  const hint = messages.some(({ letter }) => letter !== undefined) ? ' read-conversation shows one.' : '';
  terminal.say(messages.length === 0 ? 'Nothing new for you.' : `${messages.length} for you.${hint}`);
  terminal.warn([...warnings, ...failures.map(({ message }) => message)]);
  if (failures.length > 0) process.exitCode = Exit.data;
};

type NymAction = Action<NymRequest & { serverKeyFile?: string }>;

/** `next` is what the user is to do afterwards. */
function changeNym(change: Parameters<Client['changeNym']>[0], next: string): NymAction {
  return async (terminal, { serverKeyFile, ...given }) => {
    const serverKey = serverKeyFile === undefined ? undefined : await terminal.read(serverKeyFile, MIB);
    const request = { ...given, serverKey };
    report(terminal, await terminal.working((call) => terminal.client.changeNym(change, request, call)));
    terminal.say(next);
  };
}

export const createNym = changeNym(
  'create',
  'The server answers in the newsgroup, within hours or days. Run fetch.',
);
export const modifyNym = changeNym('modify', 'The server answers in the newsgroup. Run fetch.');
export const confirmNym = changeNym('confirm', 'Once that arrives, the nym takes mail.');
export const deleteNym = changeNym(
  'delete',
  'Once the server has answered, forget-identity erases the key here.',
);

export const listNyms: Action<object> = async (terminal) => {
  const { nyms, warnings } = await terminal.unlocking(() => terminal.client.listNyms());
  terminal.list(nyms, 'No nyms.', {
    Nym: ({ nym }) => nym,
    Server: ({ kind }) => kind,
    State: ({ state }) => state,
    'Last request': ({ lastUsed }) => formatDate(lastUsed),
    "Server's key": ({ serverFingerprint }) => serverFingerprint,
  });
  terminal.warn(warnings);
};
