import { DAY } from '../base/time.js';
import { shuffled, type Random } from '../crypto/random.js';
import { blockId, MAX_SPENT, MAX_WANTS } from '../letter/letter.js';
import { hasExpired, type Surb } from '../type3/packet/surb.js';
import type { ConversationRecord, GivenBlock, HeldBlock, Session } from './record.js';
import { addressOn, routeOf } from './route.js';

// The reply blocks of a conversation, both ways.

/** How many blocks a letter encloses, unless the user grants more. */
export const STOCK = 4;
/** The most live blocks that the other side can hold, whatever it says. */
const MAX_GIVEN = STOCK + MAX_WANTS;
/** A block with less time left than this is not enclosed again. */
export const LASTING = 3 * DAY;
const MAX_HELD = 2 * MAX_GIVEN;

export const lasts = ({ expires }: { expires: number }, now: number): boolean => expires >= now + LASTING;

/**
 * The blocks that a letter can go through, in the order to spend them. Others may hold those of a first message, so
 * chance orders them.
 */
export function usableBlocks({ held }: Session, now: number, random: Random): HeldBlock[] {
  const live = held.filter(({ expires }) => !hasExpired(expires, now));
  const drawn = live.some(({ isClear }) => isClear) ? shuffled(random, live) : live;
  const rank = ({ isReserved }: HeldBlock): number => Number(isReserved === true);
  return drawn.sort((a, b) => rank(a) - rank(b) || a.expires - b.expires);
}

export function holdBlocks(conversation: ConversationRecord, blocks: Surb[], isClear: boolean): void {
  const { session } = conversation;
  if (addressOn(routeOf(conversation)) !== undefined) return;
  const spent = new Set(session.spent.map(({ id }) => id));
  const arriving = blocks.map((surb) => ({
    id: blockId(surb),
    expires: surb.expires,
    bytes: surb.bytes.toString('base64'),
    isClear,
    isReserved: isClear && surb === blocks.at(-1),
  }));
  const all = new Map([...session.held, ...arriving].map((block) => [block.id, block]));
  session.held = [...all.values()].filter(({ id }) => !spent.has(id)).slice(-MAX_HELD);
}

export function spendBlocks(session: Session, blocks: HeldBlock[]): void {
  const ids = new Set(blocks.map(({ id }) => id));
  session.held = session.held.filter(({ id }) => !ids.has(id));
  session.spent = [...session.spent, ...blocks.map(({ id, expires }) => ({ id, expires }))].slice(-MAX_SPENT);
}

/** Mail through a block is the only proof that it is used up. */
export function dropUsedBlocks(session: Session, isUsed: (handle: string) => boolean): void {
  session.given = session.given.filter(({ handle }) => !isUsed(handle));
}

/** A block that they only call spent is not enclosed again, and still counts as theirs. */
export function noteCalledSpent({ given }: Session, ids: string[]): void {
  for (const block of given)
    if (ids.includes(block.id)) Object.assign(block, { bytes: undefined, isSpent: true });
}

/**
 * What the next letter encloses: `count` blocks, of which `leastFresh` are new where the cap allows. The others are
 * repeated, so that any one letter is enough to answer and their stock still stays small.
 */
export function blocksToEnclose(
  { given, theirs }: Session,
  { count, leastFresh }: { count: number; leastFresh: number },
  now: number,
): { repeats: GivenBlock[]; fresh: number } {
  const isFirstMessage = theirs === undefined;
  const live = given.filter(({ expires }) => expires > now);
  // Others have seen the blocks of first messages, so encrypted letters repeat none, and must have room for their own.
  const room = Math.max(MAX_GIVEN - (isFirstMessage ? STOCK : 0) - live.length, 0);
  const repeatable = live.filter(
    (block) =>
      block.bytes !== undefined && (isFirstMessage || block.serial > 0) && (room === 0 || lasts(block, now)),
  );
  const fresh = Math.min(Math.max(leastFresh, count - repeatable.length), room);
  return { repeats: repeatable.slice(Math.max(repeatable.length - (count - fresh), 0)), fresh };
}
