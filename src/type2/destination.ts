import { fail } from '../base/errors.js';
import { isPlainAddress } from '../base/mailbox.js';
import { quote } from '../base/text.js';

/** Where an exit sends a message. `field` is how the payload says so. */
export interface Destination {
  purpose: 'mail' | 'post' | 'dummy';
  field: string;
}

export function mailDestination(text: string): Destination {
  const recipient = text.trim();
  if (/^(null:|drop:?)$/i.test(recipient)) return { purpose: 'dummy', field: 'null:' };
  if (/^mbox:/i.test(recipient))
    fail('bad-parameter', 'This network has no mbox addresses. Give a mail address.');
  const address = recipient.replace(/^smtp:/i, '');
  if (isPlainAddress(address)) return { purpose: 'mail', field: address };
  return fail(
    'bad-parameter',
    `${quote(recipient)} is not an address. Write one like bob@example.org (in ASCII before the @), or drop.`,
  );
}

export function postDestination(newsgroups: string): Destination {
  const groups = newsgroups.split(',').map((group) => group.trim());
  if (!groups.every((group) => /^[\w+.-]+$/.test(group)))
    fail('bad-parameter', `${quote(newsgroups)} is no list of newsgroups. Separate them with commas.`);
  return { purpose: 'post', field: `post: ${groups.join(',')}` };
}
