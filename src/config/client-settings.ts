import { RemailerSettingsGiven } from '../base/errors.js';
import { commaList, readYesOrNo } from '../base/text.js';
import { DAY, HOUR, MINUTE } from '../base/time.js';
import type { Blocked } from '../paths/places.js';
import { parseAddress } from '../type3/address.js';
import { DEFAULT_PATH, parsePath } from '../type3/directory/path-spec.js';
import { MAX_COPIES as YAMN_COPIES } from '../yamn/sizes.js';
import { readDirectorySource, type DirectorySource } from './directory-source.js';
import { readMailRoute } from './mail-route.js';
import { readMailboxSettings, type MailboxSettings } from './mailbox-settings.js';
import { MAX_COPIES, readMailed, type MailedSettings } from './mailed-settings.js';
import { NETWORK_CHOICES, type Network } from './network-names.js';
import { readNewsSettings, type NewsSettings } from './news-settings.js';
import { readNymSettings, type NymSettings } from './nym-settings.js';
import type { Parser, SettingsFile } from './settings-file.js';
import * as value from './values.js';

export interface ClientSettings {
  path: string;
  userDir: string | undefined;
  surbAddress: string | undefined;
  surbLifetime: number;
  forwardPath: string;
  replyPath: string;
  surbPath: string;
  blocked: Blocked;
  /** Lists of nicknames that the user takes to have one operator. */
  families: string[][];
  lockAfter: number;
  /** In seconds: 0 for never, and Infinity for ever. */
  keepMessages: number;
  /** Only a time that the user has set applies to letters that were never read. */
  erasesUnread: boolean;
  scrub: boolean | 'thorough';
  /** What would identify the user, besides what this machine knows of them. */
  privateWords: string[];
  timeout: number;
  proxy: value.Endpoint | undefined;
  network: Network | undefined;
  /** The mean time between two slots of the schedule, where one is set. */
  slotInterval: number | undefined;
  /** Where the user's own mail arrives. */
  maildir: string | undefined;
  directory: DirectorySource;
  useHttpProxy: boolean;
  mixmaster: MailedSettings | undefined;
  yamn: MailedSettings | undefined;
  cypherpunk: MailedSettings | undefined;
  /** The longest that each Cypherpunk hop is asked to hold a message. */
  latency: number;
  news: NewsSettings | undefined;
  nyms: NymSettings;
  /** The user's own mail server, and their address there. */
  mail: Pick<MailedSettings, 'route' | 'from'>;
  mailbox: MailboxSettings;
  /** Whether the file names the user's address or a mail server, which others should not read. */
  isPrivate: boolean;
}

const checkedBy =
  (check: (text: string) => unknown): Parser<string> =>
  (text) => {
    check(text);
    return text;
  };

const pathText = checkedBy((path) => parsePath({ path }));
const nickname: Parser<string> = (name) =>
  /^[\w.-]+$/.test(name)
    ? name.toLowerCase()
    : value.invalid(name, 'a nickname; separate several with commas');
const family: Parser<string[]> = (text, folder) => {
  const names = value.listOf(nickname)(text, folder);
  return names.length > 1
    ? names
    : value.invalid(text, 'a family: name two remailers or more, with commas between');
};
const intervalOrNever: Parser<number> = (text, folder) =>
  /^never$/i.test(text) ? Infinity : value.interval(text, folder);

const scrubChoice: Parser<boolean | 'thorough'> = (text) =>
  /^thorough$/i.test(text) ? 'thorough' : (readYesOrNo(text) ?? value.invalid(text, 'yes, no or thorough'));

const retention: Parser<number> = (text, folder) => {
  if (/^(never|for ?ever)$/i.test(text)) return /^n/i.test(text) ? 0 : Infinity;
  const seconds = /^[\d.]+\s*[a-z]/i.test(text) ? value.interval(text, folder) : 0;
  return seconds >= DAY
    ? seconds
    : value.invalid(text, 'a time of a day or more such as "90 days", "forever" or "never"');
};

export function readClientSettings(file: SettingsFile): ClientSettings {
  if (file.has('Server')) {
    throw new RemailerSettingsGiven(
      'bad-config',
      `${file.path} holds a remailer's settings. Run that with: mixminion server-start -f ${file.path}`,
    );
  }
  file.ignore('Host', ['ShredCommand', 'EntropySource', 'TrustedUser', 'FileParanoia']);
  file.ignore('Security', ['PathLength', 'SURBPathLength']);
  file.ignore('DirectoryServers', ['MaxSkew', 'AllowOldDirectoryFormat']);
  const blocked = (key: string): string[] => file.all('Security', [key], () => value.listOf(nickname)).flat();
  const keepMessages = file.get('Security', 'KeepMessages', retention);
  const timeouts = ['Timeout', 'ConnectionTimeout'].map((key) => file.get('Network', key, value.interval));
  const mixmaster = readMailed(file, 'Mixmaster', MAX_COPIES);
  const yamn = readMailed(file, 'YAMN', YAMN_COPIES);
  const cypherpunk = readMailed(file, 'Cypherpunk', 1);
  const news = readNewsSettings(file);
  const nyms = readNymSettings(file);
  const mailbox = readMailboxSettings(file);
  const settings = {
    mail: { route: readMailRoute(file, 'Mail'), from: file.get('Mail', 'From', value.mailbox) },
    path: file.path,
    latency: file.get('Cypherpunk', 'Latency', value.intervalOrZero) ?? 0,
    userDir: file.get('User', 'UserDir', value.filePath),
    surbAddress: file.get('Security', 'SURBAddress', checkedBy(parseAddress)),
    surbLifetime: file.get('Security', 'SURBLifetime', value.interval) ?? 7 * DAY,
    forwardPath: file.get('Security', 'ForwardPath', pathText) ?? DEFAULT_PATH,
    replyPath: file.get('Security', 'ReplyPath', pathText) ?? DEFAULT_PATH,
    surbPath: file.get('Security', 'SURBPath', pathText) ?? DEFAULT_PATH,
    blocked: {
      servers: blocked('BlockServers'),
      entries: blocked('BlockEntries'),
      exits: blocked('BlockExits'),
    },
    families: file.all('Security', ['Family'], () => family),
    lockAfter: file.get('Security', 'LockAfter', intervalOrNever) ?? HOUR,
    keepMessages: keepMessages ?? 90 * DAY,
    erasesUnread: keepMessages !== undefined,
    scrub: file.get('Security', 'ScrubAttachments', scrubChoice) ?? false,
    privateWords: file.all('Security', ['PrivateWords'], () => commaList).flat(),
    timeout: timeouts[0] ?? timeouts[1] ?? 2 * MINUTE,
    proxy: file.get('Network', 'SocksProxy', value.socksProxy),
    network: file.get('Network', 'Default', value.oneOf(NETWORK_CHOICES)),
    slotInterval: file.get('Schedule', 'Interval', value.interval),
    maildir: file.get('User', 'Maildir', value.filePath),
    directory: readDirectorySource(file),
    useHttpProxy: file.get('DirectoryServers', 'UseHTTPProxy', value.yesOrNo) ?? true,
  };
  file.finish();
  const mailed = { mixmaster: mixmaster(), yamn: yamn(), cypherpunk: cypherpunk() };
  const isPrivate =
    settings.surbAddress !== undefined ||
    settings.privateWords.length > 0 ||
    ['News', 'NymServer', 'Mail'].some((section) => file.has(section)) ||
    Object.values(mailed).some((one) => one?.route);
  return { ...settings, ...mailed, news: news(), nyms: nyms(), mailbox: mailbox(), isPrivate };
}
