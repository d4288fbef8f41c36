import { crossesNoWire, isLoopback, isOnion } from '../base/hosts.js';
import type { SettingsFile } from './settings-file.js';
import { commandLine, endpoint, filePath, freeText, oneOf, text, yesOrNo, type Endpoint } from './values.js';

/** The password is given, or printed by a command, or else found in auth-source. */
export interface Login {
  user: string;
  pass?: string;
  command?: string[];
  /** The password is an OAuth 2 token. It is also taken for one where the server takes nothing else. */
  isToken?: true;
}

export interface SmtpServer extends Endpoint {
  /** `opportunistic` takes STARTTLS where it is offered, unverified. It is the default only where no wire is crossed. */
  security: 'tls' | 'starttls' | 'opportunistic' | 'none';
  login: Login | undefined;
  caFile: string | undefined;
}

/** How mail is handed on. */
export type MailRoute = { kind: 'smtp'; server: SmtpServer } | { kind: 'sendmail'; command: string[] };

/** How a daemon delivers mail. */
export type DeliveryRoute = MailRoute | { kind: 'maildir'; path: string };

export const securityChoice = oneOf({ tls: 'tls', starttls: 'starttls', none: 'none' } as const);

export function smtpServerAt(server: Endpoint): SmtpServer {
  const isProtected = isLoopback(server.host) || isOnion(server.host);
  const security = server.port === 465 ? 'tls' : isProtected ? 'opportunistic' : 'starttls';
  return { ...server, security, login: undefined, caFile: undefined };
}

export const LOCAL_MAIL_SERVER: MailRoute = {
  kind: 'smtp',
  server: smtpServerAt({ host: 'localhost', port: 25 }),
};

/** Reads the keys that start with `prefix`. The function checks them, where there is a server to log in to. */
export function readLogin(file: SettingsFile, section: string, prefix: string): () => Login | undefined {
  const user = file.get(section, `${prefix}User`, text);
  const pass = file.get(section, `${prefix}Password`, freeText());
  const command = file.get(section, `${prefix}PasswordCommand`, commandLine);
  const usesAuthSource = file.get(section, `${prefix}AuthSource`, yesOrNo) ?? false;
  const isToken =
    prefix !== 'NNTP' && file.get(section, `${prefix}Auth`, oneOf({ password: false, xoauth2: true }));
  const sources = [pass !== undefined, command, usesAuthSource].filter(Boolean).length;
  return () => {
    if (user === undefined) return undefined;
    if (sources === 0) file.missing(section, `${prefix}Password`, 'secret');
    if (sources > 1)
      file.reject(
        `[${section}] has more than one of ${prefix}Password, ${prefix}PasswordCommand and ${prefix}AuthSource. Keep one.`,
      );
    return {
      user,
      ...(pass !== undefined && { pass }),
      ...(command && { command }),
      ...(isToken && { isToken }),
    };
  };
}

export function readMailRoute(file: SettingsFile, section: string): MailRoute | undefined {
  const server = file.get(section, 'SMTPServer', endpoint(25));
  const security = file.get(section, 'SMTPSecurity', securityChoice);
  const login = readLogin(file, section, 'SMTP');
  const caFile = file.get(section, 'SMTPCAFile', filePath);
  const command = file.get(section, 'SendmailCommand', commandLine);
  if (server && command) file.reject(`[${section}] has both SMTPServer and SendmailCommand. Keep one.`);
  if (!server) return command && { kind: 'sendmail', command };
  const usual = smtpServerAt(server);
  return { kind: 'smtp', server: { ...usual, security: security ?? usual.security, login: login(), caFile } };
}

/** Why `server` must not be dialled, if it must not. */
export function objectionTo(
  { host, login, security }: SmtpServer,
  proxy: Endpoint | undefined,
  prefix = 'SMTP',
): string | undefined {
  if (isOnion(host) && !proxy) return `${host} is an onion address, which needs Tor as SocksProxy.`;
  if (login && !['tls', 'starttls'].includes(security) && !crossesNoWire(host, proxy))
    return `The login would travel to ${host} in the clear. Set ${prefix}Security to starttls or tls.`;
  return undefined;
}

export const SMTP_SERVICES = ['smtp', 'smtps', 'submission', 'submissions'];
