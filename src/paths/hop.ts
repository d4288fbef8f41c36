import { fail } from '../base/errors.js';
import { valuesOf } from '../base/headers.js';

// What a remailer of a mailed network finds in a mail, whichever network that is.

/** The body of a mail to a remailer, and that remailer's address. */
export interface MailedPacket {
  to: string;
  body: Buffer;
}

/** One of the `total` parts of a message, counted from 1. */
export interface Part {
  messageId: Buffer;
  number: number;
  total: number;
  content: Buffer;
}

export type Task = ({ kind: 'relay' } & MailedPacket) | ({ kind: 'part' } & Part) | { kind: 'dummy' };

/** A packet with this remailer's layer taken off. */
export interface Hop {
  /** The same for a replay and for a redundant copy. */
  id: Buffer;
  /** The midnight that the sender stamped it with. */
  stamp?: number;
  task: Task;
  /** The seconds to hold it before it joins the pool. */
  delay?: number;
  /** The sender wants it dropped from then on. */
  expires?: number;
  /** The sender wants at most `count` mails a day to pass with this `id`. */
  allowance?: { id: Buffer; count: number };
}

/** A whole message at its exit. Nothing in it is checked yet, and its header lines have a character for each byte. */
export interface Remailed {
  /** As the sender wrote them, perhaps with names, or several in one. */
  to: string[];
  cc: string[];
  bcc: string[];
  newsgroups: string | undefined;
  headerLines: string[];
  body: Buffer;
}

const PACKET_SIZE = 20480;

/** The packet between the cut marks that Mixmaster and YAMN share, and the digest that it comes with. */
export function findPacket(text: string): { digest: string; packet: Buffer } | undefined {
  const [, digest, content = ''] =
    /^-----BEGIN REMAILER MESSAGE-----[ \t]*\n20480[ \t]*\n(\S{1,64})[ \t]*\n([^-]{1,60000})-----END REMAILER MESSAGE-----/m.exec(
      text,
    ) ?? [];
  const packet = Buffer.from(content, 'base64');
  return digest !== undefined && packet.length === PACKET_SIZE ? { digest, packet } : undefined;
}

export function copiesIn(headerLines: string[]): Pick<Remailed, 'cc' | 'bcc'> {
  return {
    cc: valuesOf('cc', headerLines).filter(Boolean),
    bcc: valuesOf('bcc', headerLines).filter(Boolean),
  };
}

export const refuseChanged = (): never => fail('damaged', 'The packet was changed on its way.');
