import { statSync } from 'node:fs';
import { fail, messageOf } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { readNamedFile } from '../storage/files.js';
import { fromPython } from './python-pattern.js';
import { decodeText } from './settings-file.js';

// The files of one entry a line that a daemon's settings name.

const MAX_LIST_SIZE = 16 * MIB;

type Refuse = (problem: string) => never;

export function eachLine(path: string, take: (line: string, refuse: Refuse) => void): void {
  const lines = decodeText(readNamedFile(path, MAX_LIST_SIZE)).split(/\r\n?|\n/);
  for (const [index, line] of lines.map((raw) => raw.trim()).entries()) {
    if (line !== '' && !line.startsWith('#'))
      take(line, (problem) => fail('bad-config', `${path}:${index + 1}: ${problem}`));
  }
}

/** Returns whether an address is denied. Case never matters, nor does a +tag. */
export function readBlacklist(path: string): (address: string) => boolean {
  const denied = new Set<string>();
  const patterns: RegExp[] = [];
  eachLine(path, (line, refuse) => {
    const [, kind = '', subject = ''] =
      /^deny\s+(address|user|onehost|allhosts|pattern)\s+(\S.*)$/i.exec(line) ??
      refuse('Write "Deny", then address, user, onehost, allhosts or pattern, then what to deny.');
    if (kind.toLowerCase() !== 'pattern') {
      if (/\s/.test(subject)) refuse('Deny one name on each line.');
      denied.add(`${kind} ${subject}`.toLowerCase());
      return;
    }
    const source = /^\/(.*)\/$/.exec(subject)?.[1] ?? refuse('Put the pattern between slashes.');
    const translated = fromPython(source, (what) =>
      refuse(`The pattern has ${what}, which is not supported. Write it without.`),
    );
    try {
      patterns.push(new RegExp(translated, 'i'));
    } catch (error) {
      refuse(`${messageOf(error)}. Correct the pattern.`);
    }
  });
  return (address) => {
    const [user = '', host = ''] = address.toLowerCase().split('@');
    const domains = host.split('.').map((_, at, labels) => `allhosts ${labels.slice(at).join('.')}`);
    const untagged = user.split('+').map((_, at, parts) => parts.slice(0, at + 1).join('+'));
    const users = untagged.flatMap((one) => [`address ${one}@${host}`, `user ${one}`]);
    const names = [...users, `onehost ${host}`, ...domains];
    return (
      names.some((name) => denied.has(name)) ||
      untagged.some((one) => patterns.some((pattern) => pattern.test(`${one}@${host}`)))
    );
  };
}

/** Wraps `read` so that it runs again only when the file has changed. */
export function rereading<T>(read: (path: string) => T): (path: string) => T {
  let last: { version: string; value: T } | undefined;
  return (path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    const version = [path, stats?.ino, stats?.size, stats?.ctimeMs].join(' ');
    if (last?.version !== version) last = { version, value: read(path) };
    return last.value;
  };
}
