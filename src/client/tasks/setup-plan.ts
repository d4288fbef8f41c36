import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { fail, hasReason, MixminionError, present } from '../../base/errors.js';
import { isLoopback, isOnion } from '../../base/hosts.js';
import { isPlainAddress } from '../../base/mailbox.js';
import { MIB, printable } from '../../base/text.js';
import { SettingsText, type Amendment } from '../../config/amend.js';
import { readClientSettings, type ClientSettings } from '../../config/client-settings.js';
import { directoryUrlOf, invitation } from '../../config/invitation.js';
import { findTor, knownHosts, listsAt, type KnownHosts } from '../../config/known-hosts.js';
import { SettingsFile } from '../../config/settings-file.js';
import { isAnyGiven, settingLine } from '../../config/template.js';
import * as value from '../../config/values.js';
import { readNamedFile } from '../../storage/files.js';
import type { SetupPlan } from '../api/index.js';
import type { SetupHost, SetupRequest } from '../api/setup.js';
import { Context } from '../call/context.js';
import { placeOf } from '../networks/mailed/pinger-list.js';
import type { Pingers, RemailerNetwork } from '../networks/network.js';
import { canSend, chooseNetwork, NETWORKS } from '../networks/table.js';

const ROUTE_KEYS = [
  ...['SMTPServer', 'SMTPSecurity', 'SMTPCAFile', 'SMTPUser', 'SMTPPassword', 'SMTPPasswordCommand'],
  ...['SMTPAuthSource', 'SMTPAuth', 'SendmailCommand', 'From'],
];
const MAX_CA_FILE_SIZE = 16 * MIB;
/** The sender that relays without accounts are used to. */
const RELAY_SENDER = 'mix@nowhere.invalid';

/** A host, with the lines of the settings that name it. */
export interface Candidate extends SetupHost {
  lines: string[];
}

export interface Pinger extends Candidate {
  keyring: URL;
  statistics: URL;
}

/** A request, with every choice made. */
export interface SetupDecisions {
  request: SetupRequest;
  network: RemailerNetwork;
  /** The proxy to add to the settings. */
  proxy: string | undefined;
  pingers: Pinger[];
  /** Ways into the network, of which one is needed. */
  ways: Candidate[];
}

export const line = (key: string, text: string | undefined): string[] =>
  text === undefined ? [] : [settingLine(key, text, '')];

/** For a password or a command, in which quotes are read differently. */
export function lineAsWritten(key: string, text: string | undefined): string[] {
  if (text === undefined) return [];
  if (printable(text) !== text || text.trim() !== text || text === '')
    fail('bad-parameter', `${key} must be one line, without blanks at its ends.`);
  return [`${key}: ${text}`];
}

const seen = (lastSeen: string | undefined): string[] =>
  lastSeen === undefined ? [] : [`# Last seen before this set-up: ${lastSeen}`];

function pingerAt(base: string, { files }: Pingers, lastSeen?: string): Pinger {
  const { keyring, statistics } = listsAt(base, files);
  const lines = [...seen(lastSeen), ...line('Keyring', keyring.href), ...line('Statistics', statistics.href)];
  return { role: 'pinger', place: placeOf(new URL('.', keyring)), lastSeen, keyring, statistics, lines };
}

function ownServer(request: SetupRequest, place: string): Candidate {
  const { smtpUser: user, smtpPassword, smtpPasswordCommand, smtpAuthSource, smtpCaFile } = request;
  const sources = [smtpPassword, smtpPasswordCommand, smtpAuthSource].filter(Boolean).length;
  if (sources !== Number(user !== undefined))
    fail(
      'bad-parameter',
      'A login is a user and one source of its password: a command, auth-source, or the password itself.',
    );
  if (user !== undefined && request.from === undefined && !isPlainAddress(user))
    fail('bad-parameter', 'The mail server will want your address as the sender. Give that with --from.');
  if (smtpCaFile) readNamedFile(smtpCaFile, MAX_CA_FILE_SIZE);
  const lines = [
    '# This server sees that you use a remailer, but not what or to whom you write.',
    // Port 25 seldom takes a login.
    ...line('SMTPServer', user === undefined || /:\d+$/.test(place) ? place : `${place}:587`),
    ...line('SMTPSecurity', request.smtpSecurity),
    ...line('SMTPCAFile', smtpCaFile && resolve(smtpCaFile)),
    ...line('SMTPUser', user),
    ...lineAsWritten('SMTPPassword', smtpPassword),
    ...lineAsWritten('SMTPPasswordCommand', smtpPasswordCommand),
    ...line('SMTPAuthSource', smtpAuthSource ? 'yes' : undefined),
    ...line('From', request.from),
  ];
  return { role: 'mail server', place, lines };
}

