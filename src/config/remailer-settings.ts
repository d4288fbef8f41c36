import { hostname } from 'node:os';
import { join } from 'node:path';
import { fail } from '../base/errors.js';
import { DAY, MINUTE } from '../base/time.js';
import { isNickname } from '../type3/directory/descriptor.js';
import { DEFAULT_PORT, isHostName } from '../type3/routing.js';
import { readAccessRules, type AccessRule } from './access-rules.js';
import { readDirectorySource, type DirectorySource } from './directory-source.js';
import { readLogSettings, type LogSettings } from './log-settings.js';
import { readMailSettings, type MailSettings } from './remailer/gateway-settings.js';
import { readDeliverySettings, type DeliverySettings } from './remailer/exit-settings.js';
import { openSettings, type Parser, type SettingsFile } from './settings-file.js';
import * as value from './values.js';

export interface MixSettings {
  algorithm: 'timed' | 'dynamic' | 'binomial';
  interval: number;
  rate: number;
  minPool: number;
  dummyMean: number;
  /** How long a dummy that loops has to come back. */
  loopTimeout: number;
  maxPackets: number;
}

interface IncomingSettings {
  /** Whether this is a Type III remailer. */
  enabled: boolean;
  host: string;
  port: number;
  listenHost: string | undefined;
  listenPort: number;
  legacyTls: boolean;
  rules: AccessRule[];
  maxConnections: number;
  maxConnectionsPerAddress: number;
  handshakeTimeout: number;
}

export interface RemailerSettings extends DeliverySettings, MailSettings {
  path: string;
  warnings: string[];
  baseDir: string;
  identityFile: string;
  pidFile: string;
  nickname: string;
  contact: string;
  comments: string | undefined;
  family: string[] | undefined;
  daemon: boolean;
  log: LogSettings;
  stats: { enabled: boolean; interval: number; file: string; prometheusFile: string | undefined };
  keys: { identityBits: number; lifetime: number; overlap: number };
  mix: MixSettings;
  timeout: number;
  bandwidth: number | undefined;
  publishUrls: URL[];
  directory: DirectorySource;
  incoming: IncomingSettings;
  outgoing: {
    enabled: boolean;
    retry: number[];
    maxConnections: number;
    rules: AccessRule[];
    proxy: value.Endpoint | undefined;
  };
}

/** Clients want a day's validity ahead, which a key must offer until its successor starts. */
const MIN_KEY_LIFETIME = 2 * DAY;

const ALGORITHMS: Record<string, MixSettings['algorithm']> = {
  timed: 'timed',
  timedmixpool: 'timed',
  dynamicpool: 'dynamic',
  cottrell: 'dynamic',
  mixmaster: 'dynamic',
  binomialdynamicpool: 'binomial',
  binomial: 'binomial',
  binomialcottrell: 'binomial',
};

const nickname: Parser<string> = (text) =>
  isNickname(text)
    ? text
    : value.invalid(text, 'a nickname of up to 24 letters, digits and dashes that starts with a letter');

const relative: Parser<string> = (text, folder) =>
  /^[\da-f]{40}$/i.test(text) ? text : nickname(text, folder);

const limit = value.integer(1, 1e7);

function readMix(file: SettingsFile): MixSettings {
  const dummyMean: Parser<number> = (text, folder) =>
    value.amount(text, folder) <= 100 ? value.amount(text, folder) : value.invalid(text, 'at most 100');
  return {
    algorithm: file.get('Server', 'MixAlgorithm', value.oneOf(ALGORITHMS)) ?? 'binomial',
    interval: file.get('Server', 'MixInterval', value.interval) ?? 30 * MINUTE,
    rate: file.get('Server', 'MixPoolRate', value.proportion) ?? 0.6,
    minPool: file.get('Server', 'MixPoolMinSize', value.integer(0, 1e7)) ?? 5,
    dummyMean: file.get('Server', 'DummyMean', dummyMean) ?? 1,
    loopTimeout: file.get('Server', 'LoopTimeout', value.interval) ?? DAY / 2,
    maxPackets: file.get('Server', 'MaxPackets', limit) ?? 100_000,
  };
}

function readKeys(file: SettingsFile): RemailerSettings['keys'] {
  const lifetime = file.get('Server', 'PublicKeyLifetime', value.interval) ?? 30 * DAY;
  if (lifetime < MIN_KEY_LIFETIME)
    file.warn('PublicKeyLifetime is raised to 2 days, the least that clients can use.');
  return {
    identityBits: file.get('Server', 'IdentityKeyBits', value.integer(2048, 4096)) ?? 2048,
    lifetime: Math.floor(Math.max(lifetime, MIN_KEY_LIFETIME) / DAY) * DAY,
    overlap: file.get('Server', 'PublicKeyOverlap', value.intervalOrZero) ?? DAY,
  };
}

/** As in the original, a remailer without a Hostname goes by its machine's. One behind a proxy may be hiding that. */
function machineName(file: SettingsFile, isBehindProxy: boolean): string {
  const name = hostname().toLowerCase();
  if (isBehindProxy || !isHostName(name)) file.missing('Incoming/MMTP', 'Hostname', 'mix.example.org');
  file.warn(`[Incoming/MMTP] has no Hostname, so ${name} is published. Set the name that others reach.`);
  return name;
}

