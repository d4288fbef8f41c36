import { KIB } from '../../base/text.js';
import { LongString, Sym, type Form } from '../../sexp/values.js';

// The main thread reads, writes and answers pings, and owns the keyring. One thread runs the
// ordinary requests in the order they came, and the chores, and another those that can take long.

export type Place = 'main' | 'ordinary' | 'long';

export const LONG_STRING = 64 * KIB;

const MAIN = ['ping', 'unlock', 'lock', 'change-passphrase', 'give-password', 'cancel', 'help', 'quit'];
const LONG = [
  'decode-reply',
  'reassemble',
  'fetch',
  'list-surbs',
  'public-key',
  'export-conversations',
  'watch',
  'scrub',
  'create-nym',
];
const LONG_IF_LARGE = ['send', 'preview'];

const hasKey = (items: Form[], key: string): boolean =>
  items.some((item, at) => at % 2 === 1 && item instanceof Sym && item.name === key);

export function placeOf(command: string, items: Form[]): Place {
  if (MAIN.includes(command)) return 'main';
  const isLarge =
    LONG_IF_LARGE.includes(command) &&
    (items.some(
      (item) => item instanceof LongString || (Buffer.isBuffer(item) && item.length > LONG_STRING),
    ) ||
      hasKey(items, ':attach'));
  return LONG.includes(command) || isLarge || hasKey(items, ':search') ? 'long' : 'ordinary';
}
