import { KIB } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import type { ExitPolicy } from '../../type3/directory/descriptor.js';
import { DEFAULT_SUBJECT } from '../../type3/message/delivery.js';
import { MAX_MESSAGE_SIZE } from '../../type3/sizes.js';
import {
  LOCAL_MAIL_SERVER,
  readMailRoute,
  smtpServerAt,
  type DeliveryRoute,
  type MailRoute,
} from '../mail-route.js';
import type { Parser, SettingsFile } from '../settings-file.js';
import * as value from '../values.js';

export interface ExitSettings extends ExitPolicy {
  route: DeliveryRoute;
  /** Whether the descriptor offers it. */
  advertised: boolean;
  returnAddress: string;
  fromTag: string;
  subject: string;
  notice: string | undefined;
  extraHeaders: Record<string, string | undefined>;
  retry: number[];
  /** The blacklist for SMTP; the names and their addresses for MBOX. */
  listFile: string | undefined;
}

export interface DeliverySettings {
  smtp: ExitSettings | undefined;
  mbox: ExitSettings | undefined;
  /** That of `smtp`, which holds for a middleman's mail too. */
  blacklistFile: string | undefined;
  /** The domains whose mail goes to a mail server of their own. */
  transports: Map<string, MailRoute>;
  fragments: { maxSize: number; advertised: boolean } | undefined;
  /** How long the parts of unfinished messages wait, and how many may. */
  parts: { maxAge: number; maxPending: number };
}

const DEFAULT_SIZE = 100 * KIB;

/** The original has no upper limit, so a larger size is lowered rather than refused. */
function readMaxSize(file: SettingsFile, section: string): number {
  const parse: Parser<number> = (text, folder) =>
    value.size(text, folder) >= KIB
      ? Math.floor(value.size(text, folder))
      : value.invalid(text, 'a size of at least 1K');
  const size = file.get(section, 'MaximumSize', parse) ?? DEFAULT_SIZE;
  if (size > MAX_MESSAGE_SIZE)
    file.warn(`MaximumSize in [${section}] is lowered to 40 MB, the most there is.`);
  return Math.min(size, MAX_MESSAGE_SIZE);
}

/** Returns a function that checks for missing keys, to be called once unknown ones have been refused. */
function readExit(
  file: SettingsFile,
  section: string,
  listKey: string,
): (fallback?: ExitSettings) => ExitSettings | undefined {
  const get = file.reader(section);
  const enabled = get('Enabled', value.yesOrNo) ?? false;
  const maildir = get('Maildir', value.filePath);
  const mailRoute = readMailRoute(file, section);
  const returnAddress = get('ReturnAddress', (text, folder) =>
    value.mailbox(/<([^<>]*)>$/.exec(text)?.[1] ?? text, folder),
  );
  const removal = section === 'Delivery/MBOX' ? get('RemoveContact', value.freeText()) : undefined;
  const settings = {
    maxSize: readMaxSize(file, section),
    advertised: get('Advertise', value.yesOrNo) ?? true,
    allowFrom: get('AllowFromAddress', value.yesOrNo) ?? true,
    mime: get('AllowMIME', value.yesOrNo) ?? true,
    fromTag: get('FromTag', value.freeText())?.replace(/^"(.*)"$/, '$1') ?? '[Anon]',
    subject: get('SubjectLine', value.freeText()) ?? DEFAULT_SUBJECT,
    notice:
      [get('Message', value.freeText()), removal && `To stop such mail, write to ${removal}.`]
        .filter(Boolean)
        .join(' ') || undefined,
    extraHeaders: {
      'X-Abuse': get('X-Abuse', value.freeText()),
      Comments: get('Comments', value.freeText()),
    },
    retry: get('Retry', value.retrySchedule) ?? value.retrySchedule('every 7 hours for 6 days', ''),
    listFile: get(listKey, value.filePath),
  };
  return (fallback) => {
    if (!enabled) return undefined;
    if (maildir !== undefined && mailRoute)
      file.reject(`[${section}] has a Maildir and another way out. Keep one.`);
    if (listKey === 'AddressFile' && settings.listFile === undefined)
      file.missing(section, listKey, 'addresses');
    const byMail = mailRoute ?? fallback?.route ?? LOCAL_MAIL_SERVER;
    const sender = returnAddress ?? fallback?.returnAddress;
    return {
      ...settings,
      route: maildir === undefined ? byMail : { kind: 'maildir', path: maildir },
      returnAddress: sender ?? file.missing(section, 'ReturnAddress', 'nobody@example.org'),
    };
  };
}

const transport: Parser<[domain: string, route: MailRoute]> = (text, folder) => {
  const [, domain = '', server = ''] =
    /^(\S+)\s+(\S+)$/.exec(text) ??
    value.invalid(text, 'a domain and its mail server, such as "nym.example.org 127.0.0.1:2525"');
  return [
    value.hostName(domain, folder),
    { kind: 'smtp', server: smtpServerAt(value.endpoint(25)(server, folder)) },
  ];
};

export function readDeliverySettings(file: SettingsFile): () => DeliverySettings {
  const smtp = readExit(file, 'Delivery/SMTP', 'BlacklistFile');
  const mbox = readExit(file, 'Delivery/MBOX', 'AddressFile');
  const blacklistFile = file.get('Delivery/SMTP', 'BlacklistFile', value.filePath);
  const transports = new Map(file.all('Delivery/SMTP', ['Transport'], () => transport));
  const section = 'Delivery/Fragmented';
  const reassembles = file.get(section, 'Enabled', value.yesOrNo) ?? false;
  const fragments = {
    maxSize: readMaxSize(file, section),
    advertised: file.get(section, 'Advertise', value.yesOrNo) ?? true,
  };
  const parts = {
    maxAge: file.get(section, 'MaximumInterval', value.interval) ?? 7 * DAY,
    maxPending: file.get(section, 'MaximumPending', value.integer(3, 1e7)) ?? 20_000,
  };
  file.ignore('Delivery/SMTP-Via-Mixmaster', [
    ...['Enabled', 'Retry', 'MixCommand', 'Server', 'SubjectLine', 'FromTag', 'MaximumSize'],
    ...['Advertise', 'AllowFromAddress', 'X-Abuse', 'Comments', 'Message', 'ReturnAddress'],
  ]);
  return () => ({
    smtp: smtp(),
    mbox: mbox(smtp()),
    blacklistFile,
    transports,
    fragments: reassembles ? fragments : undefined,
    parts,
  });
}
