import { fail } from '../../base/errors.js';

/** No mail system can deliver to `.invalid`, so a slip of the mailer sends nothing anywhere. */
const DOMAIN = '@contact.invalid';

export function contactAddress(name: string): string {
  const escape = (character: string): string => Buffer.from(character).toString('hex').replace(/../g, '=$&');
  return name.replace(/[^\w-]/gu, escape) + DOMAIN;
}

/** The contact that the recipients stand for, if they do. */
export function contactAmong(recipients: string[]): string | undefined {
  const address = recipients.find((recipient) => recipient.toLowerCase().endsWith(DOMAIN));
  if (address === undefined) return undefined;
  if (recipients.length > 1)
    fail('bad-parameter', 'A message to a contact can have no other recipient. Send it apart.');
  const bytes = address
    .slice(0, -DOMAIN.length)
    .replace(/=([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(bytes, 'latin1').toString();
}
