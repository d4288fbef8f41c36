import { times } from '../../../base/collections.js';
import { fail, present } from '../../../base/errors.js';
import type { MailedSettings } from '../../../config/mailed-settings.js';
import type { Network } from '../../../config/network-names.js';
import { ChainChooser, type Mailed } from '../../../paths/chain.js';
import type { SendRequest } from '../../api/index.js';
import { Context } from '../../call/context.js';
import type { Draft } from '../../message/draft.js';
import type { OutgoingPacket } from '../../store/outbox.js';
import type { MailedHop } from './hand-in.js';

export interface AskedChain {
  chain: string;
  copies: number;
}

/** The chain of so many drawn hops, if a number is given. */
export const randomChain = (hops: number | undefined): string | undefined =>
  hops === undefined ? undefined : times(Math.min(hops, 99), () => '*').join(',');

/** The chain and the number of copies: as asked, as a `Chain` header has them, or as set. */
export function askedChain(
  settings: MailedSettings,
  request: SendRequest,
  draft: Draft,
  usual: { chain: string; maxCopies: number },
): AskedChain {
  if (request.deliverFragments || request.swapAt !== undefined)
    fail('bad-parameter', 'This network has no swap point and delivers no fragments. Leave that option out.');
  const asked = request.path ?? randomChain(request.hops) ?? draft.chain;
  const [chain = '', option] = (asked ?? settings.chain ?? usual.chain).split(';');
  const copies =
    request.copies ??
    (option === undefined ? settings.copies : Number(/^\s*copies=(\d+)\s*$/.exec(option)?.[1]));
  if (!(copies >= 1 && copies <= usual.maxCopies))
    fail(
      'bad-parameter',
      usual.maxCopies === 1
        ? 'This network has no redundant copies. Ask for one.'
        : `Ask for 1 to ${usual.maxCopies} copies.`,
    );
  return { chain, copies };
}

/** A chain for each of a message's packets. */
export function drawChains<Hop extends Mailed>(
  context: Context,
  chooser: ChainChooser<Hop>,
  count: number,
): Hop[][] {
  context.warn(...chooser.warnings);
  if (count > 1 && !chooser.varies)
    fail(
      'no-path',
      `The ${count} packets of this message would all take one way, where they are easy to follow. Put a * before the exit.`,
    );
  return times(count, () => chooser.chain());
}

export function mailedPacket(
  network: Network,
  chain: Mailed[],
  text: string | Buffer,
  useBy: number,
): OutgoingPacket {
  const { name, address } = present(chain[0]);
  const firstHop: MailedHop = { network, name, address };
  return { content: Buffer.from(text), firstHop, useBy, path: chain.map((hop) => hop.name) };
}
