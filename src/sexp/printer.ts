import { Sym, type Printable } from './values.js';

const keywords = new Map<string, string>();

/** The keyword for a property name of ours: `firstHop` is `:first-hop`. */
export function keyword(name: string): string {
  const known = keywords.get(name);
  if (known !== undefined) return known;
  const made = `:${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
  keywords.set(name, made);
  return made;
}

/** Prints a value. Strings under one of `symbolKeys` are printed as symbols; undefined properties are left out. */
export function print(value: Printable, symbolKeys: ReadonlySet<string> = new Set()): string {
  if (typeof value === 'string') return `"${value.replace(/["\\]/g, '\\$&')}"`;
  if (typeof value === 'number') return String(value);
  if (typeof value === 'boolean') return value ? 't' : 'nil';
  if (value instanceof Sym) return value.name;
  if (Array.isArray(value)) return `(${value.map((item: Printable) => print(item, symbolKeys)).join(' ')})`;
  let properties = '';
  for (const key of Object.keys(value)) {
    const item = (value as Record<string, Printable | undefined>)[key];
    if (item === undefined) continue;
    const symbolic = symbolKeys.has(key) && (typeof item === 'string' || Array.isArray(item));
    properties += `${properties && ' '}${keyword(key)} ${symbolic ? symbols(item) : print(item, symbolKeys)}`;
  }
  return `(${properties})`;
}

function symbols(names: string | string[]): string {
  return typeof names === 'string' ? names : `(${names.join(' ')})`;
}
