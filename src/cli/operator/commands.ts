import { fail } from '../../base/errors.js';
import { NETWORK_NAMES, type Network } from '../../config/network-names.js';
import { network } from '../../operations/operation.js';
import * as kind from '../../operations/parameters.js';
import { optional, required, text, toggle, type Kind } from '../../operations/parameters.js';
import { actionsIn, shellCommand, withCommon, type ShellCommand } from '../command.js';
import { TryAgain } from '../exit-codes.js';
import { config, json, quiet } from '../options.js';

const remailer = actionsIn(() => import('./remailer.js'));
const authority = actionsIn(() => import('./authority.js'));
const nymServer = actionsIn(() => import('./nymserver.js'));
const receive = actionsIn(() => import('./receive.js'))('receive');
const demo = actionsIn(() => import('./demo.js'))('demo');
const testnet = actionsIn(() => import('./testnet.js'))('testnet');

export const DAEMON_DOCTORS = {
  remailer: remailer('doctor'),
  authority: authority('doctor'),
  nymServer: nymServer('doctor'),
};

const define = withCommon({ config, quiet });

const networks: Kind<Network[]> = {
  name: 'networks',
  isList: true,
  read: () => undefined,
  fromWord: (word, earlier = []) => [
    ...earlier,
    NETWORK_NAMES.find((name) => name === word) ??
      fail('bad-parameter', `The choices are ${NETWORK_NAMES.join(', ')}.`),
  ],
};

const HOST = {
  hostname: text('the name that others reach it by', '--hostname <host>'),
  baseDir: text('where it keeps its state', '--base-dir <folder>'),
};

const NEW_REMAILER = {
  nickname: text("the remailer's name", '--nickname <name>'),
  contact: text("the operator's address, which is published", '--contact <address>'),
  ...HOST,
  port: optional(kind.count, 'its port (default: 48099)', '--port <port>'),
  directory: optional(kind.strings, 'the directory to publish to, or its invitation', '--directory <url>'),
  fingerprint: optional(kind.strings, "that directory's fingerprint", '--fingerprint <digits>'),
  returnAddress: text('be an exit, whose mail comes from this address', '--return-address <address>'),
  networks: optional(networks, 'a network to serve (default: mixminion)', '--network <name>'),
  address: optional(
    kind.strings,
    'its mail address; once, or for each mailed network',
    '--address <address>',
  ),
  maildir: text('take its mail from here', '--maildir <folder>'),
  pinger: optional(kind.strings, "the base URL of a pinger's lists", '--pinger <url>'),
  mailToNews: text('the gateway for posts', '--mail-to-news <address>'),
};

const NEW_AUTHORITY = {
  ...HOST,
  port: optional(kind.count, 'its HTTP port (default: 48080)', '--port <port>'),
  probePort: optional(kind.count, 'the port that probes return to (default: 48098)', '--probe-port <port>'),
};

const START = {
  daemon: toggle('return once it runs', '--daemon'),
  nodaemon: toggle('stay in the foreground', '--nodaemon'),
};

const TESTNET = {
  dir: text('keep it here, or resume it from here (default: a temporary folder)', '--dir <folder>'),
  nodes: optional(kind.count, 'the number of remailers (default: 5)', '--nodes <n>'),
  network,
};

const nickname = required(kind.string, "the remailer's name", '<nickname>');
const digits = text('the fingerprint that its operator has given you', '[fingerprint]');
const lines = required(kind.strings, 'their invitations', '<line...>');
const prometheus = { ...toggle('print them for Prometheus', '--prometheus'), conflicts: 'json' };

const RECEIVE: ShellCommand = {
  ...define('server-receive', 'take one mail for a remailer from standard input', { network }, receive),
  // At any other code a mail server would bounce the mail.
  adjust: (command) =>
    command.exitOverride((error) => {
      throw error.exitCode === 0 ? error : new TryAgain('bad-parameter', 'The mail was not taken.');
    }),
};

