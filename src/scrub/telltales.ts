import { groupBy } from '../base/collections.js';
import { printable } from '../base/text.js';

// What would identify the user, and how it is found in a text.

/** Something to look for. */
export interface Telltale {
  /** Such as `your name`. */
  what: string;
  /** For text without case and accents. */
  pattern: RegExp;
  /** Whether it counts only where it stands as a word. */
  isWord?: true;
  /** Has the last say, about the text as it was written. */
  accepts?: (written: string) => boolean;
}

export interface Found {
  what: string;
  /** As it was written. */
  text: string;
}

const MAX_FOUND = 1000;
const MAX_SHOWN = 3;
const UNSPACED_SCRIPT = /[\u0e00-\u0eff\u3000-\u9fff\uac00-\ud7af]/;
const BASE64_RUN = /[A-Za-z0-9+/]{60}/;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Without case, accents and curly apostrophes. Each character keeps its place. */
export function fold(text: string): string {
  return text
    .replace(/[\xc0-\u024f\u1e00-\u1eff\u2019]/g, (one) =>
      one === '’' ? "'" : one.normalize('NFD').charAt(0),
    )
    .toLowerCase();
}

/** A word or phrase, with any blanks between its words. Nothing for one so short that it would be found by chance. */
export function wordTelltale(what: string, word: string, accepts?: Telltale['accepts']): Telltale[] {
  const folded = fold(word.normalize('NFC').trim());
  return folded.length < (UNSPACED_SCRIPT.test(folded) ? 2 : 3)
    ? []
    : [{ ...anyWordTelltale(what, word), accepts }];
}

/** The same for a word of any length. */
export function anyWordTelltale(what: string, word: string): Telltale {
  const folded = fold(word.normalize('NFC').trim());
  return { what, pattern: new RegExp(escaped(folded).replace(/\s+/g, '[\\s>]{1,20}'), 'g'), isWord: true };
}

const PARTICLES = /^(van|von|der|den|del|the|and|for)$/i;
const TRANSCRIBED: Record<string, string> = { ä: 'ae', ö: 'oe', ü: 'ue', ß: 'ss', ø: 'oe', å: 'aa' };

/** A person's name: whole, run together, and word by word. */
export function nameTelltales(what: string, given: string): Telltale[] {
  const name = given.normalize('NFC');
  const transcribed = name.toLowerCase().replace(/[äöüßøå]/g, (letter) => TRANSCRIBED[letter] ?? letter);
  const spellings = [name, transcribed].flatMap((one) => {
    const words = one.split(/[\s,]+/);
    return [one, words.join(''), ...words.filter((word) => !PARTICLES.test(word))];
  });
  return [...new Set(spellings.map(fold))].flatMap((spelling) => wordTelltale(what, spelling));
}

const spelt = (words: string): string => String.raw`[\s[({<_-]{0,3}(?:${words})[\s\])}>_-]{0,3}`;
const AT = spelt('@|at|%40|&#0?64;|=|_|＠');
const DOT = spelt(String.raw`\.|dot|%2e|_`);

/** An address with any +tag, with dots anywhere before the @, and spelt as in `ann (at) example dot org`. */
export function addressTelltale(what: string, address: string): Telltale[] {
  const [, local, domain] = /^([^@+]+)(?:\+[^@]*)?@(.+)$/.exec(fold(address.trim())) ?? [];
  if (local === undefined || domain === undefined) return [];
  const letters = local.replaceAll('.', '').split('').map(escaped).join(`(?:${DOT})?`);
  const tag = String.raw`(?:(?:\+|%2b)[\w.+-]{0,64}?)?`;
  const host = domain.split('.').map(escaped).join(DOT);
  return [{ what, pattern: new RegExp(`(?<![a-z\\d])${letters}${tag}${AT}${host}(?![a-z\\d])`, 'g') }];
}

export function loginInPath(what: string, login: string): Telltale {
  const folder = String.raw`(?:(?:home|users|media|mail)(?:[/\\]+|%2f|%5c)|~)`;
  return { what, pattern: new RegExp(`${folder}${escaped(fold(login))}(?![a-z\\d])`, 'g') };
}

