import { isMailbox } from '../base/mailbox.js';

/** The address, in a server's domain, that requests are mailed to. */
export const REQUESTS = 'requests';
export const OPERATORS_NAMES = ['postmaster', 'abuse'];
export const MAX_NAME_LENGTH = 32;

/** Others would take these for the operator. Whoever reads the first five can also get a certificate for the domain. */
const RESERVED = new Set([
  ...['admin', 'administrator', 'hostmaster', 'webmaster', ...OPERATORS_NAMES, REQUESTS],
  ...['root', 'noc', 'security', 'mailer-daemon', 'nobody', 'noreply', 'no-reply', 'config', 'send'],
]);

export const isReserved = (name: string): boolean => RESERVED.has(name);

/** Whether `name` can stand before the @ of a nym. */
export const isNymName = (name: string): boolean =>
  /^[a-z0-9][a-z0-9._-]+$/.test(name) && name.length <= MAX_NAME_LENGTH && isMailbox(`${name}@example.org`);

/** In lower case. Without an @, the domain is empty. */
export function splitAddress(address: string): { name: string; domain: string } {
  const [name = '', domain = ''] = address.toLowerCase().split('@');
  return { name, domain };
}

/** Whether a nym can block `sender`: an address, or a domain, in lower case. */
export const isBlockable = (sender: string): boolean =>
  sender === sender.toLowerCase() && isMailbox(sender.includes('@') ? sender : `x@${sender}`);