const DIRECTORY = [
  define('initialize', 'write its settings and signing key', NEW_AUTHORITY, authority('initialize')),
  define('serve', 'take descriptors, probe remailers and serve the directory', {}, authority('serve')),
  define('list', 'list the remailers that have published', { json }, authority('list')),
  define('import-new', 'approve a new remailer', { nickname, digits }, authority('approve')),
  define('remove', 'take a remailer off the list', { nickname }, authority('remove')),
  define('generate', 'sign the directories now; in a group, vote for today', {}, authority('generate')),
  define('doctor', 'check the authority, and say what to do', { json }, authority('doctor')),
  define('invitation', 'print one line with the URL and the fingerprint', {}, authority('printInvitation')),
  define(
    'add-peer',
    'vote together with the authorities of these invitations',
    { lines },
    authority('addPeer'),
  ),
  define(
    'fingerprint',
    'print the lines that users paste into mixminionrc',
    {},
    authority('printJoiningLines'),
  ),
];

const NEW_NYM_SERVER = {
  domain: text("the domain of the nyms' addresses", '--domain <domain>'),
  contact: text('your address, which gets the mail to postmaster and abuse', '--contact <address>'),
  ...HOST,
  port: optional(kind.count, 'its SMTP port (default: 2525)', '--port <port>'),
  webPort: optional(kind.count, 'its HTTP port (default: 48090)', '--web-port <port>'),
  url: text('where readers reach that port', '--url <url>'),
};

const NYM_SERVER_START = {
  restored: toggle('it was restored from a snapshot, so announce a break', '--restored'),
  printUnit: toggle('print a systemd unit that runs it', '--print-unit'),
};

const CLOSING = {
  nym: required(kind.string, 'its address', '<address>'),
  reason: text('what its holder is told', '--reason <text>'),
};

const NYM_SERVER = [
  define(
    'init',
    'write its settings and keys, and print its DNS records',
    NEW_NYM_SERVER,
    nymServer('initialize'),
  ),
  define('start', 'take mail and requests, and publish bundles', NYM_SERVER_START, nymServer('start')),
  define('stop', 'stop it', {}, nymServer('stop')),
  define('reload', 'have it read its settings again', {}, nymServer('reload')),
  define('doctor', 'check it, and say what to do', { json }, nymServer('doctor')),
  define('invite', 'print the line for "setup", and a code where one is needed', {}, nymServer('invite')),
  define('list', 'list the nyms', { json }, nymServer('list')),
  define('close', 'close a nym for good', CLOSING, nymServer('close')),
];

export const OPERATOR_COMMANDS: Record<string, ShellCommand[]> = {
  'Trying it out:': [
    shellCommand('demo', 'show a whole exchange on a network of this machine', {}, demo),
    shellCommand('testnet', 'run a network on this machine, without anonymity', TESTNET, testnet),
  ],
  'Running a network; see mixminiond(8):': [
    define('server-init', "write a remailer's settings and keys", NEW_REMAILER, remailer('initialize')),
    RECEIVE,
    define('server-start', 'run a remailer', START, remailer('start')),
    define('server-stop', 'stop a remailer', {}, remailer('stop')),
    define('server-reload', 'have a remailer read its settings again', {}, remailer('reload')),
    define('server-stats', "print a remailer's totals", { json, prometheus }, remailer('statistics')),
    define('server-doctor', 'check a remailer, and say what to do', { json }, remailer('doctor')),
    define('server-republish', "publish a remailer's descriptors again", {}, remailer('publishAgain')),
    { ...define('dir', 'run a directory authority', {}), subcommands: DIRECTORY },
  ],
  'Running a nym server; see mixminion-nymserver(8):': [
    { ...define('nymserver', 'give people addresses that anyone can write to', {}), subcommands: NYM_SERVER },
  ],
};
