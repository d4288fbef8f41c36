// The original's blacklists hold Python's regular expressions, which differ from JavaScript's in small ways.

const ESCAPES: Record<string, string> = { '\\A': '^', '\\Z': '$', '\\a': '\\x07' };
/** The escaped letters that JavaScript knows. It would take any other for the plain letter. */
const KNOWN_LETTERS = 'bBcdDfknrsStuvwWx';

const TOKENS = /\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?(?:[a-zA-Z]+\)|#[^)]*\)|P<|P=\w+\)|\()|\{,\d+\}/g;

/** Returns a pattern that matches the same addresses, without case. `refuse` is told what cannot be translated. */
export function fromPython(source: string, refuse: (what: string) => never): string {
  const escape = (token: string): string =>
    ESCAPES[token] ??
    (/^\\[a-z]$/i.test(token) && !KNOWN_LETTERS.includes(token.charAt(1))
      ? refuse(`the escape ${token}`)
      : token);
  return source.replace(TOKENS, (token) => {
    if (token.startsWith('\\')) return escape(token);
    if (token.startsWith('[')) return token.replace(/\\./g, escape).replace(/^(\[\^?)\]/, '$1\\]');
    if (token.startsWith('{')) return `{0${token.slice(1)}`;
    if (token === '(?P<') return '(?<';
    if (token === '(?(') return refuse('a conditional group, (?(...)');
    if (token.startsWith('(?P=')) return `\\k<${token.slice(4, -1)}>`;
    // These flags change nothing for one line of ASCII that is matched without case.
    return /^\(\?(#.*|[iLmsu]+)\)$/.test(token) ? '' : refuse(`the flags ${token}`);
  });
}
