import { hostAndPort } from '../base/hosts.js';
import { DAY, HOUR } from '../base/time.js';
import { readAccessRules, type AccessRule } from './access-rules.js';
import { invitation, type AuthorityAddress } from './invitation.js';
import { readLogSettings, type LogSettings } from './log-settings.js';
import { openSettings, type SettingsFile } from './settings-file.js';
import * as value from './values.js';

export const DEFAULT_HTTP_PORT = 48080;
export const DEFAULT_PROBE_PORT = 48098;

export interface AuthoritySettings {
  baseDir: string;
  host: string;
  listenHost: string | undefined;
  port: number;
  probePort: number;
  /** Where users reach the HTTP port, without a final slash. */
  url: string;
  /** How long one directory stands. Anything but a day lets members tell users apart. */
  period: number;
  probeInterval: number;
  probeTimeout: number;
  /** The other authorities of its group. */
  peers: AuthorityAddress[];
  proxy: value.Endpoint | undefined;
  rules: AccessRule[];
  log: LogSettings;
}

export function readAuthoritySettings(file: SettingsFile): AuthoritySettings {
  const get = file.reader('Directory');
  const baseDir = get('BaseDir', value.filePath) ?? '/var/spool/minion-directory';
  const [name, url] = [get('Hostname', value.hostName), get('URL', value.url)];
  const settings = {
    baseDir,
    listenHost: get('ListenIP', value.hostName),
    port: get('Port', value.port) ?? DEFAULT_HTTP_PORT,
    probePort: get('ProbePort', value.port) ?? DEFAULT_PROBE_PORT,
    period: Math.min(get('DirectoryPeriod', value.interval) ?? DAY, DAY),
    probeInterval: get('ProbeInterval', value.interval) ?? HOUR,
    probeTimeout: get('ProbeTimeout', value.interval) ?? 12 * HOUR,
    peers: file.all('Directory', ['Peer'], () => invitation).flat(),
    proxy: get('SocksProxy', value.socksProxy),
    rules: readAccessRules(file, 'Directory'),
    log: readLogSettings(file, 'Directory', baseDir),
  };
  file.finish();
  if (settings.peers.length > 0 && settings.period < DAY)
    file.reject('A group votes once a day. Remove DirectoryPeriod, or the Peer lines.');
  const host = name ?? file.missing('Directory', 'Hostname', 'directory.example.org');
  const usualUrl = `http://${hostAndPort({ host, port: settings.port })}`;
  return { ...settings, host, url: url?.href.replace(/\/$/, '') ?? usualUrl };
}

export function loadAuthoritySettings(path: string): AuthoritySettings {
  return readAuthoritySettings(openSettings(path, 'make it with "mixminion dir initialize"'));
}