const NAME_IN_PATH = String.raw`[^\\/\s"'<>|:*?]{1,64}`;
const HOME_PATHS = [
  String.raw`[a-z]:[\\/]{1,2}(?:users|documents and settings)[\\/]{1,2}${NAME_IN_PATH}`,
  String.raw`(?<![\w.-])(?:/(?:usr|var|export|mnt/\w|cygdrive/\w))?/(?:home|users)/${NAME_IN_PATH}`,
  String.raw`(?<![\w\\])\\\\[a-z][\w.-]{2,64}\\[\w$]${NAME_IN_PATH}`,
  String.raw`:users:${NAME_IN_PATH}(?=:)`,
  String.raw`(?:sharepoint\.com/personal|docs\.live\.net)/${NAME_IN_PATH}`,
];

/** Anyone's, as a file may have been saved on another of the user's machines. */
export const HOME_PATH: Telltale = { what: 'a home folder', pattern: new RegExp(HOME_PATHS.join('|'), 'g') };

const OTHER_PATHS = [
  String.raw`(?<![a-z\d])[a-z]:[\\/]{1,2}[\w$][\w$ -]{1,64}[\\/]{1,2}${NAME_IN_PATH}`,
  String.raw`(?<!\\)\\{4}[a-z][\w.-]{2,64}\\{2}${NAME_IN_PATH}`,
  String.raw`(?<![\w.-])/volumes/${NAME_IN_PATH}`,
];

/** On a drive or a file server. */
export const ANY_PATH: Telltale = { what: 'a path', pattern: new RegExp(OTHER_PATHS.join('|'), 'g') };

export const ANY_ADDRESS: Telltale = {
  what: 'a mail address',
  pattern: /(?<![\w.+-])[\w.+-]{1,64}@(?:[a-z\d-]{1,63}\.){1,8}(?!png|jpe?g|gif|svg|webp)[a-z]{2,24}\b/g,
};

/** Whether a value names a place on somebody's machine, or in their cloud folder. */
export function isLocalPath(value: string): boolean {
  if (!/[\\/:]/.test(value)) return false;
  const plain = value.toLowerCase().replace(/%5c/g, '\\').replace(/%2f/g, '/').replace(/%20/g, ' ');
  return (
    /^(file:|[a-z]:[\\/]|(\.\.\/)+(home|users)\/)/.test(plain) ||
    [HOME_PATH, ANY_PATH].some(({ pattern }) => plain.search(pattern) >= 0)
  );
}

function joins(inner: string, outer: string): boolean {
  if (outer.toLowerCase() === outer.toUpperCase() && !/[\u0590-\u0dff]/.test(outer)) return false;
  return !UNSPACED_SCRIPT.test(inner);
}

function standsAlone(text: string, start: number, end: number): boolean {
  if (joins(text.charAt(start), text.charAt(start - 1)) || joins(text.charAt(end - 1), text.charAt(end)))
    return false;
  // Base64 has words by chance.
  const around = (from: number, to: number): string => text.slice(Math.max(from, 0), to);
  const run = `${/[\w+/]*$/.exec(around(start - 60, start))?.[0] ?? ''}${/^[\w+/]*/.exec(around(start, start + 60))?.[0] ?? ''}`;
  return !(BASE64_RUN.test(run) && /\d/.test(run));
}

/** Finds `telltales` in a text. What an earlier one has matched is not found again, and nothing shorter than `least`. */
export function findIn(given: string, telltales: Telltale[], least = 0): Found[] {
  const text = given.normalize('NFC');
  const folded = fold(text);
  const found = new Map<string, Found>();
  const taken: [start: number, end: number][] = [];
  for (const { what, pattern, isWord, accepts } of telltales) {
    let count = 0;
    for (const { 0: match, index: start } of folded.matchAll(pattern)) {
      const end = start + match.length;
      const written = text.slice(start, end);
      if (
        written.length < least ||
        (isWord && !standsAlone(text, start, end)) ||
        accepts?.(written) === false
      )
        continue;
      if (++count > MAX_FOUND) break;
      if (taken.some(([from, to]) => from <= start && (end <= to || from === start))) continue;
      taken.push([start, end]);
      if (!found.has(match)) found.set(match, { what, text: written });
    }
  }
  return [...found.values()];
}

/** A sentence for each kind of thing found, such as `The message shows your name: Ann`. */
export function describeFound(lead: string, found: Found[]): string[] {
  return [...groupBy(found, ({ what }) => what)].map(([what, all]) => {
    const texts = [...new Set(all.map(({ text }) => printable(text.replace(/\s+/g, ' '))))];
    const more = texts.length > MAX_SHOWN ? `, and ${texts.length - MAX_SHOWN} more` : '';
    return `${lead} ${what}: ${texts.slice(0, MAX_SHOWN).join(', ')}${more}`;
  });
}
