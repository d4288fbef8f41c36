import { isUtf8 } from 'node:buffer';
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fail, MixminionError } from '../base/errors.js';
import { MIB, quote, suggest, withoutByteOrderMark } from '../base/text.js';
import { readNamedFile } from '../storage/files.js';

export const MAX_SETTINGS_SIZE = MIB;

/** Reads a value, or fails with what a valid one looks like. `folder` is where relative paths start. */
export interface Parser<T> {
  (text: string, folder: string): T;
  /** What it is given as written: a password or free text `all`, and a command its `quotes`. */
  keeps?: 'all' | 'quotes';
}

interface Entry {
  section: string;
  key: string;
  line: number;
  /** The value's first line, and each more deeply indented line that continues it. */
  parts: string[];
  lastLine: number;
  indent: number;
}

const same = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Cuts a comment off. It starts with a # that begins a word outside quotes. */
function withoutComment(line: string): string {
  const words = line.matchAll(/"[^"]*"|'[^']*'|\S+/g);
  return line.slice(0, [...words].find(([word]) => word.startsWith('#'))?.index).trim();
}

/** Removes one pair of quotes that encloses all of `value`. */
export function unquoted(value: string): string {
  return /^("[^"]*"|'[^']*'|\u201c[^\u201c\u201d]*\u201d)$/.test(value) ? value.slice(1, -1) : value;
}

function valueOf({ parts }: Entry, { keeps }: Parser<unknown>): string {
  const value = (keeps === 'all' ? parts : parts.map(withoutComment)).join(' ').trim();
  return keeps ? value : unquoted(value).trim();
}

export function decodeText(bytes: Buffer): string {
  const plain = withoutByteOrderMark(bytes);
  return plain.toString(isUtf8(plain) ? 'utf8' : 'latin1');
}

/** Gives the value of a key of one section. */
export type SectionReader = <T>(key: string, parse: Parser<T>) => T | undefined;

/** A file of `[Section]` and `Key: value` lines. Asking for a key makes it known; `finish` refuses all others. */
export class SettingsFile {
  readonly warnings: string[] = [];
  /** The keys asked for so far, by section. */
  readonly known = new Map<string, string[]>();
  private readonly entries: Entry[] = [];
  private readonly sections: { name: string; line: number }[] = [];

  constructor(
    readonly path: string,
    bytes: Buffer,
    /** It is about to be added to, so a network may still lack its lists. */
    readonly isUnfinished = false,
  ) {
    let open: Entry | undefined;
    const lines = decodeText(bytes).split(/\r\n?|\n/);
    for (const [index, raw] of lines.entries()) {
      const text = raw.trim();
      const line = index + 1;
      const indent = raw.length - raw.trimStart().length;
      if (text === '' || text.startsWith('#')) continue;
      if (open && indent > open.indent) {
        open.parts.push(text);
        open.lastLine = line;
      } else open = this.readLine(text, line, indent);
    }
  }

  has(section: string): boolean {
    return this.sections.some(({ name }) => same(name, section));
  }

  /** A key with an empty value counts as absent. */
  get<T>(section: string, key: string, parse: Parser<T>): T | undefined {
    const [first, second] = this.entriesOf(section, [key]).filter((entry) => valueOf(entry, parse) !== '');
    if (second)
      this.refuse(second.line, `${key} is already set on line ${first?.line ?? 0}. Remove one of the two.`);
    return first && this.parse(first, parse);
  }

  reader(section: string): SectionReader {
    return (key, parse) => this.get(section, key, parse);
  }

  /** The values of keys that may be repeated, in the file's order. */
  all<T>(section: string, keys: string[], parserFor: (key: string) => Parser<T>): T[] {
    return this.entriesOf(section, keys).flatMap((entry) => {
      const parse = parserFor(entry.key.toLowerCase());
      return valueOf(entry, parse) === '' ? [] : [this.parse(entry, parse)];
    });
  }

  /** Where those of `keys` stand that have a value. */
  placesOf(section: string, keys: string[]): Pick<Entry, 'key' | 'line' | 'lastLine'>[] {
    return this.entriesOf(section, keys).filter(({ parts }) => parts.join('') !== '');
  }

