import { command, network, path, queue, unlessEmpty, withPrintableBody, type Commands } from './operation.js';
import * as kind from './parameters.js';
import { optional, required } from './parameters.js';

const TO_SERVER = { nym: required(kind.string, 'its address'), network, path, queue };

const OPTIONS = {
  serverKey: optional(kind.bytes, "the server's public key, in armor"),
  receipts: optional(
    kind.choice({ t: true, never: false }),
    'whether the server confirms each mail that it sends',
  ),
  fullName: optional(kind.string, 'a name to show beside the address'),
  switches: optional(kind.strings, 'such as +nobcc'),
};

export const NEWS: Commands = {
  fetch: command(
    'Download the newsgroup, and file the articles that are yours.',
    { offline: optional(kind.flag, 'only look at what was downloaded earlier') },
    async (values, call) => {
      const { messages, failures, ...rest } = await call.client.fetch(values, call);
      return {
        fetched: true,
        ...rest,
        messages: messages.map(withPrintableBody),
        failures: unlessEmpty(failures),
      };
    },
  ),
  'create-nym': command(
    'Ask a nym server for a nym.',
    {
      ...TO_SERVER,
      ...OPTIONS,
      kind: optional(kind.choice({ blocks: 'blocks', mailbox: 'mailbox' } as const), "the server's family"),
    },
    async (values, call) => ({ sent: true, ...(await call.client.changeNym('create', values, call)) }),
  ),
  'modify-nym': command(
    'Change a nym, or keep it alive.',
    {
      ...TO_SERVER,
      ...OPTIONS,
      renew: optional(kind.flag, 'give a new reply block, or a new secret for subjects'),
    },
    async (values, call) => ({ sent: true, ...(await call.client.changeNym('modify', values, call)) }),
  ),
  'confirm-nym': command(
    'Send the confirmation that its server asked for.',
    TO_SERVER,
    async (values, call) => ({
      sent: true,
      ...(await call.client.changeNym('confirm', values, call)),
    }),
  ),
  'delete-nym': command('Have its server erase a nym.', TO_SERVER, async (values, call) => ({
    sent: true,
    ...(await call.client.changeNym('delete', values, call)),
  })),
  'list-nyms': command('List your nyms.', {}, (_values, { client }) => client.listNyms()),
};
