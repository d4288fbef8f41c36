import { network, operation, path, queue, unlessEmpty, withPrintableBody } from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

const TO_SERVER = { nym: required(kind.string, 'its address', '<address>'), network, path, queue };

const OPTIONS = {
  serverKey: optional(kind.bytes, "the server's public key, in armor"),
  receipts: optional(kind.flagOrNever, 'whether the server confirms each mail that it sends', {
    '--receipts': 'have the server confirm each mail that it sends',
    '--no-receipts': 'do without that',
  }),
  fullName: text('a name to show beside the address', '--full-name <name>'),
  switches: optional(kind.strings, 'such as +nobcc', '--switch <switch>'),
};

export const NEWS = {
  fetch: operation(
    'Download the newsgroup, and file the articles that are yours.',
    { offline: toggle('only look at what was downloaded earlier', '--offline') },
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
  'create-nym': operation(
    'Ask a nym server for a nym.',
    {
      ...TO_SERVER,
      ...OPTIONS,
      kind: optional(
        kind.choice({ blocks: 'blocks', mailbox: 'mailbox' } as const),
        'whether the server uses reply blocks, or posts by itself',
        '--kind <family>',
      ),
    },
    async (values, call) => ({ sent: true, ...(await call.client.changeNym('create', values, call)) }),
  ),
  'modify-nym': operation(
    'Change a nym, or keep it alive.',
    {
      ...TO_SERVER,
      ...OPTIONS,
      renew: toggle('give a new reply block, or a new secret for subjects', '--renew'),
    },
    async (values, call) => ({ sent: true, ...(await call.client.changeNym('modify', values, call)) }),
  ),
  'confirm-nym': operation(
    'Send the confirmation that its server asked for.',
    TO_SERVER,
    async (values, call) => ({
      sent: true,
      ...(await call.client.changeNym('confirm', values, call)),
    }),
  ),
  'delete-nym': operation('Have its server erase a nym.', TO_SERVER, async (values, call) => ({
    sent: true,
    ...(await call.client.changeNym('delete', values, call)),
  })),
  'list-nyms': operation('List your nyms.', {}, (_values, { client }) => client.listNyms()),
};
