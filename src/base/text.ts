export const KIB = 1024;
export const MIB = 1024 * KIB;

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Replaces control and direction marks, so that a stranger's text cannot steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, ' ');
}

/** A short, harmless rendering of input for an error message. */
export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 57)}...` : text)}"`;
}

/** Drops trailing characters found in `unwanted`. An anchored regular expression would be quadratic. */
export function trimEnd(text: string, unwanted: string): string {
  let end = text.length;
  while (end > 0 && unwanted.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}

/** The items between commas, trimmed. Empty ones are left out. */
export function commaList(text: string): string[] {
  const items = text.split(',').map((item) => item.trim());
  return items.filter(Boolean);
}

/** Cuts `text` into lines of `width` characters, each ended by a newline. */
export function wrap(text: string, width: number): string {
  const lines: string[] = [];
  for (let start = 0; start < text.length; start += width) lines.push(text.slice(start, start + width));
  return lines.length === 0 ? '' : `${lines.join('\n')}\n`;
}

/** Undoes what editors do on saving: turns UTF-16 into UTF-8 and drops a byte order mark. */
export function withoutByteOrderMark(bytes: Buffer): Buffer {
  const [first, second, third, fourth] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return bytes.subarray(3);
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0 && fourth === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0 && third === 0);
  if (!little && !big) return bytes;
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return Buffer.from((big ? units.swap16() : units).toString('utf16le').replace(/^\ufeff/, ''));
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replaced, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}

/** The choice that `name` is probably a misspelling of. */
export function closeTo(name: string, choices: string[]): string | undefined {
  const typed = name.toLowerCase().slice(0, 40);
  return choices.find((choice) => editDistance(typed, choice.toLowerCase()) <= Math.min(2, typed.length / 3));
}

/** Advice for an unknown name: the one that was probably meant, or else all the choices. */
export function suggest(name: string, choices: string[]): string {
  const close = closeTo(name, choices);
  return close === undefined ? `The choices are ${choices.join(', ')}.` : `Did you mean ${close}?`;
}

/** `text` as one word of a command that the user may paste into a shell. */
export function shellWord(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Reads the spellings of yes and no that the original takes. Any other text gives undefined. */
export function readYesOrNo(text: string): boolean | undefined {
  if (/^(yes|y|1|true|on)$/i.test(text)) return true;
  return /^(no|n|0|false|off)$/i.test(text) ? false : undefined;
}

/** Breaks `text` at spaces into lines of at most `width` characters, each ended by a newline. A longer word stays whole. */
export function wrapWords(text: string, width: number): string {
  return text.replace(new RegExp(`(.{1,${width}})( +|$)`, 'g'), '$1\n');
}

export const escapeHtml = (text: string): string =>
  printable(text).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function formatSize(bytes: number): string {
  if (bytes < KIB) return plural(bytes, 'byte');
  return bytes < MIB ? `${Math.round(bytes / KIB)} KiB` : `${(bytes / MIB).toFixed(1)} MiB`;
}
