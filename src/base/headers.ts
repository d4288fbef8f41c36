// Header lines, for mail, MIME parts, letters and remailers' directives alike. Lines end in LF.

/** The fields, each with its continuation lines, and what follows the empty line. Undefined where there is none. */
export function splitHead<Text extends string | Buffer>(
  text: Text,
): { lines: string[]; rest: Text } | undefined {
  const startsEmpty = text[0] === '\n' || text[0] === 0x0a;
  const end = startsEmpty ? -1 : text.indexOf('\n\n');
  if (end < 0 && !startsEmpty) return undefined;
  const part = (from: number, to?: number): Text =>
    (typeof text === 'string' ? text.slice(from, to) : text.subarray(from, to)) as Text;
  return { lines: startsEmpty ? [] : fieldsOfHead(part(0, end).toString()), rest: part(end + 2) };
}

const fieldsOfHead = (head: string): string[] => head.split(/\n(?![ \t])/);

/** The lines before the first empty one, as they stand, and what follows. A text without an empty line is all head. */
export function leadingLines(text: string): { lines: string[]; rest: string } {
  const { lines, rest } = splitHead(text) ?? { lines: [text], rest: '' };
  return { lines: lines.flatMap((field) => field.split('\n')).filter(Boolean), rest };
}

/** The same after a first line that is `mark`, such as `##`. Without that there are no lines. */
export function markedLines(mark: string, text: string): { lines: string[]; rest: string } {
  const [first = ''] = text.split('\n', 1);
  return first.trimEnd() === mark ? leadingLines(text.slice(first.length + 1)) : { lines: [], rest: text };
}

/** Each header's name in lower case, and its unfolded value. Lines that are no header are left out. */
export function fieldsIn(lines: string[]): [name: string, value: string][] {
  return fieldsOfHead(lines.join('\n')).flatMap((field): [string, string][] => {
    const [start, name = ''] = /^([!-9;-~]{1,80}) ?:/.exec(field) ?? [];
    if (start === undefined) return [];
    const unfolded = field.slice(start.length).replaceAll('\n', '');
    return [[name.toLowerCase(), unfolded.replace(/^[ \t]+/, '')]];
  });
}

/** `name` is in lower case. */
export function valuesOf(name: string, lines: string[]): string[] {
  return fieldsIn(lines).flatMap(([one, value]) => (one === name ? value : []));
}

/** `bytes` with a character for each, and with LF for CRLF. */
export const asLines = (bytes: Buffer): string => bytes.toString('latin1').replaceAll('\r\n', '\n');
