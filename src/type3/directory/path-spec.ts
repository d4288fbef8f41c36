import { fail } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import { isNickname } from './descriptor.js';

export type PathItem =
  | { kind: 'name'; name: string }
  | { kind: 'file'; name: string }
  | { kind: 'random'; count: number }
  | { kind: 'about'; count: number };

/** A path before its random hops are drawn. `swapAfter` counts items, `swapAtHop` hops. */
export interface PathSpec {
  /** As the user would write it. */
  text?: string;
  items: PathItem[];
  swapAfter?: number;
  swapAtHop?: number;
}

export interface PathOptions {
  /** The path's syntax is in mixminion(1). */
  path?: string;
  /** The number of hops that a bare `*` fills the path up to. */
  hops?: number;
  /** The number of hops in the first leg. */
  swapAt?: number;
}

export const DEFAULT_PATH = '~5';

const MAX_HOPS = 32;
const DEFAULT_HOPS = 6;

function refuse(path: string, problem: string): never {
  return fail('bad-parameter', `The path ${quote(path)} ${problem}.`);
}

function parseItem(word: string, path: string): PathItem | 'fill' {
  if (word === '*') return 'fill';
  if (word === '?') return { kind: 'random', count: 1 };
  if (/^[*~]\d{1,3}$/.test(word))
    return { kind: word.startsWith('*') ? 'random' : 'about', count: Number(word.slice(1)) };
  if (isNickname(word)) return { kind: 'name', name: word };
  if (/^(["']).+\1$/.test(word)) return { kind: 'file', name: word.slice(1, -1) };
  if (/^[^*~?]*[./_]|^~\//.test(word.slice(0, 4096))) return { kind: 'file', name: word };
  return refuse(path, `has the item ${quote(word)}. Use a nickname, a descriptor's file, ?, *N or ~N`);
}

const hopsIn = (item: PathItem): number => ('count' in item ? item.count : 1);

export function parsePath({ path: given, hops, swapAt }: PathOptions, fallback = DEFAULT_PATH): PathSpec {
  const path = given ?? (hops === undefined ? fallback : '*');
  const legs = path.split(':').map((leg) => leg.split(',').map((word) => parseItem(word.trim(), path)));
  if (legs.length > 2) refuse(path, 'has more than one colon. Keep the one that marks the swap');
  if (legs.length === 2 && swapAt !== undefined)
    refuse(path, 'has a colon. Give either that or a swap point');
  const words = legs.flat();
  const fixed = words.reduce((total, word) => total + (word === 'fill' ? 0 : hopsIn(word)), 0);
  const fills = words.filter((word) => word === 'fill').length;
  if (fills > 1) refuse(path, 'has more than one bare *. Use ? for one random hop');
  if (hops !== undefined && (fills === 0 ? fixed !== hops : fixed > hops)) {
    refuse(path, `does not have the ${hops} hops asked for. Add a * to fill it up, or leave the number out`);
  }
  const missing = fills === 0 ? 0 : Math.max((hops ?? DEFAULT_HOPS) - fixed, 0);
  if (fixed + missing > MAX_HOPS) refuse(path, `has more than ${MAX_HOPS} hops. Choose fewer`);
  return {
    text: fills === 0 ? path : path.replace(/\*(?!\d)/, `*${missing}`),
    items: words.map((word) => (word === 'fill' ? { kind: 'random', count: missing } : word)),
    swapAfter: legs.length === 2 ? legs[0]?.length : undefined,
    swapAtHop: swapAt,
  };
}

/** Such as "about 5 random remailers" for `~5`. */
export const pathInWords = (path: string): string =>
  path
    .split(/\s*[,:]\s*/)
    .map((item) => {
      const [, sign, count] = /^([*~])(\d+)$/.exec(item) ?? [];
      if (count !== undefined)
        return `${sign === '~' ? 'about ' : ''}${plural(Number(count), 'random remailer')}`;
      return item === '?' ? 'a random remailer' : item === '*' ? 'random remailers' : item;
    })
    .join(', then ');
