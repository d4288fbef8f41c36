import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { times } from '../base/collections.js';
import { fail } from '../base/errors.js';
import { isPlainAddress, withAsciiDomain } from '../base/mailbox.js';
import { commaList, KIB, MIB, quote, readYesOrNo } from '../base/text.js';
import { DAY, HOUR, MINUTE } from '../base/time.js';
import { isHostName } from '../type3/routing.js';
import { unquoted, type Parser } from './settings-file.js';

export function invalid(value: string, expected: string): never {
  return fail('bad-config', `${quote(value)} is not ${expected}.`);
}

export const text: Parser<string> = (value) => value;

/** A password or a sentence, in which # and quotes are text. */
export function freeText(maxLength = Infinity): Parser<string> {
  const parse: Parser<string> = (value) =>
    value.length <= maxLength ? value : invalid(value, `within ${maxLength} characters`);
  parse.keeps = 'all';
  return parse;
}

export const yesOrNo: Parser<boolean> = (value) => readYesOrNo(value) ?? invalid(value, 'yes or no');

export function integer(min: number, max: number): Parser<number> {
  return (value) =>
    /^\d+$/.test(value) && Number(value) >= min && Number(value) <= max
      ? Number(value)
      : invalid(value, `a whole number from ${min} to ${max}`);
}

export const port = integer(1, 0xffff);

/** `choices` maps each spelling, in lower case, to its meaning. */
export function oneOf<T>(choices: Record<string, T>): Parser<T> {
  const meanings = new Map(Object.entries(choices));
  return (value) =>
    meanings.get(value.toLowerCase()) ?? invalid(value, `one of ${[...meanings.keys()].join(', ')}`);
}

function withUnit(units: Record<string, number>, expected: string, minimum: number): Parser<number> {
  const factors = new Map(Object.entries(units));
  return (value) => {
    const match = /^(\d{1,12}(?:\.\d*)?|\.\d+)\s*([a-z%]*)$/i.exec(value);
    const amount =
      Number(match?.[1]) * (factors.get((match?.[2] ?? '').toLowerCase().replace(/(?<=..)s$/, '')) ?? NaN);
    return amount >= minimum ? amount : invalid(value, expected);
  };
}

const SECONDS = {
  s: 1,
  sec: 1,
  second: 1,
  min: MINUTE,
  minute: MINUTE,
  h: HOUR,
  hour: HOUR,
  d: DAY,
  day: DAY,
  week: 7 * DAY,
  mon: 30 * DAY,
  month: 30 * DAY,
  year: 365 * DAY,
};
const BYTES = {
  '': 1,
  b: 1,
  byte: 1,
  octet: 1,
  k: KIB,
  kb: KIB,
  m: MIB,
  mb: MIB,
  g: KIB * MIB,
  gb: KIB * MIB,
};

export const interval = withUnit(SECONDS, 'an interval such as "30 minutes" or "7 days"', 0.01);
/** A time in a request: seconds, or an interval. `limit` says in a sentence that it is at most `longest`. */
export function readSeconds(time: number | string, longest: number, limit: string): number {
  const advice = 'Give seconds, or a time such as "30 minutes" or "2 hours".';
  let seconds: number;
  try {
    seconds = typeof time === 'number' || /^\d+$/.test(time) ? Number(time) : intervalOrZero(time, '');
  } catch {
    return fail('bad-parameter', `${quote(String(time))} is not a length of time. ${advice}`);
  }
  return seconds >= 0 && seconds <= longest ? seconds : fail('bad-parameter', `${limit} ${advice}`);
}

export const intervalOrZero = withUnit(SECONDS, 'an interval such as "24 hours"', 0);
export const size = withUnit(BYTES, 'a size such as "100K" or "2 MB"', 1);
export const amount = withUnit({ '': 1, '%': 0.01 }, 'a number such as "0.6" or "60%"', 0);

export const proportion: Parser<number> = (value, folder) =>
  amount(value, folder) <= 1 ? amount(value, folder) : invalid(value, 'between 0% and 100%');

export function listOf<T>(parse: Parser<T>): Parser<T[]> {
  return (value, folder) => commaList(value).map((item) => parse(unquoted(item), folder));
}

const MAX_RETRIES = 100_000;

