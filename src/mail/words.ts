import type Libmime from 'libmime';
import { onDemand } from '../base/package.js';
import { printable } from '../base/text.js';

export const libmime = onDemand('libmime') as () => typeof Libmime;

/** Turns a value that is not all ASCII into RFC 2047 words. These hold none of the characters a name may not. */
export function encodeWords(value: string, evenAscii = false): string {
  return !evenAscii && /^[ -~]*$/.test(value) ? value : libmime().encodeWord(value, 'B', 60);
}

/** The result is one line, whatever the words held. */
export function decodeWords(value: string): string {
  return printable(value.includes('=?') ? libmime().decodeWords(value) : value);
}

/** An address with a name beside it, as `From` has them. The name stays text, whatever it holds. */
export function mailboxField(name: string | undefined, address: string): string {
  if (!name) return address;
  return `${/^[\w .-]*$/.test(name) ? `"${name}"` : encodeWords(printable(name), true)} <${address}>`;
}
