import { isLoopback, isOnion } from '../base/hosts.js';
import { HOUR } from '../base/time.js';
import { readLogin, securityChoice, type Login } from './mail-route.js';
import { SettingsFile } from './settings-file.js';
import type { Endpoint } from './values.js';
import * as value from './values.js';

export interface NewsServer extends Endpoint {
  security: 'tls' | 'starttls' | 'none';
  login: Login | undefined;
  caFile: string | undefined;
}

/** Where the newsgroup is read. */
export interface NewsSettings {
  source: { kind: 'nntp'; server: NewsServer } | { kind: 'spool'; folder: string };
  /** The mean time between two downloads of the agent. */
  interval: number;
}

export const NNTP_SERVICES = ['nntp', 'nntps', 'snews'];

const TLS_PORT = 563;

/** Reads the keys now. The function checks them, once unknown keys have had their say. */
export function readNewsSettings(file: SettingsFile): () => NewsSettings | undefined {
  const place = file.get('News', 'NNTPServer', value.endpoint(TLS_PORT));
  const asked = file.get('News', 'NNTPSecurity', securityChoice);
  const caFile = file.get('News', 'NNTPCAFile', value.filePath);
  const login = readLogin(file, 'News', 'NNTP');
  const folder = file.get('News', 'Spool', value.filePath);
  const interval = file.get('News', 'FetchInterval', value.interval) ?? HOUR;
  return () => {
    if (place && folder !== undefined) file.reject('[News] has both NNTPServer and Spool. Keep one.');
    if (!place) return folder === undefined ? undefined : { source: { kind: 'spool', folder }, interval };
    const isProtected = isLoopback(place.host) || isOnion(place.host);
    const onOtherPorts = isProtected ? 'none' : 'starttls';
    const security = asked ?? (place.port === TLS_PORT ? 'tls' : onOtherPorts);
    return { source: { kind: 'nntp', server: { ...place, security, caFile, login: login() } }, interval };
  };
}
