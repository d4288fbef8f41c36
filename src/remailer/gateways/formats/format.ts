import { fail } from '../../../base/errors.js';
import type { GatewaySettings } from '../../../config/remailer/gateway-settings.js';
import { stampLines } from '../../../mail/stamp.js';
import type { ListedKey } from '../../../paths/agreement.js';
import type { ChainRules, ChainTerms } from '../../../paths/chain.js';
import type { Hop, MailedPacket, Remailed } from '../../../paths/hop.js';
import type { Ring } from '../../../paths/pubring.js';
import type { Statistics } from '../../../paths/statistics.js';

type Soon<T> = T | Promise<T>;

export interface Lifetime {
  created: number;
  expires: number;
}

export interface OwnKey extends Lifetime {
  id: number;
  address: string;
  secret: Buffer;
}

/** The other remailers, to draw chains among. */
export type Others<Key> = Pick<ChainRules<Key>, 'keys' | 'statistics' | 'blocked'>;

/** All that a gateway needs to know of its network. Lengths of time are in seconds. */
export interface Format<Key extends ListedKey = ListedKey> {
  /** A key's successor is made this long before its end, and the key is erased `grace` after that end. */
  handover: number;
  grace: number;
  /** How long after its stamp a packet is taken, and so how long it is remembered. */
  maxAge: number;
  terms: ChainTerms;
  type: 'I' | 'II';

  newKey(gateway: GatewaySettings, lifetime: Lifetime): Soon<Buffer>;
  publicKey(gateway: GatewaySettings, key: OwnKey): Soon<string>;
  /** The words of `remailer-conf` that are this network's own. */
  capabilities: string[];

  /** Takes this remailer's layer off. Undefined where `text` has no packet of the network; `damaged` where it does not open. */
  open(text: string, keys: OwnKey[]): Soon<Hop | undefined>;
  read(parts: Buffer[], maxSize: number): Remailed;
  /** The headers of the mail that carries a packet. */
  headerLines(to: string, from: string, now: number): string[];

  parseRing(text: string): Soon<Ring<Key>>;
  /** Of the agreed keys, the one to use for each remailer. */
  usable(keys: Key[], statistics: Statistics | undefined, now: number): Key[];
  /** The packets that take a message which ends here to an exit. */
  forward(parts: Buffer[], message: Remailed, others: Others<Key>, now: number): Soon<MailedPacket[]>;
  dummy(others: Others<Key>, now: number): Soon<MailedPacket>;
}

export const noKey = (): never => fail('damaged', 'No key opens the packet.');

export const plainHeaders: Format['headerLines'] = (to, from, now) => [
  `From: ${from}`,
  `To: ${to}`,
  ...stampLines(from, now),
];

/** Reads each secret once, for as long as its key is in use. */
export function readingOnce<Parsed>(read: (secret: Buffer) => Parsed): (key: OwnKey) => Parsed {
  const known = new WeakMap<OwnKey, Parsed>();
  return (key) => {
    const parsed = known.get(key) ?? read(key.secret);
    known.set(key, parsed);
    return parsed;
  };
}
