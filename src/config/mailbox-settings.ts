import { isLoopback, isOnion } from '../base/hosts.js';
import { commaList } from '../base/text.js';
import { MINUTE } from '../base/time.js';
import { readLogin, securityChoice, type Login } from './mail-route.js';
import type { SettingsFile } from './settings-file.js';
import * as value from './values.js';

export interface ImapServer extends value.Endpoint {
  security: 'tls' | 'starttls' | 'none';
  login: Login;
  caFile: string | undefined;
  /** Empty for the inbox and the junk folder. */
  folders: string[];
}

/** Where the user's own mail lies. */
export interface MailboxSettings {
  imap: ImapServer | undefined;
  maildirs: string[];
  /** The mean time between two looks of the agent at the IMAP server. */
  interval: number;
}

export const IMAP_SERVICES = ['imap', 'imaps'];

const TLS_PORT = 993;

/** Reads the keys now. The function checks them, once unknown keys have had their say. */
export function readMailboxSettings(file: SettingsFile): () => MailboxSettings {
  const place = file.get('Mail', 'IMAPServer', value.endpoint(TLS_PORT));
  const asked = file.get('Mail', 'IMAPSecurity', securityChoice);
  const caFile = file.get('Mail', 'IMAPCAFile', value.filePath);
  const folders = [...new Set(file.all('Mail', ['IMAPFolders'], () => commaList).flat())];
  const readImapLogin = readLogin(file, 'Mail', 'IMAP');
  const maildirs = [...new Set(file.all('Mail', ['Maildir'], () => value.filePath))];
  const interval = file.get('Mail', 'FetchInterval', value.interval) ?? 5 * MINUTE;
  return () => {
    const login = readImapLogin();
    if (!place)
      return login
        ? file.missing('Mail', 'IMAPServer', 'imap.example.org')
        : { imap: undefined, maildirs, interval };
    const onOtherPorts = isLoopback(place.host) || isOnion(place.host) ? 'none' : 'starttls';
    const security = asked ?? (place.port === TLS_PORT ? 'tls' : onOtherPorts);
    const imap = {
      ...place,
      security,
      caFile,
      folders,
      login: login ?? file.missing('Mail', 'IMAPUser', 'ann@example.org'),
    };
    return { imap, maildirs, interval };
  };
}
