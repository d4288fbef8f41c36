import { groupBy } from '../../base/collections.js';
import { MIB } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import { MAX_ADDRESS_SIZE } from '../../yamn/sizes.js';
import { LOCAL_MAIL_SERVER, readMailRoute, type MailRoute } from '../mail-route.js';
import { readListUrls } from '../mailed-settings.js';
import { MAILED_NAMES, MAILED_NETWORKS, type MailedNetwork } from '../network-names.js';
import type { Parser, SettingsFile } from '../settings-file.js';
import * as value from '../values.js';
import type { ExitSettings } from './exit-settings.js';

/** A remailer's gateway for the mail of one public network. */
export interface GatewaySettings {
  network: MailedNetwork;
  section: string;
  /** What the network's lists call this remailer. */
  name: string;
  address: string;
  maildir: string | undefined;
  keyrings: URL[];
  statistics: URL[];
  allowsUnlisted: boolean;
  /** Undefined for a middleman. */
  exit: ExitSettings | undefined;
  mailToNews: string | undefined;
  maxSize: number;
  keyLifetime: number;
  keyBits: number;
}

export interface MailSettings {
  gateways: GatewaySettings[];
  /** How packets and answers leave. */
  mail: { route: MailRoute; retry: number[]; maxAnswers: number };
}

const MIDDLEMANS_LIMIT = MIB;
const LARGEST_LIMIT = 4 * MIB;
const MIN_KEY_LIFETIME = 5 * DAY;

interface Traits {
  keyLifetime: number;
  maxAddress: number;
  /** The kind of key that `remailer-key` shows. Pingers would confuse two networks' keys of one kind. */
  armor: string;
  choosesBits?: true;
  appendsText?: true;
}

const TRAITS: Record<MailedNetwork, Traits> = {
  mixmaster: { keyLifetime: 180 * DAY, maxAddress: 79, armor: 'Mix Key', choosesBits: true },
  yamn: { keyLifetime: 14 * DAY, maxAddress: MAX_ADDRESS_SIZE, armor: 'Mix Key' },
  cypherpunk: { keyLifetime: 180 * DAY, maxAddress: 254, armor: 'PGP', appendsText: true },
};

export const gatewaySection = (network: MailedNetwork): string =>
  `Incoming/${MAILED_NETWORKS[network].title}`;

export const choosesKeyBits = (network: MailedNetwork): boolean => TRAITS[network].choosesBits ?? false;

const shortName: Parser<string> = (text) =>
  /^[a-z][a-z\d]{0,11}$/.test(text)
    ? text
    : value.invalid(text, 'up to 12 small letters and digits that start with a letter');

const keyLifetime: Parser<number> = (text, folder) => {
  const days = Math.floor(value.interval(text, folder) / DAY);
  return days * DAY >= MIN_KEY_LIFETIME && days <= 3650
    ? days * DAY
    : value.invalid(text, 'a time from 5 days to 10 years');
};

const keyBits = value.oneOf({ 2048: 2048, 3072: 3072, 4096: 4096 });

type Finish = (nickname: string, smtp: ExitSettings | undefined) => GatewaySettings[];

function readGateway(file: SettingsFile, network: MailedNetwork): Finish {
  const [section, traits] = [gatewaySection(network), TRAITS[network]];
  const get = file.reader(section);
  const enabled = get('Enabled', value.yesOrNo) ?? false;
  const [name, isMiddleman] = [get('Name', shortName), get('Middleman', value.yesOrNo)];
  const address = get('Address', (text, folder) =>
    text.length <= traits.maxAddress
      ? value.mailbox(text, folder)
      : value.invalid(text, `an address of up to ${traits.maxAddress} characters`),
  );
  const settings = {
    network,
    section,
    maildir: get('Maildir', value.filePath),
    ...readListUrls(file, section),
    allowsUnlisted: get('AllowUnlisted', value.yesOrNo) ?? false,
    mailToNews: get('MailToNews', value.mailbox),
    keyLifetime: get('KeyLifetime', keyLifetime) ?? traits.keyLifetime,
    keyBits: (traits.choosesBits ? get('KeyBits', keyBits) : undefined) ?? 4096,
  };
  return (nickname, smtp) => {
    if (!enabled) return [];
    if (isMiddleman === false && !smtp)
      file.reject(
        `[${section}] says "Middleman: no", but [Delivery/SMTP] is not enabled. Enable that, or remove the line.`,
      );
    const exit = isMiddleman ? undefined : smtp;
    if (smtp?.route.kind === 'maildir' && smtp.route.path === settings.maildir)
      file.reject(
        `[${section}] would delete the mail that [Delivery/SMTP] files. Give each its own Maildir.`,
      );
    if (!exit && settings.mailToNews !== undefined)
      file.warn(`MailToNews has no effect in [${section}], as a middleman does not post.`);
    if (!exit && settings.allowsUnlisted && traits.appendsText)
      file.warn(
        `with AllowUnlisted, strangers can have [${section}] mail their text to anyone, though it is a middleman.`,
      );
    if (settings.keyrings.length === 0 && !settings.allowsUnlisted)
      file.warn(`[${section}] has no Keyring, so no packet can be mailed on. Name a pinger's.`);
    else if (settings.statistics.length === 0 || settings.keyrings.length === 0)
      file.warn(
        `[${section}] needs Keyring and Statistics to send dummies${exit ? '' : ', and to pass on what ends at this middleman'}.`,
      );
    return [
      {
        ...settings,
        name: name ?? nickname.toLowerCase().replaceAll('-', '').slice(0, 12),
        address: address ?? file.missing(section, 'Address', 'mix@example.org'),
        exit,
        maxSize: Math.min(exit?.maxSize ?? MIDDLEMANS_LIMIT, LARGEST_LIMIT),
      },
    ];
  };
}

function checkAddresses(file: SettingsFile, gateways: GatewaySettings[]): void {
  const keyOf = ({ network, address }: GatewaySettings): string =>
    `${TRAITS[network].armor} ${address.toLowerCase()}`;
  const [first, second] = [...groupBy(gateways, keyOf).values()].find((alike) => alike.length > 1) ?? [];
  if (first && second)
    file.reject(
      `[${first.section}] and [${second.section}] have one Address, so pingers would confuse their keys. Give each its own.`,
    );
}

/** Reads the keys now. The function checks them, once unknown keys have had their say. */
export function readMailSettings(
  file: SettingsFile,
): (nickname: string, smtp: ExitSettings | undefined) => MailSettings {
  const finishers = MAILED_NAMES.map((network) => readGateway(file, network));
  const section = 'Outgoing/Mail';
  const route = readMailRoute(file, section);
  const retry = file.get(section, 'Retry', value.retrySchedule) ?? value.usualRetries();
  const maxAnswers = file.get(section, 'MaxAnswers', value.integer(0, 1e6)) ?? 500;
  return (nickname, smtp) => {
    const gateways = finishers.flatMap((finish) => finish(nickname, smtp));
    checkAddresses(file, gateways);
    const exitsRoute = smtp?.route.kind === 'maildir' ? undefined : smtp?.route;
    return { gateways, mail: { route: route ?? exitsRoute ?? LOCAL_MAIL_SERVER, retry, maxAnswers } };
  };
}
