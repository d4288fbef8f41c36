import { fail } from '../../base/errors.js';
import { DAY, midnightBefore } from '../../base/time.js';
import type { ClientSettings } from '../../config/client-settings.js';
import { ENCRYPTED_SUBJECT } from '../../letter/envelope.js';
import type { Shipment } from '../../net/mmtp-client.js';
import type { Context } from '../call/context.js';
import type { Plan } from '../message/plan.js';
import {
  checkedRoute,
  handIn,
  plainWrapping,
  type MailedHop,
  type Wrapping,
} from '../networks/mailed/hand-in.js';
import { chooseNetwork } from '../networks/table.js';
import type { FirstHop } from '../store/outbox.js';

// Someone who is not hidden can send encrypted letters as their own mail, with no remailers.

const MAIL = { name: 'Mail', of: ({ mail }: ClientSettings) => mail };
const SHELF_LIFE = 7 * DAY;

const withSubject: Wrapping = (...given) => {
  const { envelope, headerLines } = plainWrapping(...given);
  return { envelope, headerLines: [...headerLines, `Subject: ${ENCRYPTED_SUBJECT}`] };
};

export function planDirectly(context: Context, address: string, content: Buffer): Omit<Plan, 'body'> {
  const { settings } = context;
  if (!settings.mail.route || settings.mail.from === undefined)
    fail(
      'bad-config',
      `This needs your own mail server. Put SMTPServer or SendmailCommand, and your address as From, under [Mail] in ${settings.path}.`,
    );
  checkedRoute(MAIL, settings);
  const firstHop: MailedHop = {
    network: chooseNetwork(settings).name,
    name: 'your mail server',
    address,
    isDirect: true,
  };
  const packet = { content, firstHop, useBy: midnightBefore(context.departure) + SHELF_LIFE, path: [] };
  return { parcels: [{ count: 1, build: () => [packet] }], isDirect: true };
}

export const deliverDirectly = (context: Context, hop: FirstHop, shipment: Shipment<number>): Promise<void> =>
  handIn(MAIL, withSubject, context, hop, shipment);
