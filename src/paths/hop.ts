import { fail } from '../base/errors.js';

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

/** Cuts lines off the start of `text`, up to an empty one or its end. */
export function leadingLines(text: string): { lines: string[]; rest: string } {
  const end = `\n${text}`.indexOf('\n\n');
  const head = end < 0 ? text : text.slice(0, end);
  return { lines: head.split('\n').filter(Boolean), rest: end < 0 ? '' : text.slice(end + 1) };
}

/** The same after a first line that is `mark`, such as `##`. Without that there are no lines. */
export function markedLines(mark: string, text: string): { lines: string[]; rest: string } {
  const [first = ''] = text.split('\n', 1);
  return first.trimEnd() === mark ? leadingLines(text.slice(first.length + 1)) : { lines: [], rest: text };
}

/** Each header's name in lower case, and its unfolded value. Lines that are no header are left out. */
export function fieldsIn(lines: string[]): [name: string, value: string][] {
  return lines
    .join('\n')
    .split(/\n(?![ \t])/)
    .flatMap((field): [string, string][] => {
      const [whole, name = ''] = /^([!-9;-~]{1,80}) ?:/.exec(field) ?? [];
      return whole === undefined
        ? []
        : [
            [
              name.toLowerCase(),
              field
                .slice(whole.length)
                .replaceAll('\n', '')
                .replace(/^[ \t]+/, ''),
            ],
          ];
    });
}

export function valuesOf(name: string, lines: string[]): string[] {
  return fieldsIn(lines).flatMap(([one, value]) => (one === name ? value : []));
}

export function copiesIn(headerLines: string[]): Pick<Remailed, 'cc' | 'bcc'> {
  return {
    cc: valuesOf('cc', headerLines).filter(Boolean),
    bcc: valuesOf('bcc', headerLines).filter(Boolean),
  };
}

/** `bytes` with a character for each, and with LF for CRLF. */
export const asLines = (bytes: Buffer): string => bytes.toString('latin1').replaceAll('\r\n', '\n');

export const refuseChanged = (): never => fail('damaged', 'The packet was changed on its way.');
