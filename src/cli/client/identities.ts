import { fail, hasReason } from '../../base/errors.js';
import { MIB, plural } from '../../base/text.js';
import { formatDate } from '../../base/time.js';
import type {
  Contact,
  ImportRequest,
  PublicKey,
  PublicKeyRequest,
  SurbInfo,
  SurbRequest,
  Warned,
} from '../../index.js';
import { askNewPassphrase, askPassphrase, readLineFrom } from '../passphrase.js';
import type { Action } from '../terminal.js';
import { identityLabel } from './reading.js';

const SURB_COLUMNS: Record<string, (surb: SurbInfo) => string> = {
  Digest: ({ digest }) => digest,
  Expires: ({ expires }) => formatDate(expires),
  State: ({ state }) => state,
  'First hop': ({ firstHop }) => firstHop,
};

export const generateSurbs: Action<
  SurbRequest & { binary?: boolean; output?: string; force?: boolean }
> = async (terminal, options) => {
  if (options.binary && !options.force && process.stdout.isTTY && (options.output ?? '-') === '-') {
    fail(
      'bad-parameter',
      'Binary reply blocks do not belong on a terminal. Write them to a file with -o, or use -F.',
    );
  }
  const { armor, binary, surbs, warnings } = await terminal.working((call) =>
    terminal.client.generateSurbs(options, call),
  );
  terminal.warn(warnings);
  await terminal.write(options.binary ? binary : Buffer.from(armor), options);
  for (const { handle = '' } of surbs) terminal.status(`GENERATED_SURB ${handle}`);
};

export const inspectSurbs: Action<{ files?: string[] }> = async (terminal, { files = [] }) => {
  const surbs: SurbInfo[] = [];
  for (const file of files.length > 0 ? files : ['-'])
    surbs.push(...(await terminal.client.listSurbs({ text: await terminal.read(file) })));
  for (const { digest, expires, state } of surbs)
    terminal.status(`INSPECT_SURB ${digest} ${expires} ${state === 'used' ? 1 : 0}`);
  terminal.list(surbs, '', SURB_COLUMNS);
};

function originOf({ origin, identity = '', contact = '' }: SurbInfo): string {
  return origin === 'issued' ? `issued as ${identityLabel(identity)}` : `received from ${contact}`;
}

export const listSurbs: Action<{ identity?: string; contact?: string }> = async (terminal, options) => {
  const { identity, contact } = options;
  const surbs = await terminal.unlocking(() => terminal.client.listSurbs({ identity, contact }));
  terminal.list(surbs, 'No reply blocks.', { ...SURB_COLUMNS, Origin: originOf });
};

type ImportOptions = Pick<ImportRequest, 'contact' | 'identity'> & { files?: string[]; input?: string };

export const importSurbs: Action<ImportOptions> = async (terminal, options) => {
  const { files = [], input, contact, identity } = options;
  const sources = input === undefined && files.length > 0 ? files : [input, ...files];
  for (const source of sources) {
    const text = await terminal.read(source);
    const result = await terminal.unlocking(() => terminal.client.importSurbs({ text, contact, identity }));
    terminal.say(
      `${plural(result.imported, 'reply block')} stored for ${result.contact}; ${result.skipped} skipped as known, used or expired.`,
    );
  }
};

/** A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
function csvCell(text: string): string {
  const inert = /^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/.test(text) ? `'${text}` : text;
  return /[",;\s]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const nextExpiry = (contact: Contact): string =>
  contact.nextExpiry === undefined ? '' : formatDate(contact.nextExpiry);

function csv(contacts: Contact[]): string {
  const rows = contacts.map((contact) => [
    contact.name,
    contact.identity ?? '',
    String(contact.surbs),
    nextExpiry(contact),
  ]);
  return [['name', 'identity', 'surbs', 'next_expiry'], ...rows]
    .map((row) => `${row.map(csvCell).join(',')}\n`)
    .join('');
}

/** Mutt runs backticks and expands `$` in its files, so only letters and digits of a name go into the key. */
function muttAliases(contacts: Contact[]): string {
  const keys = new Set<string>();
  const lines = contacts.map(({ name, address }) => {
    const dashed = name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '-');
    let key = dashed.replace(/^-|-$/g, '') || 'contact';
    while (keys.has(key)) key += '_';
    keys.add(key);
    return `alias ${key} <${address}>\n`;
  });
  return lines.join('');
}

