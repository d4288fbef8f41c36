import { SetupNeeded } from '../../../base/errors.js';
import type { ClientSettings } from '../../../config/client-settings.js';
import type { MailedSettings } from '../../../config/mailed-settings.js';
import type { Use } from '../../api/index.js';

/** A mailed network's section of the settings. Its name is also what messages call the network. */
export interface Section {
  name: string;
  of(settings: ClientSettings): MailedSettings | undefined;
}

export const MIXMASTER: Section = { name: 'Mixmaster', of: (settings) => settings.mixmaster };
export const YAMN: Section = { name: 'YAMN', of: (settings) => settings.yamn };

export const CYPHERPUNK: Section = { name: 'Cypherpunk', of: (settings) => settings.cypherpunk };

export function requiredSettings(section: Section, settings: ClientSettings): MailedSettings {
  const own = section.of(settings);
  if (own) return own;
  throw new SetupNeeded(
    `${section.name} is not set up. Run "mixminion setup", or put Keyring, Statistics and SMTPServer under [${section.name}] in ${settings.path}.`,
  );
}

export function mailedLacks(
  section: Section,
  settings: ClientSettings,
): [use: Use, advice: string | undefined][] {
  const own = section.of(settings);
  const list = own ? undefined : `Put Keyring and Statistics under [${section.name}].`;
  const hasRoute = own?.route?.kind === 'smtp' || (own?.route !== undefined && !settings.proxy);
  const bypass = own?.route ? 'SendmailCommand would bypass SocksProxy. ' : '';
  return [
    ['list', list],
    ['send', hasRoute ? undefined : `${bypass}Put SMTPServer under [${section.name}].`],
    ['replies', list ?? (settings.news ? undefined : 'For answers, put NNTPServer or Spool under [News].')],
  ];
}
