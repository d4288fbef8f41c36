import { KIB } from '../base/text.js';
import { sha256 } from '../crypto/hash.js';
import {
  countStanzas,
  encryptTo,
  identityFrom,
  inflate,
  pack,
  recipientOf,
  unsealWith,
} from '../letter/age.js';
import type { Ranges } from '../letter/ranges.js';
import * as read from './fields.js';

// What a server holds for a nym: a mail or a notice, encrypted to one of the nym's sealing keys.

/** A sealing key. The seed of the next is the hash of this one's. */
export interface Seed {
  number: number;
  seed: string;
}

export interface SealingKey {
  number: number;
  recipient: string;
}

/** No nym makes so many requests between a backup and its restore. */
const MAX_STEPS = 100_000;

/** Undefined for a key that came before `start`, or far after it. */
export function seedAt(start: Seed, number: number): Seed | undefined {
  if (number < start.number || number > start.number + MAX_STEPS) return undefined;
  let seed: Buffer = Buffer.from(start.seed, 'hex');
  for (let at = start.number; at < number; at++) seed = sha256('mixminion sealing key\n', seed);
  return { number, seed: seed.toString('hex') };
}

const identityOf = ({ seed }: Seed): string =>
  identityFrom(sha256('mixminion sealing identity\n', Buffer.from(seed, 'hex')));

export const sealingKeyOf = (seed: Seed): Promise<string> => recipientOf(identityOf(seed));

/** The server's own words. `request` is the id of the one that they answer. */
export type Notice =
  | { kind: 'done'; request: string }
  | { kind: 'refused'; request: string; why: string }
  | { kind: 'undeliverable'; request: string; messageId: string; recipient: string; why: string }
  | { kind: 'turned-away'; count: number }
  | { kind: 'will-lapse'; day: number }
  | { kind: 'closed'; why: string }
  /** The server goes on from a backup that was made on this day. */
  | { kind: 'restored'; day: number };

/** What the server holds for the nym, as it seals a notice. */
export interface Holdings {
  /** It holds no other number below `next`. */
  held: Ranges;
  next: number;
  /** It holds nothing under an older sealing key, and seals nothing more to one. */
  oldestKey: number;
}

export type Label =
  /** `sender` is that of the envelope, and is empty in a bounce. */
  { kind: 'mail'; time: number; sender: string } | { kind: 'notice'; notice: Notice; holdings: Holdings };

export const MAX_REASON_LENGTH = 500;

const request = read.hex(16);
const why = read.text(MAX_REASON_LENGTH);

const readLabel = read.byKind<Label>({
  mail: read.fields({ time: read.whole(2 ** 33), sender: read.text(300) }),
  notice: read.fields({
    notice: read.byKind<Notice>({
      done: read.fields({ request }),
      refused: read.fields({ request, why }),
      undeliverable: read.fields({ request, messageId: read.text(300), recipient: read.text(300), why }),
      'turned-away': read.fields({ count: read.whole() }),
      'will-lapse': read.fields({ day: read.day }),
      closed: read.fields({ why }),
      restored: read.fields({ day: read.day }),
    }),
    holdings: read.fields<Holdings>({
      held: read.ranges,
      next: read.whole(),
      oldestKey: read.whole(2 ** 32),
    }),
  }),
});

/** The number of the key, and then an age file. */
export async function sealForNym(
  key: SealingKey,
  label: Label,
  mail: Buffer = Buffer.alloc(0),
): Promise<Buffer> {
  const number = Buffer.alloc(4);
  number.writeUInt32BE(key.number);
  const packed = await pack(Buffer.concat([read.jsonLine(label), mail]), KIB);
  return Buffer.concat([number, await encryptTo([key.recipient], packed)]);
}

/** `seeds` are the oldest of each of the nym's chains of keys. Undefined where none leads to the key. */
export async function openSealed(
  sealed: Buffer,
  seeds: Seed[],
): Promise<{ label: Label; mail: Buffer } | undefined> {
  const file = sealed.subarray(4);
  if (countStanzas(file) !== 1) read.malformed();
  for (const start of seeds.toReversed()) {
    const seed = seedAt(start, sealed.readUInt32BE());
    const packed = seed && (await unsealWith(identityOf(seed), file));
    if (!packed) continue;
    const [label, mail] = read.splitJsonLine(await inflate(packed, false));
    return { label: readLabel(label), mail };
  }
  return undefined;
}
