import { fail } from '../../../base/errors.js';
import { isPlainAddress } from '../../../base/mailbox.js';
import type { ClientSettings } from '../../../config/client-settings.js';
import { objectionTo, type MailRoute } from '../../../config/mail-route.js';
import type { MailedSettings } from '../../../config/mailed-settings.js';
import { serialize } from '../../../mail/entity.js';
import { stampLines } from '../../../mail/stamp.js';
import type { Envelope } from '../../../mail/submit.js';
import type { Shipment } from '../../../net/mmtp-client.js';
import type { Context } from '../../call/context.js';
import type { FirstHop } from '../../store/outbox.js';
import { submitMail, useSmtp } from '../transports.js';

/** A section of the settings that names a mail server. */
interface MailSection {
  name: string;
  of(settings: ClientSettings): Pick<MailedSettings, 'route' | 'from'> | undefined;
}

/** A first hop that takes its packets by mail. */
export interface MailedHop extends FirstHop {
  address: string;
}

export function checkedRoute(section: MailSection, settings: ClientSettings): MailRoute {
  const place = `under [${section.name}] in ${settings.path}`;
  const route =
    section.of(settings)?.route ??
    fail('bad-config', `${section.name} packets travel by mail. Add SMTPServer or SendmailCommand ${place}.`);
  if (route.kind === 'sendmail' && settings.proxy)
    fail('bad-config', `SendmailCommand would bypass SocksProxy. Use SMTPServer ${place}.`);
  const objection = route.kind === 'smtp' ? objectionTo(route.server, settings.proxy) : undefined;
  return objection === undefined ? route : fail('bad-config', `${objection} The server is named ${place}.`);
}

/** The sender, and the header lines, of the mail that carries a packet. `from` is the user's, where they have one. */
export type Wrapping = (
  to: string,
  from: string | undefined,
  route: MailRoute,
  now: number,
) => { envelope: Envelope; headerLines: string[] };

/** A sendmail command adds the sender that its host may use. */
export const plainWrapping: Wrapping = (to, own, route, now) => {
  const from = own ?? (route.kind === 'smtp' ? 'nobody@localhost' : undefined);
  const fromLines = from === undefined ? [] : [`From: ${from}`];
  const headerLines = [...fromLines, `To: ${to}`, ...stampLines(from, now)];
  return { envelope: { from: from ?? '', to }, headerLines };
};

/** The route, with the password that an editor has found in auth-source. */
function routeOf(section: MailSection, context: Context): MailRoute {
  const route = checkedRoute(section, context.settings);
  return route.kind === 'smtp' ? { ...route, server: context.passwords.applyTo(route.server) } : route;
}

function senderOf(section: MailSection, { settings }: Context, route: MailRoute): string | undefined {
  const user = route.kind === 'smtp' ? (route.server.login?.user ?? '') : '';
  return section.of(settings)?.from ?? (isPlainAddress(user) ? user : undefined);
}

export async function handIn(
  section: MailSection,
  wrap: Wrapping,
  context: Context,
  hop: FirstHop,
  shipment: Shipment<number>,
): Promise<void> {
  const { settings, signal } = context;
  const route = routeOf(section, context);
  const from = senderOf(section, context, route);
  for (const id of shipment.items) {
    signal?.throwIfAborted();
    const body = shipment.load(id);
    if (!body) continue;
    const { envelope, headerLines } = wrap((hop as MailedHop).address, from, route, context.clock());
    await submitMail(route, envelope, serialize({ headerLines, body }), { ...settings, signal });
    shipment.answered(id, true);
  }
}

/** Fails unless the mail server takes the login, and would take a packet for `to`. */
export async function tryRoute(
  section: MailSection,
  wrap: Wrapping,
  context: Context,
  to: string,
): Promise<void> {
  const route = routeOf(section, context);
  const { envelope } = wrap(to, senderOf(section, context, route), route, context.clock());
  if (route.kind === 'smtp')
    await useSmtp(route.server, { ...context.settings, signal: context.signal }, { envelope });
}
