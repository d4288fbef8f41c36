import { fail } from '../../../base/errors.js';
import { isPlainAddress } from '../../../base/mailbox.js';
import type { ClientSettings } from '../../../config/client-settings.js';
import { objectionTo, type MailRoute } from '../../../config/mail-route.js';
import { serialize } from '../../../mail/entity.js';
import { stampLines } from '../../../mail/stamp.js';
import type { Shipment } from '../../../net/mmtp-client.js';
import type { Context } from '../../context.js';
import type { FirstHop } from '../../sending/outbox.js';
import type { Section } from './section.js';

/** A first hop that takes its packets by mail. */
export interface MailedHop extends FirstHop {
  address: string;
}

export function checkedRoute(section: Section, settings: ClientSettings): MailRoute {
  const place = `under [${section.name}] in ${settings.path}`;
  const route =
    section.of(settings)?.route ??
    fail('bad-config', `${section.name} packets travel by mail. Add SMTPServer or SendmailCommand ${place}.`);
  if (route.kind === 'sendmail' && settings.proxy)
    fail('bad-config', `SendmailCommand would bypass SocksProxy. Use SMTPServer ${place}.`);
  const objection = route.kind === 'smtp' ? objectionTo(route.server, settings.proxy) : undefined;
  return objection === undefined ? route : fail('bad-config', `${objection} The server is named ${place}.`);
}

/** A sendmail command adds the sender that its host may use. */
function usualSender(route: MailRoute): string | undefined {
  if (route.kind !== 'smtp') return undefined;
  const user = route.server.login?.user ?? '';
  return isPlainAddress(user) ? user : 'nobody@localhost';
}

export async function handIn(
  section: Section,
  context: Context,
  hop: FirstHop,
  shipment: Shipment<number>,
): Promise<void> {
  const { settings, signal } = context;
  const { submitMail } = await import('../../../mail/submit.js');
  const route = checkedRoute(section, settings);
  const from = section.of(settings)?.from ?? usualSender(route);
  const to = (hop as MailedHop).address;
  const addressLines = [...(from === undefined ? [] : [`From: ${from}`]), `To: ${to}`];
  for (const id of shipment.items) {
    signal?.throwIfAborted();
    const body = shipment.load(id);
    if (!body) continue;
    const mail = serialize({ headerLines: [...addressLines, ...stampLines(from, context.clock())], body });
    await submitMail(route, { from: from ?? '', to }, mail, {
      ...settings,
      signal,
    });
    shipment.answered(id, true);
  }
}
