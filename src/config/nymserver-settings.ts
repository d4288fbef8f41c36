import { join } from 'node:path';
import { hostAndPort } from '../base/hosts.js';
import { isMailbox, withAsciiDomain } from '../base/mailbox.js';
import { MIB } from '../base/text.js';
import { HOUR, MINUTE } from '../base/time.js';
import { baseUrl } from './invitation.js';
import { readLogSettings, type LogSettings } from './log-settings.js';
import { LOCAL_MAIL_SERVER, readMailRoute, type DeliveryRoute } from './mail-route.js';
import { openSettings, type Parser, type SettingsFile } from './settings-file.js';
import * as value from './values.js';

export const DEFAULT_SMTP_PORT = 2525;
export const DEFAULT_WEB_PORT = 48090;

export interface NymServerSettings {
  path: string;
  domain: string;
  contact: string;
  baseDir: string;
  log: LogSettings;
  admission: 'code' | 'work';
  workBits: number;
  maxNyms: number;
  /** The bytes of mail that are held for one nym. */
  room: number;
  /** Where the doctor asks for the domain's records, if not the system's resolver. */
  dnsServer: value.Endpoint | undefined;
  incoming: {
    hostname: string;
    listenHost: string;
    port: number;
    maxSize: number;
    /** Without both, the server has a self-signed certificate. */
    certificateFile: string | undefined;
    keyFile: string | undefined;
    maxConnections: number;
    maxPerAddress: number;
    timeout: number;
  };
  outgoing: {
    route: DeliveryRoute;
    blacklistFile: string | undefined;
    dailyRecipients: number;
    retry: number[];
    selector: string;
  };
  bundles: {
    /** The server's own, and then its mirrors'. */
    urls: string[];
    listenHost: string | undefined;
    port: number;
    folder: string;
    interval: number;
    dailyCap: number;
  };
}

const domainName: Parser<string> = (text) => {
  const address = withAsciiDomain(`x@${text.toLowerCase()}`);
  return isMailbox(address) && address.includes('.')
    ? address.slice(2)
    : value.invalid(text, 'a domain such as nym.example.org');
};

function within(parse: Parser<number>, least: string, most: string): Parser<number> {
  return (text, folder) => {
    const amount = parse(text, folder);
    const isWithin = amount >= parse(least, folder) && amount <= parse(most, folder);
    return isWithin ? Math.floor(amount) : value.invalid(text, `from ${least} to ${most}`);
  };
}

const selector: Parser<string> = (text) =>
  /^[a-z0-9][a-z0-9-]{0,62}$/i.test(text) ? text : value.invalid(text, 'a word of letters and digits');

function readIncoming(file: SettingsFile, domain: string): NymServerSettings['incoming'] {
  const get = file.reader('Incoming/SMTP');
  return {
    hostname: get('Hostname', domainName) ?? domain,
    listenHost: get('ListenIP', value.hostName) ?? '127.0.0.1',
    port: get('Port', value.port) ?? DEFAULT_SMTP_PORT,
    maxSize: get('MaximumSize', within(value.size, '64 KB', '32 MB')) ?? 10 * MIB,
    certificateFile: get('TLSCertificate', value.filePath),
    keyFile: get('TLSKey', value.filePath),
    maxConnections: get('MaxConnections', value.integer(1, 10_000)) ?? 200,
    maxPerAddress: get('MaxConnectionsPerAddress', value.integer(1, 10_000)) ?? 10,
    timeout: get('Timeout', value.interval) ?? MINUTE,
  };
}

function readOutgoing(file: SettingsFile): NymServerSettings['outgoing'] {
  const section = 'Outgoing/SMTP';
  const get = file.reader(section);
  const [route, maildir] = [readMailRoute(file, section), get('Maildir', value.filePath)];
  if (route?.kind === 'sendmail')
    file.reject(
      `[${section}] takes no SendmailCommand, as bounces would not come back to the nym. Use SMTPServer.`,
    );
  if (route && maildir !== undefined) file.reject(`[${section}] has a Maildir and an SMTPServer. Keep one.`);
  return {
    route: maildir === undefined ? (route ?? LOCAL_MAIL_SERVER) : { kind: 'maildir', path: maildir },
    blacklistFile: get('BlacklistFile', value.filePath),
    dailyRecipients: get('DailyRecipients', value.integer(0, 1e6)) ?? 50,
    retry: get('Retry', value.retrySchedule) ?? [5 * MINUTE, ...value.usualRetries()],
    selector: get('DKIMSelector', selector) ?? 'nym',
  };
}

function readBundles(file: SettingsFile, hostname: string, baseDir: string): NymServerSettings['bundles'] {
  const get = file.reader('Bundles');
  const port = get('Port', value.port) ?? DEFAULT_WEB_PORT;
  const own = get('URL', baseUrl) ?? `http://${hostAndPort({ host: hostname, port })}`;
  return {
    urls: [own, ...file.all('Bundles', ['Mirror'], () => baseUrl)],
    listenHost: get('ListenIP', value.hostName),
    port,
    folder: get('Folder', value.filePath) ?? join(baseDir, 'public'),
    interval: get('Interval', within(value.interval, '1 second', '1 day')) ?? HOUR,
    dailyCap: get('DailyCap', within(value.size, '1536 KB', '384 MB')) ?? 32 * MIB,
  };
}

export function readNymServerSettings(file: SettingsFile): NymServerSettings {
  const get = file.reader('Nyms');
  const [domain, contact] = [get('Domain', domainName), get('Contact-Email', value.mailbox)];
  const baseDir = get('BaseDir', value.filePath) ?? '/var/lib/mixminion-nyms';
  const incoming = readIncoming(file, domain ?? 'localhost');
  const settings = {
    path: file.path,
    baseDir,
    log: readLogSettings(file, 'Nyms', baseDir),
    admission: get('Admission', value.oneOf({ work: 'work', code: 'code' } as const)) ?? 'work',
    workBits: get('WorkBits', value.integer(0, 28)) ?? 22,
    maxNyms: get('MaximumNyms', value.integer(0, 1e6)) ?? 1000,
    room: get('Room', within(value.size, '256 KB', '4 GB')) ?? 100 * MIB,
    dnsServer: get('DNSServer', value.endpoint(53)),
    incoming,
    outgoing: readOutgoing(file),
    bundles: readBundles(file, incoming.hostname, baseDir),
  };
  file.finish();
  if ((incoming.certificateFile === undefined) !== (incoming.keyFile === undefined))
    file.reject('[Incoming/SMTP] needs both TLSCertificate and TLSKey, or neither.');
  return {
    ...settings,
    domain: domain ?? file.missing('Nyms', 'Domain', 'nym.example.org'),
    contact: contact ?? file.missing('Nyms', 'Contact-Email', 'operator@example.org'),
  };
}

export const loadNymServerSettings = (path: string): NymServerSettings =>
  readNymServerSettings(openSettings(path, 'make it with "mixminion nymserver init"'));
