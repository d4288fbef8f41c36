import {
  addressTelltale,
  anyWordTelltale,
  fold,
  loginInPath,
  nameTelltales,
  wordTelltale,
  type Telltale,
} from '../../scrub/telltales.js';
import type { PrivateWords } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { Secrets } from '../store/identities.js';
import { Mailboxes } from '../store/mailboxes.js';
import { machineUser, zoneTelltales } from './this-machine.js';

// All that would tell a reader who the user is, or link two of their pseudonyms.

/** Logins, hosts and names that many machines have. */
const COMMON =
  /^(root|user|admin|guest|amnesia|localhost|debian|ubuntu|fedora|archlinux|host|laptop|desktop|unknown)$/i;

/** How the readers of a message know its writer already. */
export interface KnownAs {
  /** The identities, pseudonyms and nyms that it is written under. */
  names: (string | undefined)[];
  /** They have written to an address of the user's own. */
  byAddress?: boolean;
  /** The thread ids that leave are a nym's own, and not the mailer's. */
  hasOwnIds?: boolean;
}

const given = (words: (string | undefined)[]): string[] => [
  ...new Set(words.flatMap((word) => word?.trim() ?? []).filter((word) => word !== '' && !COMMON.test(word))),
];

const addressIn = (text: string): string => /<([^<>]+)>/.exec(text)?.[1] ?? text;

function addressesInSettings({ settings }: Context): (string | undefined)[] {
  const senders = [settings.mail, settings.mixmaster, settings.yamn, settings.cypherpunk];
  const logins = senders.map((one) =>
    one?.route?.kind === 'smtp' ? one.route.server.login?.user : undefined,
  );
  return [
    settings.surbAddress,
    settings.mailbox.imap?.login.user,
    ...senders.map((one) => one?.from),
    ...logins,
  ].map((one) => one?.replace(/^smtp:/i, ''));
}

/** What the keyring knows, if it is open: the user's pseudonyms, and where each is answered. */
function pseudonymsOf(context: Context): { name: string; answeredAt?: string }[] {
  if (!context.unlocked) return [];
  const records = [...new Secrets(context.store, context.vault).all(), ...new Mailboxes(context).all()];
  const shown = new ConversationStore(context)
    .outlines()
    .flatMap(({ identity, pseudonym }) => [identity, pseudonym]);
  return [
    ...records.map((one) => ({ name: one.identity, answeredAt: 'address' in one ? one.address : undefined })),
    ...given(shown).map((name) => ({ name })),
  ];
}

/** The addresses at which the user gets mail, in lower case. */
export function ownAddresses(context: Context, more: (string | undefined)[] = []): string[] {
  const stored = pseudonymsOf(context).flatMap(({ name, answeredAt }) => [name, answeredAt]);
  return given([...more, ...addressesInSettings(context), ...machineUser().addresses, ...stored])
    .map((address) => addressIn(address).toLowerCase())
    .filter((address) => address.includes('@'));
}

/** What to look for in a message, the most telling first. */
export function telltalesOf(
  context: Context,
  words: PrivateWords & { replyAddress?: string },
  { names, byAddress = false }: KnownAs = { names: [] },
): Telltale[] {
  const machine = machineUser();
  const known = given(names).map(fold);
  // The name of a nym is as good as its address.
  const isKnown = (name: string): boolean =>
    known.some((one) => [one, one.split('@')[0], ...one.split(/\s+/)].includes(fold(name)));
  const unknown = (all: (string | undefined)[]): string[] => given(all).filter((one) => !isKnown(one));
  const pseudonyms = pseudonymsOf(context);
  const addresses = [...(words.ownAddresses ?? []), ...addressesInSettings(context), ...machine.addresses];
  const logins = given([words.ownLogin, ...machine.logins]);
  const asPseudonym = (name: string): Telltale[] =>
    (name.includes('@') ? addressTelltale : wordTelltale)('another pseudonym of yours', name);
  return [
    ...unknown(byAddress ? [] : addresses).flatMap((one) => addressTelltale('your address', addressIn(one))),
    ...unknown([words.replyAddress, ...pseudonyms.map(({ answeredAt }) => answeredAt)]).flatMap((one) =>
      addressTelltale('your address for answers', one),
    ),
    ...logins.map((login) => loginInPath('your login name in a path', login)),
    ...[...context.settings.privateWords, ...(words.privateWords ?? [])]
      .filter((one) => one.trim() !== '')
      .flatMap((one) => (/^\S+@/.test(one) ? addressTelltale : anyWordTelltale)('a private word', one)),
    ...given([...(words.ownNames ?? []), ...machine.names]).flatMap((one) => nameTelltales('your name', one)),
    ...unknown([...(words.ownPseudonyms ?? []), ...pseudonyms.map(({ name }) => name)]).flatMap(asPseudonym),
    ...logins.flatMap((login) => wordTelltale('your login name', login)),
    ...given(machine.hosts).flatMap((host) => wordTelltale('your host name', host)),
    ...zoneTelltales(context.clock()),
  ];
}
