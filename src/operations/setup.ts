import { network, operation } from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

const hosts = text('a file of known hosts, in place of ours', '--hosts <file>');

const proxyChoice: kind.Kind<string | boolean> = {
  name: 'string, t or never',
  read: (form) => kind.flagOrNever.read(form) ?? kind.string.read(form),
};

const SETUP_REQUEST = {
  network,
  invitation: text("the line of a nym server's or a Type III network's operator", '[invitation]'),
  address: text('your address, where answers go', '--address <address>'),
  proxy: optional(proxyChoice, 'a SOCKS proxy; t insists on a local Tor, and never does without'),
  pingers: optional(kind.strings, 'base URLs, in place of the known pingers', '--pinger <url>'),
  smtpServer: text('your own mail server, in place of the known relays', '--smtp-server <host:port>'),
  smtpSecurity: text('tls, starttls or none', '--smtp-security <kind>'),
  smtpCaFile: text('certificates to trust', '--smtp-ca-file <file>'),
  smtpUser: text('the login', '--smtp-user <login>'),
  smtpPassword: text('its password, to keep in the settings'),
  smtpPasswordCommand: text('a command that prints the password', '--smtp-password-command <command>'),
  smtpAuthSource: toggle('the password is in auth-source', '--smtp-auth-source'),
  from: text('the sender that the mail server wants', '--from <address>'),
  mailToNews: text('a gateway for posts', '--mail-to-news <address>'),
  imapServer: text('your IMAP server, for fetch to collect from', '--imap-server <host:port>'),
  imapSecurity: text('tls, starttls or none', '--imap-security <kind>'),
  imapCaFile: text('certificates to trust', '--imap-ca-file <file>'),
  imapUser: text('the login', '--imap-user <login>'),
  imapPassword: text('its password, to keep in the settings'),
  imapPasswordCommand: text('a command that prints the password', '--imap-password-command <command>'),
  imapAuthSource: toggle('the password is in auth-source', '--imap-auth-source'),
  imapAuth: text('xoauth2, where the password is an OAuth token', '--imap-auth <kind>'),
  hosts,
  replace: toggle('turn lines that are in the way into comments', '--replace'),
  agree: toggle('the user has agreed; without it, only say which hosts would be contacted'),
};

export const SETUP = {
  'setup-choices': operation(
    'List the networks to offer, and look for a local Tor.',
    { hosts },
    (values, { client }) => client.setupChoices(values),
  ),
  setup: operation(
    'Choose a network, a nym server or a mailbox, check it, and write the settings.',
    SETUP_REQUEST,
    async (values, call) =>
      values.agree
        ? { setUp: true, ...(await call.client.setUp(values, call)) }
        : { planned: true, ...(await call.client.planSetup(values)) },
  ),
  'give-password': operation(
    'Hand over a password from auth-source, for as long as this server runs.',
    {
      host: required(kind.string, 'the host of the login'),
      port: required(kind.count, 'its port'),
      user: required(kind.string, 'its user'),
      password: required(kind.string, 'the password'),
    },
    ({ password, ...login }, { client }) => {
      client.givePassword(login, password);
      return { given: true };
    },
    'barrier',
  ),
};
