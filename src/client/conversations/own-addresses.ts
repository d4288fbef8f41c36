import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import { ownAddresses } from '../message/private-words.js';

// A mailer, and git, put the user's own address into a mail unasked.

/** Refuses a nym's mail that would show others an address of the user's. With consent it only warns. Those `inThread` are passed over. */
export function objectToOwnAddresses(
  context: Context,
  nym: string,
  draft: Draft,
  isConsented: boolean,
  inThread: string[] = [],
): void {
  const { givenFrom = nym, recipients, cc, bcc } = draft;
  const object = (why: string): void => (isConsented ? context.warn(why) : fail('unsafe', why));
  if (givenFrom !== nym && draft.found?.some((text) => text.toLowerCase() === givenFrom))
    object(
      `The text names ${quote(givenFrom)}, which its From header had too, as in a Signed-off-by line. That would link it to ${nym}. Take it out.`,
    );
  const own = ownAddresses(context, [givenFrom]).filter((one) => one !== nym);
  for (const address of recipients.filter(
    (one) => own.includes(one.toLowerCase()) && !inThread.includes(one),
  )) {
    const isSeenByOthers = cc.includes(address) || (recipients.length > 1 && !bcc.includes(address));
    if (isSeenByOthers)
      object(
        `${address} is an address of yours, and the other recipients would see it beside ${nym}. Take it out.`,
      );
    else context.warn(`${address} is an address of yours, and the nym server sees that ${nym} writes to it.`);
  }
}
