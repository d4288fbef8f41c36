import {
  identity,
  network,
  operation,
  PAGE,
  paged,
  path,
  SOURCE,
  unlessEmpty,
  withText,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

export const KEYRING = {
  unlock: operation(
    'Open the keyring.',
    {
      passphrase: required(kind.string, 'the passphrase'),
      create: toggle('make a keyring if there is none'),
    },
    async ({ passphrase, create }, { client }) => ({
      unlocked: true,
      warnings: unlessEmpty((await client.unlock(passphrase, { create })).warnings),
    }),
    'barrier',
  ),
  lock: operation(
    'Close the keyring.',
    {},
    (_values, { client }) => {
      client.lock();
      return { locked: true };
    },
    'barrier',
  ),
  'change-passphrase': operation(
    'Encrypt all that is stored anew, under a new passphrase.',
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
  'public-key': operation(
    'Give the key to publish for your address or a nym, and make it if there is none.',
    {
      nym: text("one of your nyms; by default the key is your own address's", '--nym <address>'),
      address: text('your address, for the text to name', '--address <address>'),
      replace: toggle('make a new key; older ones go on opening mail', '--replace'),
      import: {
        ...text('take the key from this age identity file', '--import <file>'),
        conflicts: 'replace',
      },
      importBase64: optional(kind.base64, 'the same, by its content'),
      passphrase: text('the passphrase of that file'),
      forgetOld: toggle('erase the older keys, so that mail to them no longer opens', '--forget-old'),
      text: text("instead, read the key in someone's published text"),
    },
    async ({ importBase64: importData, ...values }, { client }) => {
      const { warnings, ...key } = await client.publicKey({ ...values, importData });
      return { ...key, warnings: unlessEmpty(warnings) };
    },
  ),
  'generate-surb': operation(
    'Make reply blocks.',
    {
      to: text('where answers go; by default SURBAddress', '-t, --to <address>'),
      count: optional(kind.count, 'how many', '-n, --count <n>'),
      identity: identity('the identity that answers come to'),
      lifetime: optional(kind.number, 'days until they expire', '--lifetime <days>'),
      path,
      network,
    },
    async (values, call) => {
      const { armor, surbs, warnings } = await call.client.generateSurbs(values, call);
      return { generated: armor, surbs, warnings: unlessEmpty(warnings) };
    },
  ),
  'import-surbs': operation(
    "Store someone's reply blocks.",
    {
      ...SOURCE,
      contact: text('your name for them', '--contact <name>'),
      identity: identity('the identity that they know you by'),
    },
    (values, { client }) => client.importSurbs(withText(values)),
  ),
  'list-surbs': operation(
    'List the ledger of reply blocks, or inspect those in a text.',
    {
      ...SOURCE,
      identity: identity('only those issued as this identity'),
      contact: text("only this contact's blocks", '--contact <name>'),
      ...PAGE,
    },
    async (values, { client }) => {
      const [surbs, more] = paged(
        await client.listSurbs({ ...withText(values), limit: (values.limit ?? Infinity) + 1 }),
        values,
      );
      return { surbs, ...more };
    },
  ),
  'list-contacts': operation(
    'List contacts and their stock of blocks.',
    { pattern: text('a part of the name', '[pattern]'), ...PAGE },
    async (values, { client }) => {
      const [contacts, more] = paged(
        (await client.listContacts(values.pattern)).slice(values.offset),
        values,
      );
      return { contacts, ...more };
    },
  ),
  'forget-contact': operation(
    'Erase a contact and their blocks.',
    { contact: required(kind.string, 'the name', '<name>') },
    async ({ contact }, { client }) => {
      await client.forgetContact(contact);
      return { forgotten: true };
    },
  ),
  'list-identities': operation('List your identities.', {}, async (_values, { client }) => ({
    identities: await client.listIdentities(),
  })),
  'modify-identity': operation(
    'Give an identity its own address for answers.',
    {
      identity: required(kind.string, 'its name', '<name>'),
      replyAddress: text(
        'where its reply blocks lead; without this, to SURBAddress again',
        '--reply-address <address>',
      ),
    },
    async (values, { client }) => {
      await client.modifyIdentity(values.identity, values);
      return { modified: true };
    },
  ),
  'forget-identity': operation(
    'Erase an identity, with its conversations, for good.',
    {
      identity: required(kind.string, 'its name', '<name>'),
      expiredOnly: toggle('erase only its expired secrets', '--expired-only'),
      anyway: toggle('erase it although it is a nym that is still open', '--anyway'),
    },
    async (values, { client }) => ({
      forgotten: true,
      secrets: await client.forgetIdentity(values.identity, values),
    }),
  ),
};
