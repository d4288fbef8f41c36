import { domainToASCII } from 'node:url';

const LOCAL_PART = /^[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*$/;
const DOMAIN = /^[a-z0-9][a-z0-9-]*(\.[a-z0-9][a-z0-9-]*)*$/i;

/** Whether `text` is exactly one plain ASCII address, safe in a header and in an SMTP command. */
export function isPlainAddress(text: string): boolean {
  if (text.length > 254) return false;
  const [local = '', domain = '', extra] = text.split('@');
  // A mail system may take a leading | or / for a program or a file.
  return extra === undefined && !/^[|/]/.test(local) && LOCAL_PART.test(local) && DOMAIN.test(domain);
}

/** Whether an exit delivers to `text`. An IP address or a route through another host would get around its blacklist. */
export function isMailbox(text: string): boolean {
  return isPlainAddress(text) && !/[%!]|[@.](\d+|0x[\da-f]*)$/i.test(text);
}

/** Spells an international domain in punycode. Anything else is returned as it is. */
export function withAsciiDomain(address: string): string {
  const [, local, domain = ''] = /^([^@]*)@([^@/\\?#:%\s]*)$/.exec(address) ?? [];
  const ascii = /[^ -~]/.test(domain) ? domainToASCII(domain) : '';
  return local === undefined || ascii === '' ? address : `${local}@${ascii}`;
}

/** Whether there are recipients, and each only stands for a dummy. */
export function areDummies(recipients: string[]): boolean {
  return recipients.length > 0 && recipients.every((recipient) => /^(drop:?|null:)$/i.test(recipient.trim()));
}
