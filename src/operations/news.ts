import type { Client, NymRequest } from '../index.js';
import { network, operation, path, queue, unlessEmpty, withPrintableBody, type Call } from './operation.js';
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

const family = optional(
  kind.choice({ blocks: 'blocks', mailbox: 'mailbox' } as const),
  'whether the server uses reply blocks, or posts by itself',
  '--kind <family>',
);
const renew = toggle('give a new reply block, or a new secret for subjects', '--renew');

const CREATION = { ...TO_SERVER, ...OPTIONS, kind: family };
const CHANGE = { ...TO_SERVER, ...OPTIONS, renew };

type ChangeNym = (values: NymRequest, call: Call) => Promise<object>;

function changeNym(change: Parameters<Client['changeNym']>[0]): ChangeNym {
  return async (values, call) => ({ sent: true, ...(await call.client.changeNym(change, values, call)) });
}

export const NEWS = {
  fetch: operation(
    'Download the newsgroup, and file the articles that are yours.',
    { offline: toggle('only look at what was downloaded earlier', '--offline') },
    async (values, call) => {
      const { messages, failures, ...rest } = await call.client.fetch(values, call);
      const printable = messages.map(withPrintableBody);
      return { fetched: true, ...rest, messages: printable, failures: unlessEmpty(failures) };
    },
  ),
  'create-nym': operation('Ask a nym server for a nym.', CREATION, changeNym('create')),
  'modify-nym': operation('Change a nym, or keep it alive.', CHANGE, changeNym('modify')),
  'confirm-nym': operation(
    'Send the confirmation that its server asked for.',
    TO_SERVER,
    changeNym('confirm'),
  ),
  'delete-nym': operation('Have its server erase a nym.', TO_SERVER, changeNym('delete')),
  'list-nyms': operation('List your nyms.', {}, (_values, { client }) => client.listNyms()),
};
