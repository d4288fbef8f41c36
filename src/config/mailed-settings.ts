import { readMailRoute, type MailRoute } from './mail-route.js';
import { SettingsFile } from './settings-file.js';
import * as value from './values.js';

export const MAX_COPIES = 10;

/** The section of a network whose packets travel as mail. */
export interface MailedSettings {
  keyrings: URL[];
  statistics: URL[];
  chain: string | undefined;
  copies: number;
  route: MailRoute | undefined;
  from: string | undefined;
  /** The address of a gateway that posts what it is mailed. */
  mailToNews: string | undefined;
}

export function readListUrls(file: SettingsFile, section: string): { keyrings: URL[]; statistics: URL[] } {
  // One that is named twice would count twice.
  const urls = (key: string): URL[] => [
    ...new Map(file.all(section, [key], () => value.fileOrUrl).map((url) => [url.href, url])).values(),
  ];
  return { keyrings: urls('Keyring'), statistics: urls('Statistics') };
}

/** Reads the keys now. The function checks them, once unknown keys have had their say. */
export function readMailed(
  file: SettingsFile,
  section: string,
  maxCopies: number,
): () => MailedSettings | undefined {
  const settings = {
    ...readListUrls(file, section),
    chain: file.get(section, 'Chain', value.text),
    copies: file.get(section, 'Copies', value.integer(1, maxCopies)) ?? 1,
    route: readMailRoute(file, section),
    from: file.get(section, 'From', value.mailbox),
    mailToNews: file.get(section, 'MailToNews', value.mailbox),
  };
  if (settings.keyrings.length > 0) return () => settings;
  return () =>
    !file.isUnfinished && (settings.statistics.length > 0 || settings.route)
      ? file.missing(section, 'Keyring', '~/Mix/pubring.mix')
      : undefined;
}
