import { readFileSync, readlinkSync } from 'node:fs';
import { homedir, hostname, userInfo } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { DAY } from '../../base/time.js';
import { zoneNames } from '../../base/zone.js';
import { wordTelltale, type Telltale } from '../../scrub/telltales.js';

// What this machine knows about its user. Files are read and no program is run, as that would slow every send.

const MAX_GIT_FILES = 20;

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

const textOf = (path: string): string => attempt(() => readFileSync(path, 'utf8')) ?? '';

function repositoryConfig(folder: string): string[] {
  const file = join(folder, '.git/config');
  if (textOf(file) !== '') return [file];
  return dirname(folder) === folder ? [] : repositoryConfig(dirname(folder));
}

/** Every name and address in git's settings. Included files count whatever their condition. */
function gitUser(): { name: string[]; email: string[] } {
  const { GIT_CONFIG_GLOBAL = '', XDG_CONFIG_HOME = join(homedir(), '.config') } = process.env;
  const usual = [GIT_CONFIG_GLOBAL, join(homedir(), '.gitconfig'), join(XDG_CONFIG_HOME, 'git/config')];
  const files = new Set([
    ...usual,
    '/etc/gitconfig',
    ...(attempt(() => repositoryConfig(process.cwd())) ?? []),
  ]);
  const user = { name: [] as string[], email: [] as string[] };
  for (const file of files) {
    let section = '';
    for (const line of textOf(file).split('\n')) {
      const [, heading, key = '', written = ''] =
        /^\s*(?:\[\s*(\w+)[^\]]*\])?\s*(?:(\w+)\s*=(.*))?/.exec(line) ?? [];
      section = heading?.toLowerCase() ?? section;
      const value = written.replace(/"([^"]*)"|[#;].*/g, '$1').trim();
      const setting = `${section}.${key.toLowerCase()}`;
      if (/^(user|author|committer)\.name$/.test(setting)) user.name.push(value);
      if (/^((user|author|committer)\.email|sendemail\.(from|smtpuser))$/.test(setting))
        user.email.push(value);
      if (/^include(if)?\.path$/.test(setting) && files.size < MAX_GIT_FILES)
        files.add(resolve(dirname(file), value.replace(/^~(?=\/)/, homedir())));
    }
  }
  return user;
}

export function machineUser(): Record<'names' | 'addresses' | 'logins' | 'hosts', (string | undefined)[]> {
  const { env } = process;
  const git = gitUser();
  const login = attempt(() => userInfo().username);
  const account = textOf('/etc/passwd')
    .split('\n')
    .find((line) => line.split(':')[0] === login);
  return {
    names: [
      ...git.name,
      env.GIT_AUTHOR_NAME,
      env.GIT_COMMITTER_NAME,
      env.NAME,
      env.DEBFULLNAME,
      account?.split(':')[4]?.split(',')[0],
    ],
    addresses: [
      ...git.email,
      env.GIT_AUTHOR_EMAIL,
      env.GIT_COMMITTER_EMAIL,
      env.EMAIL,
      env.DEBEMAIL,
      env.REPLYTO,
    ],
    logins: [login, env.USER, env.LOGNAME],
    hosts: [hostname(), hostname().split('.')[0]],
  };
}

/** The ways to write an offset, in minutes east of UTC. A bare one follows a time or no digit, unlike the end of a telephone number. */
function offsetPattern(offset: number): RegExp {
  const sign = offset < 0 ? '[-−–]' : '\\+';
  const [hours, minutes] = [Math.floor(Math.abs(offset) / 60), Math.abs(offset) % 60];
  const [hh, mm] = [hours, minutes].map((part) => String(part).padStart(2, '0')) as [string, string];
  const rest = minutes === 0 ? '(?:[:.]?00)?' : `(?:[:.h]?${mm}|\\${String(minutes / 60).slice(1)})`;
  const named = `(?:utc?|gmt) ?${sign} ?0?${hours}${rest}`;
  const bare = String.raw`${sign}(?<=(?:^|\D|:\d\d(?:[.,]\d+)?|\d{6}).)(?:${hh}[:']?|${hours}:)${mm}`;
  return new RegExp(String.raw`(?:${named}|${bare})(?!\d|[:.]\d)`, 'g');
}

/** The local time zone in summer and in winter. A machine that is set to UTC says nothing of where it is. */
export function zoneTelltales(now: number): Telltale[] {
  const what = 'your time zone';
  const dates = [now, now + 182 * DAY].map((time) => new Date(time * 1000));
  const offsets = [...new Set(dates.map((date) => -date.getTimezoneOffset()))].filter(Boolean);
  if (offsets.length === 0) return [];
  const place = (process.env.TZ ?? attempt(() => readlinkSync('/etc/localtime')) ?? '').replace(
    /^.*zoneinfo\/|^:/,
    '',
  );
  // A zone's file ends in its rule, such as CET-1CEST,M3.5.0,M10.5.0/3.
  const rule = textOf(join('/usr/share/zoneinfo', place)).trimEnd().split('\n').at(-1) ?? '';
  const short =
    (rule || place).match(/(?<![a-z])[A-Z]{3,5}(?![a-z])/g)?.filter((name) => !/^(GMT|UTC)$/.test(name)) ??
    [];
  const long = dates.flatMap((date) => /\((?!GMT)(.+)\)/.exec(date.toString())?.[1] ?? []);
  // The English names cost 60 ms, so they are made only for a text that may hold one.
  const isLocal = (written: string): boolean => zoneNames(now).includes(written);
  return [
    ...offsets.map((offset) => ({ what, pattern: offsetPattern(offset) })),
    ...[place, ...long].flatMap((name) => wordTelltale(what, name)),
    ...short.flatMap((name) => wordTelltale(what, name, (written) => written === name)),
    ...[1, 2, 3].map((words) => ({
      what,
      pattern: new RegExp(String.raw`\b(?:[a-z]{2,20} ){${words}}time\b`, 'g'),
      accepts: (written: string) => /^([A-Z]\w+ )+Time$/.test(written) && isLocal(written),
    })),
  ];
}
