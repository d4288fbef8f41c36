import { isMailbox } from '../base/mailbox.js';
import { isSignedBy, SIGNATURE_SIZE, signWith } from '../crypto/ed25519.js';
import { sha256 } from '../crypto/hash.js';
import { inflate, isRecipient, pack } from '../letter/age.js';
import { HYBRID_RECIPIENT } from '../letter/enclosures.js';
import type { Ranges } from '../letter/ranges.js';
import * as read from './fields.js';
import { isBlockable, isNymName, MAX_NAME_LENGTH } from './names.js';

// What a holder asks of the server. docs/nym-protocol.md specifies it.

/** The secret of the cells, and the public halves of the two signing keys. */
export interface PublicKeys {
  secret: string;
  signingKey: string;
  recoveryKey: string;
}

export type Wish =
  | ({ kind: 'create'; code?: string; work?: number } & PublicKeys)
  /** The mail follows the request. `name` is to stand beside the nym's address. */
  | { kind: 'send'; recipients: string[]; name?: string }
  | { kind: 'renew' | 'repeat' | 'close' }
  | { kind: 'block' | 'unblock'; senders: string[] }
  | ({ kind: 'rekey' } & PublicKeys);

/** What every request has. */
export interface Standing {
  id: string;
  day: number;
  /** The higher epoch wins, and within one the higher counter. */
  epoch: number;
  counter: number;
  /** The sealing key whose number is `counter`. */
  key: string;
  /** The whole days whose bundles have been filed, in that era of the chain. */
  era: number;
  filed: Ranges;
}

export type Request = Wish & Standing;

export const MAX_RECIPIENTS = 100;
export const MAX_SENDERS = 100;
export const MAX_SHOWN_NAME = 100;
/** In days. */
export const MAX_REQUEST_AGE = 30;
export const MAX_COUNTER = 2 ** 32 - 1;

export const needsRecoveryKey = ({ kind }: Pick<Wish, 'kind'>): boolean =>
  kind === 'rekey' || kind === 'close';

const publicKeys = { secret: read.hex(32), signingKey: read.hex(32), recoveryKey: read.hex(32) };
const nothing = read.fields({});
const senders = read.fields({ senders: read.listOf(read.textThat(isBlockable), MAX_SENDERS) });

const readWish = read.byKind<Wish>({
  create: read.fields({
    ...publicKeys,
    code: read.optional(read.text(100)),
    work: read.optional(read.whole()),
  }),
  send: read.fields({
    recipients: read.listOf(read.textThat(isMailbox), MAX_RECIPIENTS),
    name: read.optional(read.text(MAX_SHOWN_NAME)),
  }),
  renew: nothing,
  repeat: nothing,
  close: nothing,
  block: senders,
  unblock: senders,
  rekey: read.fields(publicKeys),
});

const readStanding = read.fields<Standing>({
  id: read.hex(16),
  day: read.day,
  epoch: read.day,
  counter: read.whole(MAX_COUNTER),
  key: read.textThat((key) => HYBRID_RECIPIENT.test(key) && isRecipient(key)),
  era: read.whole(),
  filed: read.ranges,
});

export const packRequest = (request: Request, mail: Buffer = Buffer.alloc(0)): Promise<Buffer> =>
  pack(Buffer.concat([read.jsonLine(request), mail]));

export async function unpackRequest(packed: Buffer): Promise<{ request: Request; mail: Buffer }> {
  const [json, mail] = read.splitJsonLine(await inflate(packed, false));
  return { request: { ...readWish(json), ...readStanding(json) }, mail };
}

/** What an age file to the server holds: a packed request or a part of one, under the nym's name and signature. */
export interface Signed {
  name: string;
  content: Buffer;
  isBy(verifyingKey: string): boolean;
}

const MAGIC = 'mixminion request 1\n';
const HEAD_SIZE = MAGIC.length + MAX_NAME_LENGTH;

/** The server's fingerprint is signed too, so no server can pass a request on to another. */
const toSign = (server: string, head: Buffer, content: Buffer): Buffer =>
  Buffer.concat([head, Buffer.from(server), sha256(content)]);

export function signRequest(server: string, name: string, content: Buffer, seed: string): Buffer {
  const head = Buffer.from(MAGIC + name.padEnd(MAX_NAME_LENGTH));
  return Buffer.concat([head, signWith(Buffer.from(seed, 'hex'), toSign(server, head, content)), content]);
}

export function readSigned(server: string, bytes: Buffer): Signed {
  const head = bytes.subarray(0, HEAD_SIZE);
  const name = head.toString('latin1', MAGIC.length).trimEnd();
  if (head.toString('latin1', 0, MAGIC.length) !== MAGIC || !isNymName(name)) read.malformed();
  const signature = bytes.subarray(HEAD_SIZE, HEAD_SIZE + SIGNATURE_SIZE);
  const content = bytes.subarray(HEAD_SIZE + SIGNATURE_SIZE);
  const signed = toSign(server, head, content);
  return { name, content, isBy: (key) => isSignedBy(Buffer.from(key, 'hex'), signed, signature) };
}

/** What a proof of work is bound to. Nothing in it comes from the server's dealings with one reader. */
export const challengeOf = (server: string, name: string, signingKey: string): string =>
  `${sha256(`mixminion work\n${server}\n${name}\n${signingKey}\n`).toString('hex', 0, 16)} `;

export const provesWork = (challenge: string, work: number, bits: number): boolean =>
  Math.clz32(sha256(`${challenge}${work}`).readUInt32BE()) >= bits;
