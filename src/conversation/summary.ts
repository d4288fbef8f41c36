import { canSeal, isHeard, type ConversationRecord, type Outline } from './record.js';
import { isHidden } from './route.js';
import { safetyCode } from './safety-code.js';

/** An outline, with what lists need to know of the session. */
export interface Summary extends Outline {
  canSeal: boolean;
  isHeard: boolean;
  /** Their letters are of revision 1. */
  isPeerOlder: boolean;
  safetyCode?: string;
  /** When each block of theirs expires, and when the last does that they can still use. */
  heldUntil: number[];
  answerBy?: number;
  /** The blocks that they have asked for, and not been sent. */
  wanted: number;
}

export function summaryOf(conversation: ConversationRecord): Summary {
  const { session, ...outline } = conversation;
  const expiries = session.given.filter(({ isSpent }) => !isSpent).map(({ expires }) => expires);
  return {
    ...outline,
    canSeal: canSeal(session),
    isHeard: isHeard(session),
    isPeerOlder: isHeard(session) && !session.hasProofs,
    safetyCode: safetyCode(conversation),
    heldUntil: session.held.map(({ expires }) => expires),
    answerBy: expiries.length > 0 ? Math.max(...expiries) : undefined,
    wanted: isHidden(outline) ? (session.theirs?.wants ?? 0) : 0,
  };
}