function relayAt({ server, lastSeen }: KnownHosts['relays'][number], from = RELAY_SENDER): Candidate {
  const lines = [
    '# A relay that takes mail for remailers without an account.',
    ...seen(lastSeen),
    ...line('SMTPServer', server),
    ...line('From', from),
  ];
  return { role: 'relay', place: server, lastSeen, lines };
}

function directoriesOf({ invitation: text }: SetupRequest): Candidate[] {
  if (text === undefined)
    fail(
      'bad-parameter',
      'No public Type III network is known. Ask an operator for the line that "mixminion dir invitation" prints.',
    );
  return invitation(text, '').map((one) => ({
    role: 'directory',
    place: one.url,
    lines: [...line('ServerURL', directoryUrlOf(one)), ...line('Fingerprint', one.fingerprint)],
  }));
}

function hostOf({ place, role }: SetupHost): string {
  if (role === 'relay' || role === 'mail server' || role === 'mailbox')
    return value.endpoint(25)(place, '').host;
  return URL.canParse(place) ? new URL(place).hostname.replace(/^\[|\]$/g, '') : 'localhost';
}

export const isRemote = (host: SetupHost): boolean => !isLoopback(hostOf(host));

/** A proxy that the settings have is never taken away. */
export async function proxyFor(
  { settings }: Context,
  { proxy }: SetupRequest,
  known: KnownHosts,
  hosts: SetupHost[],
): Promise<string | undefined> {
  if (typeof proxy === 'string')
    return isDeepStrictEqual(value.socksProxy(proxy, ''), settings.proxy) ? undefined : proxy;
  if (proxy === false || settings.proxy || (proxy === undefined && !hosts.some(isRemote))) return undefined;
  const tor = await findTor(known);
  if (tor === undefined && (proxy === true || hosts.some(({ lastSeen }) => lastSeen !== undefined)))
    fail(
      'bad-parameter',
      `No Tor answers on this machine${proxy ? '' : ', and without it these hosts see your address'}. Start Tor, name a proxy with --socks-proxy, or accept that with --no-tor.`,
    );
  return tor;
}

function networkFor({ settings }: Context, request: SetupRequest): RemailerNetwork {
  if (request.network !== undefined) return chooseNetwork(settings, request.network);
  const suits = ({ standing, listing }: RemailerNetwork): boolean =>
    request.invitation === undefined ? standing === 'first choice' : listing.by === 'directory';
  return present(NETWORKS.find(suits));
}

/** The pingers and the ways in: those that the request names, or else the known ones. */
function candidatesFor(
  { name, listing }: RemailerNetwork,
  request: SetupRequest,
  known: KnownHosts,
): Pick<SetupDecisions, 'pingers' | 'ways'> {
  if (listing.by === 'directory') return { pingers: [], ways: directoriesOf(request) };
  const { pingers: named = [], smtpServer, from } = request;
  const usual = known.pingers.filter(({ networks }) => networks.includes(name));
  return {
    pingers:
      named.length > 0
        ? named.map((base) => pingerAt(base, listing))
        : usual.map(({ url, lastSeen }) => pingerAt(url, listing, lastSeen)),
    ways:
      smtpServer === undefined
        ? known.relays.map((relay) => relayAt(relay, from))
        : [ownServer(request, smtpServer)],
  };
}

