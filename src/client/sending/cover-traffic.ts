import { fail, hasReason, present } from '../../base/errors.js';
import { Context } from '../call/context.js';
import { makeDraft, type Draft } from '../message/draft.js';
import type { RemailerNetwork } from '../networks/network.js';
import { isMail, Outbox, type OutgoingPacket, type Queued } from '../store/outbox.js';
import { deliver } from './deliver.js';

// Each network that is set up has slots at exponentially distributed intervals. A slot takes a waiting packet or
// else a dummy, and nothing about its time depends on which.

async function makeCover(context: Context, network: RemailerNetwork): Promise<OutgoingPacket> {
  const request = { to: 'drop', copies: 1, network: network.name };
  const draft: Draft = { ...(await makeDraft(context, request)), isCover: true };
  const { parcels } = await network.plan(context, request, draft, false);
  for await (const packet of present(parcels[0]).build()) return packet;
  throw new Error('A dummy has no packet');
}

/**
 * Sends one packet, and returns whether that was mail and has been taken. The dummy is made and stored in either
 * case, so that both take equally long; where none can be made, nothing leaves.
 */
export async function fillSlot(context: Context, network: RemailerNetwork): Promise<boolean> {
  const outbox = new Outbox(context);
  network.checkRoute?.(context);
  const cover = await makeCover(context, network);
  const isWaiting = (packet: Queued): boolean =>
    isMail(packet) &&
    packet.attempts === 0 &&
    packet.firstHop.network === network.name &&
    !packet.firstHop.isDirect &&
    outbox.mayLeave(packet);
  outbox.sweep();
  const { packet, spare } = context.store.transaction(() => {
    const [coverId = 0] = outbox.stage([cover], true);
    const [mail] = outbox.claim(undefined, (free) =>
      free
        .filter(isWaiting)
        .sort((a, b) => a.useBy - b.useBy || a.queuedOn - b.queuedOn)
        .slice(0, 1),
    );
    const id = mail?.id ?? coverId;
    outbox.makeReady([id], false);
    return { packet: present(outbox.list().find((one) => one.id === id)), spare: mail ? [coverId] : [] };
  });
  try {
    const { left, problems } = await deliver(context, [packet]);
    if (left.length > 0 && isMail(packet)) fail('network', `${problems.join(' ')} It is retried.`);
    return isMail(packet);
  } finally {
    outbox.release([packet.id]);
    outbox.remove(spare);
  }
}

/** Fails where the network's slots would stay empty, and a message would wait for ever. */
export async function checkSlots(context: Context, network: RemailerNetwork): Promise<void> {
  const { settings } = context;
  const advice = `Mend that, or remove [Schedule] from ${settings.path}.`;
  const lack = network
    .lacks(settings)
    .find(([use, missing]) => use !== 'replies' && missing !== undefined)?.[1];
  if (lack !== undefined)
    fail('bad-config', `The schedule has no slots on ${network.title}. ${lack} ${advice}`);
  try {
    await makeCover(context.derive(), network);
  } catch (error) {
    if (!hasReason(error, 'no-path')) throw error;
    fail(
      'no-path',
      `The schedule needs dummies on the default path, and none can be made. ${error.message} ${advice}`,
    );
  }
}
