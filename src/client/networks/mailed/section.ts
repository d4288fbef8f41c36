import { fail } from '../../../base/errors.js';
import type { ClientSettings, MailedSettings } from '../../../config/client-settings.js';
import type { RemailerNetwork } from '../network.js';

/** A mailed network's section of the settings. Its name is also what messages call the network. */
export interface Section {
  name: string;
  of(settings: ClientSettings): MailedSettings | undefined;
}

export function requiredSettings(section: Section, settings: ClientSettings): MailedSettings {
  return (
    section.of(settings) ??
    fail(
      'no-directory',
      `${section.name} is not set up. Put Keyring, Statistics and SMTPServer under [${section.name}] in ${settings.path}; see mixminionrc(5).`,
    )
  );
}

export function mailedLacks(
  section: Section,
  settings: ClientSettings,
): ReturnType<RemailerNetwork['lacks']> {
  const own = section.of(settings);
  const list = own ? undefined : `Put Keyring and Statistics under [${section.name}].`;
  const hasRoute = own?.route?.kind === 'smtp' || (own?.route !== undefined && !settings.proxy);
  return [
    ['list', list],
    [
      'send',
      hasRoute
        ? undefined
        : `${own?.route ? 'SendmailCommand would bypass SocksProxy. ' : ''}Put SMTPServer under [${section.name}].`,
    ],
  ];
}
