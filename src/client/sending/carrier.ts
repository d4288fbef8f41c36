import { fail, SetupNeeded } from '../../base/errors.js';
import type { Network } from '../../config/network-names.js';
import { isBinarySurbs } from '../../type3/packet/surb.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { toBuffer } from '../call/read-input.js';
import type { RemailerNetwork } from '../networks/network.js';
import { canSend, chooseNetwork, mailSettingsOf, NETWORKS } from '../networks/table.js';
import { blocksGiven } from './text-blocks.js';

/** The mailed network that takes mail to a program, or a post: as asked, or else the safest that is set up for it. */
export function carrier(
  context: Context,
  asked: Network | undefined,
  purpose: 'mail' | 'post',
): RemailerNetwork {
  const { settings } = context;
  const wished = asked === undefined ? undefined : chooseNetwork(context.settings, asked);
  if (wished && !wished.abilities.deliversVerbatim)
    fail(
      'bad-parameter',
      `This travels through a public network, and not through ${wished.title}. Name no network.`,
    );
  if (wished && wished.standing !== 'last resort') return wished;
  const ready = NETWORKS.filter((one) => one.abilities.deliversVerbatim && canSend(one, settings));
  const canPost = (one: RemailerNetwork): boolean =>
    one.abilities.posting === 'exit' || mailSettingsOf(one, settings)?.mailToNews !== undefined;
  const found = ready.find((one) => purpose === 'mail' || canPost(one));
  if (found && wished && found !== wished)
    context.warn(`This goes through ${found.title}, which is safer than ${wished.title}.`);
  if (found) return found;
  if (ready[0])
    fail(
      'bad-config',
      `This is posted to a newsgroup, which ${ready[0].title} does through a mail-to-news gateway. Put its address as MailToNews under [${ready[0].title}] in ${settings.path}, or set Mixmaster up.`,
    );
  throw new SetupNeeded(
    `This ${purpose === 'post' ? 'is posted through Mixmaster, or through YAMN with a MailToNews gateway' : 'travels through Mixmaster or YAMN'}, and neither is set up. Run "mixminion setup".`,
  );
}

/** `request` with the network that it must take: for a nym's mail, or an answer through a Cypherpunk block. */
export async function withCarrier(context: Context, request: SendRequest): Promise<SendRequest> {
  const isTypeThree = [request.surbs ?? []]
    .flat()
    .every((text) => text.includes('TYPE III REPLY BLOCK') || isBinarySurbs(toBuffer(text)));
  const isCarried = request.nym !== undefined || (!isTypeThree && (await blocksGiven(request)).length > 0);
  return isCarried ? { ...request, network: carrier(context, request.network, 'mail').name } : request;
}
