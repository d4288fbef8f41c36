import { fail } from '../base/errors.js';
import { VERSION } from '../base/package.js';
import { quote, suggest } from '../base/text.js';
import { CONVERSATIONS } from '../operations/conversations.js';
import { KEYRING } from '../operations/keyring.js';
import { NETWORKS } from '../operations/networks.js';
import { NEWS } from '../operations/news.js';
import { operation, type Operation } from '../operations/operation.js';
import * as kind from '../operations/parameters.js';
import { optional, required, text, toggle } from '../operations/parameters.js';
import { READING } from '../operations/reading.js';
import { SENDING } from '../operations/sending.js';
import { SETUP } from '../operations/setup.js';
import { keyword } from '../sexp/printer.js';

const PROTOCOL = 1;

function help({ command: only, name = only }: { command?: string; name?: string }): object {
  const chosen = name === undefined ? [...COMMANDS] : [[name, findCommand(name)] as const];
  const described = chosen.map(([command, { doc, parameters }]) => ({
    command,
    doc,
    parameters: Object.entries(parameters).map(([key, parameter]) => ({
      parameter: keyword(key),
      type: parameter.kind.name,
      required: parameter.required,
      doc: parameter.doc,
    })),
  }));
  return { help: described };
}

export function findCommand(name: string): Operation {
  return (
    COMMANDS.get(name) ??
    fail('unknown-command', `There is no command ${quote(name)}. ${suggest(name, [...COMMANDS.keys()])}`)
  );
}

/** The one table behind dispatch, checking and help. */
export const COMMANDS: Map<string, Operation> = new Map(
  Object.entries({
    ping: operation(
      'Report the state, or probe a remailer.',
      { server: text('a remailer to probe'), now: toggle('wait for no earlier request') },
      async ({ server }, call) => {
        if (server === undefined)
          return {
            pong: 'mixminion',
            props: { version: VERSION, protocol: PROTOCOL, ...(await call.client.status()) },
          };
        const { nickname, ...probe } = await call.client.pingServer(server, call);
        return { pong: nickname, ...probe };
      },
    ),
    ...KEYRING,
    ...SENDING,
    ...READING,
    ...CONVERSATIONS,
    ...NEWS,
    ...NETWORKS,
    ...SETUP,
    cancel: operation(
      'Stop a request that is under way.',
      { request: required(kind.integer, 'its :id') },
      ({ request }, call) => ({ cancelled: call.cancel(request) }),
      'urgent',
    ),
    help: operation(
      'Describe the commands.',
      { command: optional(kind.name, 'only this one'), name: optional(kind.name, 'the same, for JSON') },
      help,
    ),
    quit: operation('Finish what is under way, and exit.', {}, () => ({ quit: true }), 'last'),
  }),
);
