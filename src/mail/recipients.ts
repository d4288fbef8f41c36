import type AddressParser from 'nodemailer/lib/addressparser';
import { fail } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import { quote } from '../base/text.js';

const parser = onDemand('nodemailer/lib/addressparser') as () => typeof AddressParser;

/** The names and addresses in a header, with groups taken apart. */
export const mailboxesIn = (header: string): { name: string; address: string }[] =>
  parser()(header, { flatten: true });

/** Forms of Type III address that a mail parser would take for a group or a name. */
const SPECIAL = /^((mbox|smtp):[^\s;<]+|drop|null:)$/i;

/** The bare addresses in a header such as `To`. */
export function parseRecipients(header: string): string[] {
  const items = header.split(',');
  const special = items.map((item) => item.trim()).filter((item) => SPECIAL.test(item));
  const ordinary = items.filter((item) => !SPECIAL.test(item.trim())).join(',');
  const addresses = mailboxesIn(ordinary).map(({ name, address }) => {
    const swallowedAnother = name.includes('@') && name !== address && !ordinary.includes(`"${name}"`);
    if (address === '' || swallowedAnother) {
      fail('bad-parameter', `${quote(name)} is not a recipient. Give whole addresses, separated by commas.`);
    }
    return address;
  });
  return [...addresses, ...special];
}