function readIncoming(
  file: SettingsFile,
): (isBehindProxy: boolean, hasGateways: boolean) => IncomingSettings {
  const get = file.reader('Incoming/MMTP');
  const [host, ip] = [get('Hostname', value.hostName), get('IP', value.hostName)];
  const port = get('Port', value.port) ?? DEFAULT_PORT;
  const enabled = get('Enabled', value.yesOrNo);
  const settings = {
    port,
    listenHost: get('ListenIP', value.hostName),
    listenPort: get('ListenPort', value.port) ?? port,
    legacyTls: get('LegacyTLS', value.yesOrNo) ?? true,
    rules: readAccessRules(file, 'Incoming/MMTP'),
    maxConnections: get('MaxConnections', limit) ?? 256,
    maxConnectionsPerAddress: get('MaxConnectionsPerAddress', limit) ?? 32,
    handshakeTimeout: get('HandshakeTimeout', value.interval) ?? 30,
  };
  file.ignore('Incoming/MMTP', ['ListenIP6']);
  return (isBehindProxy, hasGateways) => {
    const isOpen = enabled ?? (file.has('Incoming/MMTP') || !hasGateways);
    if (!isOpen && !hasGateways)
      file.reject(
        'no [Incoming/...] section is enabled, and a remailer must take packets. Say "Enabled: yes" in one.',
      );
    const named = host ?? ip;
    return { ...settings, enabled: isOpen, host: named ?? (isOpen ? machineName(file, isBehindProxy) : '') };
  };
}

function readOutgoing(file: SettingsFile): RemailerSettings['outgoing'] {
  const section = 'Outgoing/MMTP';
  return {
    enabled: file.get(section, 'Enabled', value.yesOrNo) ?? true,
    retry: file.get(section, 'Retry', value.retrySchedule) ?? value.usualRetries(),
    maxConnections: file.get(section, 'MaxConnections', limit) ?? 16,
    rules: readAccessRules(file, section),
    proxy: file.get(section, 'SocksProxy', value.socksProxy),
  };
}

export function readRemailerSettings(file: SettingsFile): RemailerSettings {
  if (!file.has('Server'))
    fail(
      'bad-config',
      `${file.path} has no [Server] section, so it is not a remailer's file. Make one with server-init.`,
    );
  const get = file.reader('Server');
  const [base, home] = [get('BaseDir', value.filePath), get('Homedir', value.filePath)];
  const baseDir = base ?? home ?? '/var/spool/minion';
  const place = (key: string, usual: string): string =>
    get(key, (text) => value.filePath(text, baseDir)) ?? join(baseDir, usual);
  file.ignore('Host', ['ShredCommand', 'EntropySource', 'TrustedUser', 'FileParanoia']);
  file.ignore('Server', ['WorkDir', 'QueueDir', 'EchoMessages', 'MaxBandwidthSpike', 'Contact-Fingerprint']);
  file.ignore('Server', ['EncryptIdentityKey', 'EncryptPrivateKey', 'ModulePath', 'Module']);
  file.ignore('Pinging', ['Enabled', 'RecomputeInterval', 'RetainData', 'RetainResults']);
  file.ignore('Pinging', ['ServerPingPeriod', 'DullChainPingPeriod', 'ChainPingPeriod', 'ServerProbePeriod']);
  file.ignore('DirectoryServers', ['MaxSkew']);
  if (get('Mode', value.oneOf({ relay: 'relay', local: 'local' })) === 'local')
    file.warn('Mode: local has no effect here. To relay nothing, disable [Outgoing/MMTP].');
  const [name, contact] = [get('Nickname', nickname), get('Contact-Email', value.text)];
  const publishes = file.get('DirectoryServers', 'Publish', value.yesOrNo) ?? false;
  const publishUrls = file.all('DirectoryServers', ['PublishURL'], () => value.url);
  const incoming = readIncoming(file);
  const delivery = readDeliverySettings(file);
  const mailing = readMailSettings(file);
  const settings = {
    path: file.path,
    warnings: file.warnings,
    baseDir,
    identityFile: join(place('KeyDir', 'keys'), 'identity.key'),
    pidFile: place('PidFile', 'pid'),
    comments: get('Comments', value.freeText(1024)),
    family: get('Family', value.listOf(relative)),
    daemon: get('Daemon', value.yesOrNo) ?? false,
    log: readLogSettings(file, 'Server', baseDir),
    stats: {
      enabled: get('LogStats', value.yesOrNo) ?? true,
      interval: get('StatsInterval', value.interval) ?? DAY,
      file: place('StatsFile', 'stats'),
      prometheusFile: get('PrometheusFile', (text) => value.filePath(text, baseDir)),
    },
    keys: readKeys(file),
    mix: readMix(file),
    timeout: get('Timeout', value.interval) ?? 5 * MINUTE,
    bandwidth: get('MaxBandwidth', value.size),
    directory: readDirectorySource(file),
    outgoing: readOutgoing(file),
  };
  file.finish();
  if (publishes && publishUrls.length === 0)
    file.warn('Publish needs a PublishURL, as there is no default directory. Nothing is published.');
  if (settings.directory.urls.length > 0 && settings.directory.fingerprints.length === 0)
    file.warn('ServerURL has no effect without a Fingerprint.');
  const exits = delivery();
  const ownName = name ?? file.missing('Server', 'Nickname', 'Alder');
  const byMail = mailing(ownName, exits.smtp);
  return {
    ...settings,
    ...exits,
    ...byMail,
    nickname: ownName,
    contact: contact ?? file.missing('Server', 'Contact-Email', 'operator@example.org'),
    publishUrls: publishes ? publishUrls : [],
    incoming: incoming(settings.outgoing.proxy !== undefined, byMail.gateways.length > 0),
  };
}

export function loadRemailerSettings(path: string): RemailerSettings {
  return readRemailerSettings(openSettings(path, 'make it with server-init'));
}