const retryItem: Parser<number[]> = (value, folder) => {
  const words = value.toLowerCase().split(/\s+/).join(' ');
  const [each = '', span] = words.replace(/^every /, '').split(' for ');
  if (span === undefined && words.startsWith('every '))
    invalid(value, `a schedule with an end, such as "${words} for 2 days"`);
  const delay = interval(each, folder);
  const count = span === undefined ? 1 : Math.floor(interval(span, folder) / delay);
  return count >= 1 && count <= MAX_RETRIES
    ? times(count, () => delay)
    : invalid(value, `a schedule of 1 to ${MAX_RETRIES} tries`);
};

/** The delay before each further attempt. */
export const retrySchedule: Parser<number[]> = (value, folder) => {
  const delays = listOf(retryItem)(value, folder).flat();
  return delays.length > 0 ? delays : invalid(value, 'a schedule such as "every 1 hour for 1 day"');
};

/** That of packets, whether they leave by MMTP or by mail. */
export const usualRetries = (): number[] =>
  retrySchedule('every 1 hour for 1 day, every 7 hours for 5 days', '');

export const filePath: Parser<string> = (value, folder) => {
  if (value === '' || value.includes('\0')) invalid(value, 'a path');
  return resolve(folder, value.replace(/^~(?=\/|$)/, homedir()));
};

export const url: Parser<URL> = (plain, folder) => {
  if (/^file:(?!\/)/i.test(plain)) return pathToFileURL(filePath(plain.slice(5), folder));
  const parsed =
    /^(https?:\/\/\S+|file:(\/\/\/|\/\/localhost\/|\/(?!\/)).*)$/i.test(plain) && URL.canParse(plain);
  return parsed ? new URL(plain) : invalid(plain, 'a URL that starts with http://, https:// or file:///');
};

export const fileOrUrl: Parser<URL> = (value, folder) =>
  /^(\w+:\/\/|file:)/.test(value) ? url(value, folder) : pathToFileURL(filePath(value, folder));

export const fingerprint: Parser<string> = (value) => {
  const digits = value.replace(/[\s:]/g, '').toUpperCase();
  return /^[0-9A-F]{40}$/.test(digits) ? digits : invalid(value, 'a fingerprint of 40 hexadecimal digits');
};

export const mailbox: Parser<string> = (value) =>
  isPlainAddress(withAsciiDomain(value))
    ? withAsciiDomain(value)
    : invalid(value, 'an address such as name@example.org');

/** A program and its arguments. Quotes group words; no shell is involved. */
export const commandLine: Parser<string[]> = (value, folder) => {
  const words = value.match(/"[^"]*"|'[^']*'|\S+/g)?.map(unquoted) ?? [];
  const [program = '', argument] = words;
  if (program === '') invalid(value, 'a command such as "/usr/sbin/sendmail -i -t"');
  const isQuotedWhole =
    argument === undefined && program !== value && / -/.test(program) && !existsSync(program);
  return isQuotedWhole ? commandLine(program, folder) : words;
};
commandLine.keeps = 'quotes';

export interface Endpoint {
  host: string;
  port: number;
}

export function endpoint(defaultPort: number): Parser<Endpoint> {
  return (value, folder) => {
    const match =
      /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(value) ??
      invalid(value, `a host and port such as 127.0.0.1:${defaultPort}`);
    return {
      host: (match[1] ?? match[2] ?? '').toLowerCase(),
      port: match[3] === undefined ? defaultPort : port(match[3], folder),
    };
  };
}

/** A proxy is given by number, as looking its name up would be traffic outside it. */
export const socksProxy: Parser<Endpoint> = (value, folder) => {
  const proxy = endpoint(9050)(value.replace(/^socks5h?:\/\//i, ''), folder);
  if (proxy.host === 'localhost') return { ...proxy, host: '127.0.0.1' };
  return /^(\d{1,3}\.){3}\d{1,3}$|:/.test(proxy.host)
    ? proxy
    : invalid(value, 'a numeric address such as 127.0.0.1:9050');
};

export const hostName: Parser<string> = (value) => {
  const host = value.replace(/^\[(.*)\]$/, '$1').toLowerCase();
  return isHostName(host) ? host : invalid(value, 'a host name or an IP address');
};
