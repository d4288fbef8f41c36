import { fail } from '../base/errors.js';
import { crossesNoWire, isLoopback, isOnion } from '../base/hosts.js';
import type { SettingsFile } from './settings-file.js';
import { commandLine, endpoint, filePath, freeText, oneOf, text, type Endpoint } from './values.js';

export interface SmtpServer extends Endpoint {
  /** `opportunistic` takes STARTTLS where it is offered, unverified. It is the default only where no wire is crossed. */
  security: 'tls' | 'starttls' | 'opportunistic' | 'none';
  login: { user: string; pass: string } | undefined;
  caFile: string | undefined;
}

/** How mail is handed on. */
export type MailRoute = { kind: 'smtp'; server: SmtpServer } | { kind: 'sendmail'; command: string[] };

export function smtpServerAt(server: Endpoint): SmtpServer {
  const isProtected = isLoopback(server.host) || isOnion(server.host);
  const security = server.port === 465 ? 'tls' : isProtected ? 'opportunistic' : 'starttls';
  return { ...server, security, login: undefined, caFile: undefined };
}

export function readMailRoute(file: SettingsFile, section: string): MailRoute | undefined {
  const server = file.get(section, 'SMTPServer', endpoint(25));
  const security = file.get(
    section,
    'SMTPSecurity',
    oneOf({ tls: 'tls', starttls: 'starttls', none: 'none' } as const),
  );
  const user = file.get(section, 'SMTPUser', text);
  const pass = file.get(section, 'SMTPPassword', freeText());
  const caFile = file.get(section, 'SMTPCAFile', filePath);
  const command = file.get(section, 'SendmailCommand', commandLine);
  if (server && command)
    fail('bad-config', `${file.path}: [${section}] has both SMTPServer and SendmailCommand. Keep one.`);
  if (!server) return command && { kind: 'sendmail', command };
  const login =
    user === undefined ? undefined : { user, pass: pass ?? file.missing(section, 'SMTPPassword', 'secret') };
  const usual = smtpServerAt(server);
  return { kind: 'smtp', server: { ...usual, security: security ?? usual.security, login, caFile } };
}

/** Why `server` must not be dialled, if it must not. */
export function objectionTo(
  { host, login, security }: SmtpServer,
  proxy: Endpoint | undefined,
): string | undefined {
  if (isOnion(host) && !proxy) return `${host} is an onion address, which needs Tor as SocksProxy.`;
  if (login && !['tls', 'starttls'].includes(security) && !crossesNoWire(host, proxy))
    return `The login would travel to ${host} in the clear. Set SMTPSecurity to starttls or tls.`;
  return undefined;
}
