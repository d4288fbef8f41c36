import { existsSync } from 'node:fs';
import type { ClientSettings } from '../../config/client-settings.js';
import { IMAP_SERVICES } from '../../config/mailbox-settings.js';
import type { Status } from '../api/index.js';
import type { Context } from '../call/context.js';
import { wantedLogin } from '../call/passwords.js';
import { chooseNetwork, loginOf } from '../networks/table.js';
import { Outbox } from '../store/outbox.js';

/** Editors ask often, so an answer stands until the settings, the database or the keyring changes. */
const answers = new WeakMap<ClientSettings, { version: string; status: Status }>();

export async function statusOf(context: Context): Promise<Status> {
  const known = answers.get(context.settings);
  const version = `${context.store.version()} ${String(context.unlocked !== undefined)}`;
  const wasGivenKeyring = known?.status.keyring === 'none' && existsSync(context.originalKeyring);
  if (known?.version === version && !wasGivenKeyring) return { ...known.status };
  const network = chooseNetwork(context.settings);
  const servers = await network.heldCount(context);
  const mailLogin = loginOf(context.settings.mail.route);
  const { imap, maildirs } = context.settings.mailbox;
  const imapLogin = imap && wantedLogin(imap, IMAP_SERVICES);
  const status = {
    keyring: context.keyringState,
    servers,
    queued: new Outbox(context).count(),
    network: network.name,
    ...(context.settings.slotInterval !== undefined && { interval: context.settings.slotInterval }),
    ...(context.settings.nyms.servers.length > 0 && { nymServers: context.settings.nyms.servers.length }),
    ...(mailLogin && { mailLogin }),
    ...(imapLogin && { imapLogin }),
    ...((imap ?? maildirs[0]) !== undefined && { mailbox: true as const }),
  };
  answers.set(context.settings, { version, status });
  return { ...status };
}