export const listContacts: Action<{ format?: string; pattern?: string }> = async (terminal, options) => {
  const { format, pattern } = options;
  const contacts = await terminal.unlocking(() => terminal.client.listContacts(pattern));
  if (format === 'json') terminal.json(contacts);
  else if (format === 'csv') terminal.print(csv(contacts));
  else if (format === 'mutt-alias') terminal.print(muttAliases(contacts));
  else {
    terminal.list(contacts, 'No contacts.', {
      Contact: ({ name }) => name,
      'Reply blocks': ({ surbs }) => surbs,
      'Next expiry': nextExpiry,
      'Knows you as': ({ identity }) => (identity === undefined ? '' : identityLabel(identity)),
    });
  }
};

export const forgetContact: Action<{ contact: string }> = async (terminal, { contact: name }) => {
  await terminal.unlocking(() => terminal.client.forgetContact(name));
  terminal.say(`${name} is forgotten.`);
};

export const listIdentities: Action<object> = async (terminal) => {
  const identities = await terminal.unlocking(() => terminal.client.listIdentities());
  terminal.list(identities, 'No identities; the first reply block makes one.', {
    Identity: ({ name }) => identityLabel(name),
    Secrets: ({ secrets }) => secrets,
    Issued: ({ issued }) => issued,
    Answered: ({ answered }) => answered,
    Open: ({ open }) => open,
    'Answers go to': ({ replyAddress = 'SURBAddress' }) => replyAddress,
  });
};

export const modifyIdentity: Action<{ identity: string; replyAddress?: string }> = async (
  terminal,
  options,
) => {
  await terminal.unlocking(() => terminal.client.modifyIdentity(options.identity, options));
  terminal.say(`Its new reply blocks lead to ${options.replyAddress ?? 'SURBAddress'}.`);
};

export const forgetIdentity: Action<{ identity: string; expiredOnly?: boolean; anyway?: boolean }> = async (
  terminal,
  { identity: name, expiredOnly, anyway },
) => {
  const { nyms } = await terminal.unlocking(() => terminal.client.listNyms());
  const erased = await terminal.unlocking(() =>
    terminal.client.forgetIdentity(name, { expiredOnly, anyway }),
  );
  terminal.say(`${plural(erased, 'secret')} erased.`);
  if (
    !expiredOnly &&
    nyms.some(
      ({ nym, state }) => nym === name.trim().toLowerCase() && state !== 'deleted' && state !== 'refused',
    )
  )
    terminal.warn(['The nym stays on its server, and can no longer be changed or deleted.']);
};

/** With `--passphrase-fd` the old passphrase is the first line, and the new one the second. */
export const changePassphrase: Action<object> = async (terminal, { passphraseFd }) => {
  const old = await terminal.passphrase();
  const fresh = passphraseFd === undefined ? await askNewPassphrase() : readLineFrom(passphraseFd);
  await terminal.client.changePassphrase(old, fresh);
  terminal.say(
    'The passphrase is changed, and the home is encrypted with a new key. Older copies of the home still open with the old passphrase.',
  );
};

export const publicKey: Action<PublicKeyRequest & { importPassphraseFd?: number; output?: string }> = async (
  terminal,
  options,
) => {
  const { importPassphraseFd: descriptor, replace, import: file } = options;
  // A wrong passphrase of the keyring must not be taken for that of the file.
  await terminal.unlocking(() => terminal.client.listIdentities());
  const importData = file === undefined ? undefined : await terminal.read(file, MIB);
  const ask = (passphrase?: string): Promise<PublicKey & Warned> =>
    terminal.unlocking(() => terminal.client.publicKey({ ...options, importData, passphrase }));
  const { warnings, ...key } = await ask(
    descriptor === undefined ? undefined : readLineFrom(descriptor),
  ).catch(async (error: unknown) => {
    if (descriptor !== undefined || !importData || !hasReason(error, 'bad-passphrase')) throw error;
    return ask(await askPassphrase('Passphrase of the age identity file: ', '--import-passphrase-fd'));
  });
  await terminal.write(
    Buffer.from(options.json ? `${JSON.stringify(key, undefined, 2)}\n` : key.text),
    options,
  );
  terminal.warn(warnings);
  if ((replace ?? file) !== undefined && key.olderKeys.length > 0)
    terminal.say(
      'Publish this text in place of the old one. Mail to the older keys still opens, until --forget-old erases them.',
    );
};
