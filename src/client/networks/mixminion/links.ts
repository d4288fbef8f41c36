import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail } from '../../../base/errors.js';
import { quote } from '../../../base/text.js';
import { causeOf } from '../../../net/causes.js';
import { sendPackets, type Shipment } from '../../../net/mmtp-client.js';
import { validThrough } from '../../../type3/directory/roster.js';
import type { Peer } from '../../../type3/routing.js';
import type { Probe } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import type { FirstHop } from '../../store/outbox.js';
import { currentRoster, heldRoster } from './known-remailers.js';

// The client's own connections to Type III remailers.

type TlsPeer = Peer & { tls13: boolean };

export type MmtpHop = FirstHop & TlsPeer;

const PING_WARNING =
  'A ping shows the remailer your address. Pinging the remailers of your own path, near the time you send, can expose you.';

function sendByMmtp(context: Context, peer: TlsPeer, shipment: Shipment<number>): Promise<void> {
  const { settings, signal, clock } = context;
  const requireTls13 = peer.tls13 || heldRoster(context).identify(peer)?.tls13 === true;
  return sendPackets(peer, shipment, { ...settings, signal, clock, requireTls13, pace: () => nextTurn() });
}

export function deliver(context: Context, hop: FirstHop, shipment: Shipment<number>): Promise<void> {
  return sendByMmtp(context, hop as MmtpHop, shipment);
}

export async function probe(context: Context, name: string): Promise<Probe> {
  const known = (await currentRoster(context)).descriptorsOf(name);
  const remailer =
    validThrough(known, context.clock(), context.clock()) ??
    known[0] ??
    fail('bad-parameter', `No Type III remailer is called ${quote(name)}. See list-servers.`);
  const nothing = { items: [], load: () => undefined, answered: () => undefined };
  const cause = await sendByMmtp(context, remailer, nothing).then(() => undefined, causeOf);
  context.signal?.throwIfAborted();
  return { nickname: remailer.nickname, up: cause === undefined, cause, warning: PING_WARNING };
}
