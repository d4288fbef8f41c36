import { fail } from '../base/errors.js';
import { isMailbox, isPlainAddress, withAsciiDomain } from '../base/mailbox.js';
import { quote } from '../base/text.js';
import { RoutingType, type Routing } from './routing.js';

/** Where a message leaves the network. An MBOX name belongs to one remailer. */
export type Address =
  | { kind: 'drop' }
  | { kind: 'smtp'; name: string }
  | { kind: 'mbox'; name: string; server: string | undefined };

export function parseAddress(text: string): Address {
  const address = text.trim();
  if (/^drop:?$/i.test(address)) return { kind: 'drop' };
  const mbox = /^mbox:([!-?A-~]{1,200})(?:@([a-z][a-z0-9-]*))?$/i.exec(address);
  if (mbox?.[1] !== undefined) return { kind: 'mbox', name: mbox[1], server: mbox[2] };
  const name = withAsciiDomain(address.replace(/^smtp:/i, ''));
  if (isMailbox(name)) return { kind: 'smtp', name };
  if (isPlainAddress(name))
    fail(
      'bad-parameter',
      `No exit delivers to ${quote(name)}: its host is an IP address, or it has a route with % or !. Give a plain address.`,
    );
  return fail(
    'bad-parameter',
    `${quote(address)} is not an address. Write one like bob@example.org (in ASCII before the @), mbox:name@Server or drop.`,
  );
}

export function exitRouting(address: Address, tag: Buffer): Routing {
  if (address.kind === 'drop') return { type: RoutingType.drop, info: Buffer.alloc(0) };
  return { type: RoutingType[address.kind], info: Buffer.concat([tag, Buffer.from(address.name)]) };
}
