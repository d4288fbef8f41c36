import { groupBy } from '../../base/collections.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { causeOf } from '../../net/causes.js';
import type { Shipment } from '../../net/mmtp-client.js';
import type { Context } from '../call/context.js';
import { chooseNetwork } from '../networks/table.js';
import { Outbox, type Queued } from '../store/outbox.js';
import { deliverDirectly } from './own-mail-server.js';

/** Acknowledged packets leave the queue in groups. One sent twice after a crash is dropped as a replay. */
const REMOVAL_GROUP = 16;
const MAX_CONNECTIONS = 8;

/** Hands claimed packets to their first hops. Returns the ids of those still queued, why they are, and whether any was sent at all. */
export async function deliver(
  context: Context,
  packets: Queued[],
): Promise<{ left: number[]; problems: string[]; wasOffered: boolean }> {
  const outbox = new Outbox(context);
  const left = new Set(packets.map(({ id }) => id));
  const problems: string[] = [];
  const acknowledged: number[] = [];
  let wasOffered = false;

  const deliverTo = async (group: Queued[]): Promise<void> => {
    const hop = present(group[0]).firstHop;
    const items = group.map(({ id }) => id);
    const shipment: Shipment<number> = {
      items,
      load: (id) => {
        wasOffered = true;
        return outbox.content(id);
      },
      answered: (id, accepted) => {
        if (!accepted) return;
        left.delete(id);
        context.progress('delivering', packets.length - left.size, packets.length);
        acknowledged.push(id);
        if (acknowledged.length >= REMOVAL_GROUP) outbox.remove(acknowledged.splice(0));
      },
    };
    let cause = 'it has no room at present';
    try {
      if (hop.viaProxy && !context.settings.proxy)
        fail('bad-config', 'SocksProxy was set when they were queued, and is not now');
      if (hop.isDirect) await deliverDirectly(context, hop, shipment);
      else await chooseNetwork(context.settings, hop.network).deliver(context, hop, shipment);
    } catch (error) {
      cause = causeOf(error).replace(/\.$/, '');
    }
    const failed = items.filter((id) => left.has(id)).length;
    if (failed > 0)
      problems.push(`${plural(failed, 'packet')} for ${hop.name} could not be delivered: ${cause}.`);
  };

  context.progress('delivering', 0, packets.length);
  const groups = [...groupBy(packets, ({ firstHop }) => JSON.stringify(firstHop)).values()];
  const work = async (): Promise<void> => {
    for (let group = groups.pop(); group; group = groups.pop()) await deliverTo(group);
  };
  await Promise.all(groups.slice(0, MAX_CONNECTIONS).map(work));
  try {
    outbox.remove(acknowledged);
    outbox.postpone(packets.filter(({ id }) => left.has(id)));
    context.store.scrub();
  } catch (error) {
    // The packets have left, and reporting a failure would make the user send them again.
    if (!hasReason(error, 'storage')) throw error;
    context.warn(error.message);
  }
  return { left: [...left], problems, wasOffered };
}
