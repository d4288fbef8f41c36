import { fail } from '../../../base/errors.js';
import type { MailRoute } from '../../../config/mail-route.js';
import type { Context } from '../../context.js';

/** The way to a Mixmaster chain's first hop. */
export function mixmasterRoute({ settings }: Context): { route: MailRoute; from: string | undefined } {
  const route =
    settings.mixmaster?.route ??
    fail(
      'bad-config',
      `Mixmaster packets travel by mail. Add SMTPServer or SendmailCommand under [Mixmaster] in ${settings.path}.`,
    );
  if (route.kind === 'sendmail' && settings.proxy) {
    fail(
      'bad-config',
      `SendmailCommand would bypass SocksProxy. Use SMTPServer under [Mixmaster] in ${settings.path}.`,
    );
  }
  return { route, from: settings.mixmaster?.from };
}
