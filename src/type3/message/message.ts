import { fail } from '../../base/errors.js';

/** The headers of a Type III message, in their order on the wire. `MIME` is ours, and asks the exit for real MIME. */
const NAMES = {
  from: 'FROM',
  inReplyTo: 'IN-REPLY-TO',
  mime: 'MIME',
  references: 'REFERENCES',
  subject: 'SUBJECT',
} as const;

export type MessageHeaders = Partial<Record<keyof typeof NAMES, string>>;

export interface Message {
  headers: MessageHeaders;
  body: Buffer;
}

export const MAX_HEADER_LENGTH = 900;

const FIELDS = Object.entries(NAMES) as [keyof typeof NAMES, string][];
const HEADER_BLOCK_LIMIT = 16384;

function problemWith(name: string, value: string): string | undefined {
  if (!/^[ -~]*$/.test(value)) return 'holds a character that is not printable ASCII. Remove it.';
  if (value.length > MAX_HEADER_LENGTH) return `takes more than ${MAX_HEADER_LENGTH} bytes. Shorten it.`;
  if (name === NAMES.from && /["[\]:]/.test(value))
    return 'may hold none of " [ ] : Choose another pseudonym.';
  return undefined;
}

export function encodeMessage({ headers, body }: Message): Buffer {
  const lines = FIELDS.map(([key, name]) => {
    const value = headers[key];
    if (value === undefined) return '';
    const problem = problemWith(name, value);
    if (problem !== undefined) fail('bad-parameter', `The ${name} header ${problem}`);
    return `${name}:${value}\n`;
  });
  return Buffer.concat([Buffer.from(`${lines.join('')}\n`), body]);
}

/** A message with no well-formed header block is all body. Unknown and unsafe headers are left out. */
export function decodeMessage(message: Buffer): Message {
  const block = /^(?:[!-9;-@A-Z[-`{-~]+:[ -~]*\n)*\n/.exec(message.toString('latin1', 0, HEADER_BLOCK_LIMIT));
  if (!block) return { headers: {}, body: message };
  const headers: MessageHeaders = {};
  for (const line of block[0].split('\n')) {
    const field = FIELDS.find(([, name]) => line.startsWith(`${name}:`));
    if (!field) continue;
    const value = line.slice(field[1].length + 1);
    if (problemWith(field[1], value) === undefined) headers[field[0]] = value;
  }
  return { headers, body: message.subarray(block[0].length) };
}
