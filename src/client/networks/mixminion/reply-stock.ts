import { fail } from '../../../base/errors.js';
import { quote } from '../../../base/text.js';
import { KEY_END } from '../../../letter/enclosures.js';
import type { Surb } from '../../../type3/packet/surb.js';
import type { SendRequest } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import { toBuffer } from '../../call/read-input.js';
import type { Draft } from '../../message/draft.js';
import { distinct, findSurbs, objectToPassingOver } from '../../message/find-surbs.js';
import { identityName } from '../../store/identities.js';
import { Ledger, type Spender } from '../../store/ledger.js';

/** The reply blocks that a reply can go through. */
export interface ReplyStock {
  size: number;
  spender?: Spender;
  take(count: number): Surb[];
}

/** Of a first message, the last block comes first: those who answer in the conversation leave it. */
async function blocksIn(text: Buffer): Promise<Surb[]> {
  const found = await findSurbs(text, true);
  return text.includes(KEY_END) ? found.reverse() : found;
}

/** `open` are those that the spender knows no reason against, and `size` counts those that nobody has spent. */
type Offer = Omit<ReplyStock, 'take'> & { open: Iterable<Surb> };

async function offerOfTexts(ledger: Ledger, { surbs = [] }: SendRequest, spender: Spender): Promise<Offer> {
  const found = (await Promise.all([surbs].flat().map(toBuffer).map(blocksIn))).flat();
  const open = ledger.withoutOwn(distinct(found)).filter((surb) => ledger.isOpenTo(spender, surb));
  open.sort((a, b) => a.expires - b.expires);
  return { open, spender, size: open.filter((surb) => ledger.stateOf(surb) === 'unused').length };
}

function offerOfContact(context: Context, contact: string, asked: string | undefined): Offer {
  const ledger = new Ledger(context);
  const known =
    ledger.contact(contact) ??
    fail('no-surbs', `No contact is called ${quote(contact)}. Import their reply blocks first.`);
  if (known.identity !== undefined && asked !== undefined && known.identity !== asked)
    context.warn(`${known.name} knows you by another identity. Answering as ${quote(asked)} links the two.`);
  const spender = asked ?? known.identity ?? '';
  return { open: ledger.usable(contact, spender), spender, size: ledger.stock(contact) };
}

/** It gives blocks as a stranger would take them. Where another identity has spent one of those, the user decides. */
export async function replyStock(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<ReplyStock> {
  const { contact, through } = draft;
  if (through) return { size: through.length, take: (count) => through.slice(0, count) };
  const ledger = new Ledger(context);
  const asked = request.identity === undefined ? undefined : identityName(request.identity);
  const { open, size, spender } =
    contact === undefined
      ? await offerOfTexts(ledger, request, asked ?? '')
      : offerOfContact(context, contact, asked);
  const take = (count: number): Surb[] => {
    const taken: Surb[] = [];
    for (const surb of open) {
      if (taken.length === count) break;
      if (ledger.stateOf(surb) === 'unused') taken.push(surb);
      else if (size >= count) objectToPassingOver(context, request, isDryRun);
    }
    return taken;
  };
  return { size, spender, take };
}