  /** Accepts keys of the original that have no effect here. */
  ignore(section: string, keys: string[]): void {
    for (const { key, line } of this.entriesOf(section, keys)) {
      this.warnings.push(`${this.path}:${line}: ${key} has no effect here.`);
    }
  }

  /** Refuses whatever was never asked for: a misspelt SocksProxy must not be overlooked. */
  finish(): void {
    const names = [...this.known.keys()];
    for (const { name, line } of this.sections) {
      if (!names.some((known) => same(known, name)))
        this.refuse(line, `The section ${quote(name)} is unknown. ${suggest(name, names)}`);
    }
    for (const { section, key, line } of this.entries) {
      const homes = this.homesOf(key);
      if (homes.some((home) => same(home, section))) continue;
      const keys = this.known.get(names.find((name) => same(name, section)) ?? '') ?? [];
      const advice = homes[0] === undefined ? suggest(key, keys) : `Move it to [${homes[0]}].`;
      this.refuse(line, `[${section}] has no key ${quote(key)}. ${advice}`);
    }
    const looksLikeSetting = (part: string): boolean =>
      this.homesOf(/^([\w-]+) ?[:=]/.exec(part)?.[1] ?? '').length > 0;
    for (const { parts, line, key } of this.entries) {
      if (parts.slice(1).some(looksLikeSetting))
        this.refuse(
          line,
          `The indented line below continues ${key}, but looks like a setting. Remove its indent.`,
        );
    }
  }

  warn(problem: string): void {
    this.warnings.push(`${this.path}: ${problem}`);
  }

  /** For a problem that is not that of one line. */
  reject(problem: string): never {
    return fail('bad-config', `${this.path}: ${problem}`);
  }

  missing(section: string, key: string, example: string): never {
    return this.reject(`[${section}] needs ${key}. Add a line such as "${key}: ${example}".`);
  }

  private homesOf(key: string): string[] {
    return [...this.known].filter(([, keys]) => keys.some((known) => same(known, key))).map(([name]) => name);
  }

  private readLine(text: string, line: number, indent: number): Entry | undefined {
    const header = /^\[([^\]]*)\]\s*(?:#.*)?$/.exec(text);
    if (header) {
      this.sections.push({ name: (header[1] ?? '').trim(), line });
      return undefined;
    }
    const start = /^([\w-]+)(?:\s*[:=]|\s)/.exec(text);
    const section = this.sections.at(-1)?.name;
    if (!start)
      this.refuse(
        line,
        'This line is not understood. Write "[Section]", "Key: value", or a comment after "#".',
      );
    if (section === undefined)
      this.refuse(line, 'A setting stands before any section. Put a line such as "[Network]" above it.');
    const parts = [text.slice(start[0].length).trim()];
    const entry = { section, key: start[1] ?? '', line, lastLine: line, parts, indent };
    this.entries.push(entry);
    return entry;
  }

  private entriesOf(section: string, keys: string[]): Entry[] {
    this.known.set(section, [...new Set([...(this.known.get(section) ?? []), ...keys])]);
    return this.entries.filter(
      (entry) => same(entry.section, section) && keys.some((key) => same(key, entry.key)),
    );
  }

  private parse<T>(entry: Entry, parse: Parser<T>): T {
    try {
      return parse(valueOf(entry, parse), dirname(resolve(this.path)));
    } catch (error) {
      if (!(error instanceof MixminionError)) throw error;
      const indented = entry.parts.length > 1 ? ' (The indented line below continues this value.)' : '';
      return this.refuse(entry.line, `${entry.key}: ${error.message}${indented}`);
    }
  }

  private refuse(line: number, problem: string): never {
    return fail('bad-config', `${this.path}:${line}: ${problem}`);
  }
}

/** A file that does not exist yet counts as empty. */
export const settingsBytesSoFar = (path: string): Buffer =>
  existsSync(path) ? readNamedFile(path, MAX_SETTINGS_SIZE) : Buffer.alloc(0);

/** Opens a daemon's settings. `advice` says how to make the file. */
export function openSettings(path: string, advice: string): SettingsFile {
  if (!existsSync(path))
    fail('bad-config', `The settings file ${path} does not exist. Name it with -f, or ${advice}.`);
  return new SettingsFile(path, readNamedFile(path, MAX_SETTINGS_SIZE));
}
