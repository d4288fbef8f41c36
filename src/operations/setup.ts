import { command, network, type Commands } from './operation.js';
import * as kind from './parameters.js';
import { optional, required, type Parameter } from './parameters.js';

const text = (doc: string): Parameter<string> => optional(kind.string, doc);

const hosts = text('a file of known hosts, in place of ours');

const SETUP_REQUEST = {
  network,
  invitation: text("the line of a Type III network's operator"),
  address: text('your address, where answers go'),
  proxy: optional<string | boolean>(
    {
      name: 'string, t or never',
      read: (form) => kind.choice({ t: true, never: false }).read(form) ?? kind.string.read(form),
    },
    'a SOCKS proxy; t insists on a local Tor, and never does without',
  ),
  pingers: optional(kind.strings, 'base URLs, in place of the known pingers'),
  smtpServer: text('your own mail server, in place of the known relays'),
  smtpSecurity: text('tls, starttls or none'),
  smtpCaFile: text('certificates to trust'),
  smtpUser: text('the login'),
  smtpPassword: text('its password, to keep in the settings'),
  smtpPasswordCommand: text('a command that prints it'),
  smtpAuthSource: optional(kind.flag, 'it is in auth-source'),
  from: text('the sender that the mail server wants'),
  mailToNews: text('a gateway for posts'),
  hosts,
  replace: optional(kind.flag, 'turn lines that are in the way into comments'),
  agree: optional(kind.flag, 'the user has agreed, so contact the hosts and write the settings'),
};

export const SETUP: Commands = {
  'setup-choices': command(
    'List the networks to offer, and look for a local Tor.',
    { hosts },
    (values, { client }) => client.setupChoices(values),
  ),
  setup: command(
    'Say which hosts a set-up would contact; or carry it out.',
    SETUP_REQUEST,
    async (values, call) =>
      values.agree
        ? { setUp: true, ...(await call.client.setUp(values, call)) }
        : { planned: true, ...(await call.client.planSetup(values)) },
  ),
  'give-password': command(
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
