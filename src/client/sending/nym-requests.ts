import { fail, present } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { dayOf } from '../../base/time.js';
import { encryptTo } from '../../letter/age.js';
import { encodeEnvelope } from '../../letter/envelope.js';
import { inParts, readPart } from '../../letter/parts.js';
import { freshToken } from '../../mail/entity.js';
import { monthOf } from '../../nym/bundle.js';
import { daysToAcknowledge, notePending, type Pending } from '../../nym/holder.js';
import { REQUESTS, splitAddress } from '../../nym/names.js';
import { needsRecoveryKey, packRequest, signRequest, type Wish } from '../../nym/request.js';
import { sealingKeyOf, seedAt } from '../../nym/sealed.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Parcel, Plan } from '../message/plan.js';
import { verbatimDraft } from '../networks/mailed/message.js';
import { chooseNetwork } from '../networks/table.js';
import { Bundles, type ServerState } from '../store/bundles.js';
import { Contested } from '../store/ledger.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';

// A holder reaches the server only through remailers, on any network.

/** All that a request's way through the remailers can be told. */
export type Carriage = Pick<SendRequest, 'network' | 'path' | 'hops' | 'swapAt' | 'copies' | 'latency'>;

export interface Order extends Pick<Pending, 'conversation' | 'number'> {
  wish: Wish;
  mail?: Buffer;
  /** That of an earlier request for the same, so that the server follows only one. */
  id?: string;
  /** Changes the stored nym, in the transaction that queues the request. */
  change?(nym: NymRecord): void;
}

export function ownNym(context: Context, address: string): NymRecord {
  return (
    (context.hasKeyring() ? new Mailboxes(context).nym(address) : undefined) ??
    fail('bad-parameter', `You have no nym ${quote(address)} that can do this. See "nym list".`)
  );
}

export function serverOf(context: Context, { identity, server }: NymRecord): ServerState {
  const { settings } = context;
  const bundles = new Bundles(context, server);
  if (!settings.nyms.servers.some(({ fingerprint }) => fingerprint === server))
    fail(
      'bad-config',
      `The server of ${identity} is not under [NymServer] in ${settings.path}, so no answer would be read. Give its invitation to "mixminion setup".`,
    );
  return bundles.state() ?? fail('no-directory', `Nothing is known of the server of ${identity}. Run fetch.`);
}

export const requestKeyOf = ({ descriptor }: ServerState, time: number): string | undefined =>
  descriptor.requestKeys.find(({ month }) => month === monthOf(time))?.key;

export const requestAddressOf = ({ identity }: NymRecord): string =>
  `${REQUESTS}@${splitAddress(identity).domain}`;

/** The bodies of the mails that carry the nym's next request, which is to leave at `time`. */
export async function sealRequest(
  nym: NymRecord,
  server: ServerState,
  { wish, mail, id }: Order & { id: string },
  { time, needsParts = false }: { time: number; needsParts?: boolean },
): Promise<{ bodies: Buffer[]; partsNeeded?: number }> {
  const { identity, epoch, keys, reading } = nym;
  // A download just before a request would show the server which reader has made it.
  const requestKey =
    requestKeyOf(server, time) ??
    fail(
      'no-directory',
      `The server of ${identity} has a new key for each month, and none for ${monthOf(time)} has been fetched. Run fetch, and wait a while before you send.`,
    );
  const counter = nym.counter + 1;
  const key = await sealingKeyOf(present(seedAt(present(nym.seeds.at(-1)), counter)));
  const standing = {
    id,
    day: dayOf(time),
    epoch,
    counter,
    key,
    era: reading.era,
    filed: daysToAcknowledge(nym, server.wholeDay),
  };
  const packed = await packRequest({ ...wish, ...standing }, mail);
  const contents = needsParts ? inParts(packed) : [packed];
  const seed = needsRecoveryKey(wish) ? keys.recoverySeed : keys.signingSeed;
  const bodies: Buffer[] = [];
  for (const content of contents) {
    const signed = signRequest(nym.server, splitAddress(identity).name, content, seed);
    bodies.push(encodeEnvelope(await encryptTo([requestKey], signed)));
  }
  return { bodies, partsNeeded: readPart(present(contents[0]))?.need };
}

export async function carry(
  context: Context,
  carriage: Carriage,
  address: string,
  bodies: Buffer[],
  isDryRun: boolean,
): Promise<Parcel[]> {
  const { path, hops, swapAt, copies, latency } = carriage;
  const network = chooseNetwork(context.settings, carriage.network);
  const request = { path, hops, swapAt, copies, latency, network: network.name };
  const parcels: Parcel[] = [];
  for (const body of bodies)
    parcels.push(...(await network.plan(context, request, verbatimDraft(address, body), isDryRun)).parcels);
  return parcels;
}

/** `nym` is the stored one with the changes that the request itself needs, or a new one. */
export async function planRequest(
  context: Context,
  carriage: Carriage,
  nym: NymRecord,
  order: Order,
  isDryRun: boolean,
): Promise<Omit<Plan, 'body'>> {
  const { wish, conversation, number, id = freshToken() } = order;
  const { departure: time } = context;
  const { needsParts } = chooseNetwork(context.settings, carriage.network).abilities;
  const { bodies, partsNeeded } = await sealRequest(
    nym,
    serverOf(context, nym),
    { ...order, id },
    { time, needsParts },
  );
  const pending = {
    id,
    kind: wish.kind,
    day: dayOf(time),
    conversation,
    number,
    senders: 'senders' in wish ? wish.senders : undefined,
  };
  const record = (): (() => void) => {
    const mailboxes = new Mailboxes(context);
    const before = mailboxes.nym(nym.identity);
    const after = structuredClone(before ?? (nym.counter === 0 ? nym : undefined));
    if (after?.counter !== nym.counter || after.keys.secret !== nym.keys.secret) throw new Contested();
    after.counter++;
    notePending(after, pending);
    order.change?.(after);
    mailboxes.save(after);
    return () => takeBack(mailboxes, before, after);
  };
  return {
    parcels: await carry(context, carriage, requestAddressOf(nym), bodies, isDryRun),
    partsNeeded,
    record,
  };
}

/** For a request of which nothing has left. Where another has been made since, this one stays pending, and so shows as lost. */
function takeBack(mailboxes: Mailboxes, before: NymRecord | undefined, after: NymRecord): void {
  if (!before) return void mailboxes.forget([after]);
  mailboxes.changeNym(after.identity, (latest) => {
    const { counter, lastRequest, state, why, nextKeys } = before;
    if (latest.counter !== after.counter) return;
    const isEarlier = ({ id }: Pending): boolean => before.pending.some((one) => one.id === id);
    const seeds = latest.seeds.filter(({ number }) => number <= counter);
    Object.assign(latest, {
      counter,
      lastRequest,
      state,
      why,
      nextKeys,
      seeds,
      pending: latest.pending.filter(isEarlier),
    });
  });
}
