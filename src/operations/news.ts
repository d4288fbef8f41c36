import type { Client, NymRequest } from '../index.js';
import {
  anyway,
  network,
  operation,
  path,
  queue,
  unlessEmpty,
  withPrintableBody,
  type Call,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

const TO_SERVER = { nym: required(kind.string, 'its address', '<address>'), network, path, queue, anyway };

const OPTIONS = {
  serverKey: optional(kind.bytes, "a PGP nym server's public key, in armor"),
  receipts: optional(kind.flagOrNever, 'whether a PGP nym server confirms each mail that it sends', {
    '--receipts': 'have a PGP nym server confirm each mail that it sends',
    '--no-receipts': 'do without that',
  }),
  fullName: text('a name to show beside the address', '--full-name <name>'),
  switches: optional(kind.strings, 'for a PGP nym server, such as +nobcc', '--switch <switch>'),
};

const family = optional(
  kind.choice({ blocks: 'blocks', mailbox: 'mailbox' } as const),
  'whether a PGP nym server uses reply blocks, or posts by itself',
  '--kind <family>',
);
const CREATION = {
  ...TO_SERVER,
  ...OPTIONS,
  kind: family,
  code: text("the operator's invitation code", '--code <code>'),
};

const CHANGE = {
  ...TO_SERVER,
  ...OPTIONS,
  renew: toggle(
    'ask for the mail that may have been missed; a PGP nym server gets a new way for its mail',
    '--renew',
  ),
  block: optional(kind.strings, 'have the mail of an address or a domain refused', '--block <sender>'),
  unblock: optional(kind.strings, 'have it taken again', '--unblock <sender>'),
  rekey: toggle("replace the nym's keys", '--rekey'),
};

type ChangeNym = (values: NymRequest, call: Call) => Promise<object>;

function changeNym(change: Parameters<Client['changeNym']>[0]): ChangeNym {
  return async (values, call) => ({ sent: true, ...(await call.client.changeNym(change, values, call)) });
}

export const NEWS = {
  fetch: operation(
    'Collect your mail from your mailbox, nym servers and the newsgroup.',
    {
      offline: toggle('only look at what was downloaded earlier', '--offline'),
      anyway: toggle('go on with a nym server that has signed two histories', '--anyway'),
    },
    async (values, call) => {
      const { messages, failures, ...rest } = await call.client.fetch(values, call);
      const printable = messages.map(withPrintableBody);
      return { fetched: true, ...rest, messages: printable, failures: unlessEmpty(failures) };
    },
  ),
  'create-nym': operation('Ask a nym server for a nym.', CREATION, changeNym('create')),
  'modify-nym': operation('Change a nym, or keep it alive.', CHANGE, changeNym('modify')),
  'confirm-nym': operation(
    'Send the confirmation that a PGP nym server asked for.',
    TO_SERVER,
    changeNym('confirm'),
  ),
  'delete-nym': operation('Have its server close a nym for good.', TO_SERVER, changeNym('delete')),
  'list-nyms': operation('List your nyms.', {}, (_values, { client }) => client.listNyms()),
};
