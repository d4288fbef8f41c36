import {
  command,
  identity,
  network,
  PAGE,
  paged,
  path,
  SOURCE,
  unlessEmpty,
  withText,
  type Commands,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required } from './parameters.js';

export const KEYRING: Commands = {
  unlock: command(
    'Open the keyring.',
    {
      passphrase: required(kind.string, 'the passphrase'),
      create: optional(kind.flag, 'make a keyring if there is none'),
    },
    async ({ passphrase, create }, { client }) => ({
      unlocked: true,
      warnings: unlessEmpty((await client.unlock(passphrase, { create })).warnings),
    }),
    'barrier',
  ),
  lock: command(
    'Close the keyring.',
    {},
    (_values, { client }) => {
      client.lock();
      return { locked: true };
    },
    'barrier',
  ),
  'change-passphrase': command(
    'Seal the keyring under a new passphrase.',
    {
      passphrase: required(kind.string, 'the present passphrase'),
      newPassphrase: required(kind.string, 'the new one'),
    },
    async ({ passphrase, newPassphrase }, { client }) => {
      await client.changePassphrase(passphrase, newPassphrase);
      return { changed: true };
    },
    'barrier',
  ),
  'generate-surb': command(
    'Make reply blocks.',
    {
      to: optional(kind.string, 'the address that answers go to'),
      count: optional(kind.count, 'how many'),
      identity,
      lifetime: optional(kind.number, 'days until they expire'),
      path,
      network,
    },
    async (values, call) => {
      const { armor, surbs, warnings } = await call.client.generateSurbs(values, call);
      return { generated: armor, surbs, warnings: unlessEmpty(warnings) };
    },
  ),
  'import-surbs': command(
    "Store someone's reply blocks.",
    { ...SOURCE, contact: optional(kind.string, 'your name for them'), identity },
    (values, { client }) => client.importSurbs(withText(values)),
  ),
  'list-surbs': command(
    'List the ledger of reply blocks, or inspect those in a text.',
    { ...SOURCE, identity, contact: optional(kind.string, "only this contact's blocks"), ...PAGE },
    async (values, { client }) => {
      const [surbs, more] = paged(
        await client.listSurbs({ ...withText(values), limit: (values.limit ?? Infinity) + 1 }),
        values,
      );
      return { surbs, ...more };
    },
  ),
  'list-contacts': command(
    'List contacts and their stock of blocks.',
    { pattern: optional(kind.string, 'a part of the name'), ...PAGE },
    async (values, { client }) => {
      const [contacts, more] = paged(
        (await client.listContacts(values.pattern)).slice(values.offset),
        values,
      );
      return { contacts, ...more };
    },
  ),
  'forget-contact': command(
    'Erase a contact and their blocks.',
    { contact: required(kind.string, 'the name') },
    async ({ contact }, { client }) => {
      await client.forgetContact(contact);
      return { forgotten: true };
    },
  ),
  'list-identities': command('List your identities.', {}, async (_values, { client }) => ({
    identities: await client.listIdentities(),
  })),
  'forget-identity': command(
    'Erase an identity for good.',
    {
      identity: required(kind.string, 'its name'),
      expiredOnly: optional(kind.flag, 'erase only its expired secrets'),
    },
    async (values, { client }) => ({
      forgotten: true,
      secrets: await client.forgetIdentity(values.identity, values),
    }),
  ),
};
