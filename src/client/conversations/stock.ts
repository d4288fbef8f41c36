import { DAY } from '../../base/time.js';
import type { ConversationRecord, GivenBlock, Session } from '../../conversation/record.js';
import { addressOn, isHidden, routeOf } from '../../conversation/route.js';
import { blockId, MAX_SPENT, MAX_WANTS } from '../../letter/letter.js';
import { hasExpired, readSurb, type Surb } from '../../type3/packet/surb.js';
import type { Context } from '../call/context.js';
import { Ledger } from '../store/ledger.js';

// The reply blocks of a conversation, both ways.

export const STOCK = 4;
/** A block with less time left than this no longer counts towards the stock. */
export const LASTING = 3 * DAY;
const MAX_HELD = 2 * (STOCK + MAX_WANTS);

export const surbOf = ({ bytes }: { bytes: string }): Surb => readSurb(Buffer.from(bytes, 'base64'));

export const lasts = ({ expires }: { expires: number }, now: number): boolean => expires >= now + LASTING;

/**
 * Whether `block` is also entered in the ledger, as "send -R" on the same mail could spend it. No other is:
 * whoever gave one block to two identities would learn from its spending that they are one person.
 */
export const isInLedger = (conversation: ConversationRecord, block: { isClear?: boolean }): boolean =>
  block.isClear === true && !isHidden(conversation);

/** The blocks that a letter can go through, the soonest to expire first. */
export function usableBlocks(context: Context, conversation: ConversationRecord): Session['held'] {
  const ledger = new Ledger(context);
  return conversation.session.held
    .filter((block) => !hasExpired(block.expires, context.clock()))
    .filter((block) => !isInLedger(conversation, block) || ledger.stateOf(surbOf(block)) === 'unused')
    .sort((a, b) => a.expires - b.expires);
}

/** Takes in their blocks. Sealed ones replace all that came in the clear. */
export function holdBlocks(conversation: ConversationRecord, blocks: Surb[], isClear: boolean): void {
  const { session } = conversation;
  if (addressOn(routeOf(conversation)) !== undefined || blocks.length === 0) return;
  const spent = new Set(session.spent.map(({ id }) => id));
  const arriving = blocks.map((surb) => ({
    id: blockId(surb),
    expires: surb.expires,
    bytes: surb.bytes.toString('base64'),
    isClear,
  }));
  const all = [...session.held.filter((block) => isClear || !block.isClear), ...arriving];
  session.held = [...new Map(all.map((block) => [block.id, block])).values()]
    .filter(({ id }) => !spent.has(id))
    .slice(-MAX_HELD);
}

export function spendBlocks(session: Session, blocks: Session['held']): void {
  const ids = new Set(blocks.map(({ id }) => id));
  session.held = session.held.filter(({ id }) => !ids.has(id));
  session.spent = [...session.spent, ...blocks.map(({ id, expires }) => ({ id, expires }))].slice(-MAX_SPENT);
}

/** What a letter of theirs tells of our blocks: which are spent, and that those up to `serial` have arrived. */
export function noteGiven(
  session: Session,
  news: { handle?: string; spent: string[]; serial: number },
): void {
  session.given = session.given
    .filter(({ id, handle }) => handle !== news.handle && !news.spent.includes(id))
    .map((block) => (block.serial <= news.serial ? { ...block, bytes: undefined } : block));
}

/**
 * What the next sealed letter encloses, for a wish of `wants` blocks. Blocks that may not have arrived are
 * repeated and not replaced, so that any one letter is enough to answer, and the stock still stays small.
 */
export function topUp(
  session: Session,
  wants: number,
  now: number,
): { repeats: GivenBlock[]; fresh: number } {
  const live = session.given.filter((block) => block.serial > 0 && lasts(block, now));
  const repeats = live.filter(({ bytes }) => bytes !== undefined).slice(0, STOCK + wants);
  const fresh = Math.max(STOCK - live.length, 0) + Math.max(wants - repeats.length, 0);
  return { repeats, fresh: Math.max(Math.min(fresh, STOCK + MAX_WANTS - live.length), 0) };
}
