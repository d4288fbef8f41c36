import { times } from '../../base/collections.js';
import { present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { VERSION } from '../../base/package.js';
import { KIB } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import { MAILED_NETWORKS, type MailedNetwork } from '../../config/network-names.js';
import type { GatewaySettings } from '../../config/remailer/gateway-settings.js';
import type { MimePart } from '../../mail/mime-tree.js';
import { mailboxesIn } from '../../mail/recipients.js';
import type { State } from '../state.js';
import type { GatewayKeys } from './gateway-keys.js';
import { formatOf } from './formats/table.js';
import type { Item } from './items.js';
import { Sightings } from './sightings.js';

// The questions that pingers and people mail to a remailer, and their answers.

export type Enquiry = Extract<Item, { kind: 'answer' }>;

/** The whole days that `remailer-stats` covers. */
export const COUNTED_DAYS = 7;

export function dailyCount(network: MailedNetwork, time: number): (string | number)[] {
  return ['count', network, midnightBefore(time)];
}

const ROBOTS =
  /^(mailer-daemon|postmaster|no-?reply|do-?not-?reply|nobody|owner-[^@]*|[^@]*-(request|bounces?|owner))[@+]/i;

/** As RFC 3834 has it. An answer to such mail could start a loop. */
function isAutomatic(mail: MimePart, postmark: string | undefined): boolean {
  const sender = mail.header('return-path')?.replace(/^<|>$/g, '') ?? postmark;
  const names = mail.headers().map(([name]) => name.toLowerCase());
  return (
    (sender !== undefined && /^(<>|mailer-daemon(@.*)?)?$/i.test(sender.trim())) ||
    !/^no\b/i.test(mail.header('auto-submitted') ?? 'no') ||
    /^(bulk|list|junk|auto_reply)/i.test(mail.header('precedence') ?? '') ||
    mail.type === 'multipart/report' ||
    names.some((name) =>
      /^(list-|x-auto(reply|respond|-response-suppress)|x-anonymous|x-failed-recipients|x-loop)/.test(name),
    )
  );
}

/** The question in `mail`, if a person or a pinger has asked one. `postmark` is the sender in a `From ` line above it. */
export function enquiryIn(mail: MimePart, postmark: string | undefined): Enquiry | undefined {
  const topic = /^remailer-(key|conf|stats|help|adminkey)\b/i
    .exec(mail.header('subject') ?? '')?.[1]
    ?.toLowerCase();
  const written = (mail.header('reply-to') ?? mail.header('from') ?? '').slice(0, 1000);
  const [asker, another] = mailboxesIn(written);
  if (topic === undefined || !asker || another || isAutomatic(mail, postmark)) return undefined;
  const { address } = asker;
  if (!isMailbox(address) || ROBOTS.test(address)) return undefined;
  // Anything else would let a stranger have this remailer mail their text.
  const [token = ''] = /\([a-z]{1,12}\.\d{1,9}=\d{1,12}=[\da-f]{1,64}\)/.exec(written) ?? [];
  return { kind: 'answer', to: address, shown: address + token, topic };
}

/** As in a pinger's list. Gateways that share an address are one remailer there. */
export async function capabilityLine(gateways: GatewaySettings[]): Promise<string> {
  const { name, address } = present(gateways[0]);
  const own = await Promise.all(gateways.map(async ({ network }) => (await formatOf(network)).capabilities));
  const words = [
    ...own.flat(),
    ...(gateways.every(({ exit }) => exit) ? [] : ['middle']),
    ...(gateways.every(({ exit, mailToNews }) => exit && mailToNews !== undefined) ? ['post'] : []),
    `klen${Math.floor(Math.min(...gateways.map(({ maxSize }) => maxSize)) / KIB)}`,
  ];
  return `$remailer{"${name}"} = "<${address}> ${words.join(' ')}";\n`;
}

const titlesOf = (gateways: GatewaySettings[]): string =>
  gateways.map(({ network }) => MAILED_NETWORKS[network].title).join(' and ');

function counts(gateways: GatewaySettings[], sightings: Sightings, now: number): string {
  const days = times(COUNTED_DAYS, (at) => now - (COUNTED_DAYS - at) * DAY);
  const tables = gateways.map((gateway) => {
    const rows = days.map(
      (day) => `${formatDate(day)} ${sightings.times(dailyCount(gateway.network, day))}\n`,
    );
    return `${titlesOf([gateway])} packets taken on each of the last whole days, in UTC:\n${rows.join('')}`;
  });
  return tables.join('\n');
}

/** The text that answers `topic`, for the gateways of one address. Nothing in it is secret, and none of it the asker's. */
export async function answerText(
  topic: string,
  gateways: GatewaySettings[],
  { settings, store, clock }: State,
  keys: GatewayKeys,
): Promise<string> {
  const { name, address } = present(gateways[0]);
  const type = `Remailer-Type: mixminion ${VERSION}\n`;
  const operator = `The operator is ${settings.contact}.\n`;
  switch (topic) {
    case 'key':
      return [
        await capabilityLine(gateways),
        ...(await Promise.all(gateways.map((gateway) => keys.published(gateway, clock())))),
      ].join('\n');
    case 'conf':
      return `${type}Supported formats: ${titlesOf(gateways)}\n${operator}\n${await capabilityLine(gateways)}`;
    case 'stats':
      return `${type}\n${settings.stats.enabled ? counts(gateways, new Sightings(store), clock()) : 'This remailer keeps no statistics.\n'}`;
    case 'adminkey':
      return `${operator}Ask there for a PGP key.\n`;
    default:
      return `${name} <${address}> is an anonymous remailer for ${titlesOf(gateways)}.
It takes only packets that a client has encrypted, and keeps no record of
who sent them. Other mail is dropped unread.

Mail with one of these subjects gets an answer:

  remailer-key    the public keys
  remailer-conf   what this remailer can do
  remailer-stats  how many packets it took lately
  remailer-help   this text

${operator}Write there if you want no mail from this remailer.
`;
  }
}