export async function decisionsOf(context: Context, request: SetupRequest): Promise<SetupDecisions> {
  const network = networkFor(context, request);
  const known = knownHosts(request.hosts);
  const { smtpServer, smtpUser, mailToNews } = request;
  const isForMail = isAnyGiven(request.pingers?.[0], smtpServer, smtpUser, mailToNews);
  if (network.listing.by === 'pingers' ? request.invitation !== undefined : isForMail)
    fail(
      'bad-parameter',
      'An invitation is for Type III, and pingers and mail servers are for the other networks. Set up one at a time.',
    );
  const { smtpPassword, smtpPasswordCommand, smtpAuthSource, smtpSecurity, smtpCaFile } = request;
  const ofServer = [smtpUser, smtpPassword, smtpPasswordCommand, smtpAuthSource, smtpSecurity, smtpCaFile];
  if (smtpServer === undefined && ofServer.some(Boolean))
    fail('bad-parameter', 'A login or a TLS setting needs its mail server. Name that too.');
  const { pingers, ways } = candidatesFor(network, request, known);
  const proxy = await proxyFor(context, request, known, [...pingers, ...ways]);
  const hasProxy = (proxy ?? context.settings.proxy) !== undefined;
  const isReachable = (host: Candidate): boolean =>
    hasProxy || host.lastSeen === undefined || !isOnion(hostOf(host));
  return { request, network, proxy, pingers: pingers.filter(isReachable), ways: ways.filter(isReachable) };
}

/** The section of the network itself, with the `lines` that name its hosts. */
function ownSection({ request, network }: SetupDecisions, lines: string[]): Amendment {
  const { listing } = network;
  const { mailToNews } = request;
  if (listing.by === 'directory')
    return {
      section: 'DirectoryServers',
      replaces: ['ServerURL', 'Fingerprint'],
      lines: ['# A directory counts if more than half of these fingerprints have signed it.', ...lines],
    };
  return {
    section: listing.section.name,
    replaces: ['Keyring', 'Statistics', ...ROUTE_KEYS, ...(mailToNews === undefined ? [] : ['MailToNews'])],
    lines: [
      '# Pingers sign nothing, so a key is used only if most of them agree on it.',
      ...lines,
      '# To post to Usenet through a gateway:',
      settingLine('MailToNews', mailToNews, 'mail2news@example.org'),
    ],
  };
}

const COMMENTS = {
  SocksProxy: '# Every connection goes through this proxy, and none around it.',
  Default: '# The network that was set up first.',
  SURBAddress: '# Where answers go. The last remailer of each reply block learns it.',
};

export function optional(section: string, key: keyof typeof COMMENTS, text: string | undefined): Amendment[] {
  return text === undefined ? [] : [{ section, replaces: [key], lines: [COMMENTS[key], ...line(key, text)] }];
}

/** The changes to the settings, with the `hosts` that are to be named there. */
export function amendmentsFor(
  { settings }: Context,
  decisions: SetupDecisions,
  hosts: Pick<Candidate, 'lines'>[],
): Amendment[] {
  const { request, network, proxy } = decisions;
  const lines = hosts.flatMap((host) => host.lines);
  const own = ownSection(decisions, lines);
  const usual = chooseNetwork(settings);
  const wouldBeOusted =
    settings.network === undefined &&
    usual.isConfigured(settings) &&
    usual.standing !== 'last resort' &&
    NETWORKS.indexOf(network) < NETWORKS.indexOf(usual);
  const address = request.address === settings.surbAddress ? undefined : request.address;
  return [
    own,
    ...optional('Network', 'SocksProxy', proxy),
    ...optional('Network', 'Default', wouldBeOusted ? usual.name : undefined),
    ...optional('Security', 'SURBAddress', address),
  ];
}

/** Fails where the settings `after` a set-up would stop a network other than `own`. */
export function checkOthersCanSend(
  before: ClientSettings,
  after: ClientSettings,
  own?: RemailerNetwork,
): void {
  const spoilt = NETWORKS.find((other) => other !== own && canSend(other, before) && !canSend(other, after));
  if (spoilt)
    fail(
      'bad-config',
      `With a proxy, ${spoilt.title} could no longer send: it uses SendmailCommand. Change that first, or do without the proxy.`,
    );
}

export function refuseToReplace({ file, replaces }: SetupPlan, { replace }: SetupRequest): void {
  if (replaces.length > 0 && !replace)
    fail(
      'bad-parameter',
      `${file} already has ${replaces.join(', ')}. Give --replace to turn those lines into comments.`,
    );
}

/** The settings as they would be with `text` in the file. */
export function trialSettings({ path }: SettingsText, text: Buffer): ClientSettings {
  try {
    return readClientSettings(new SettingsFile(path, text));
  } catch (error) {
    // The line that is at fault is in no file yet.
    throw hasReason(error, 'bad-config')
      ? new MixminionError('bad-parameter', error.message.replace(/^.*?:\d+: /, ''))
      : error;
  }
}
