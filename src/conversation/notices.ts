import { plural } from '../base/text.js';
import { DAY } from '../base/time.js';
import { hasExpired } from '../type3/packet/surb.js';
import type { Incident, Outline } from './record.js';
import { returnRouteOf, routeOf } from './route.js';
import type { Summary } from './summary.js';

/** Something that the user must know of a conversation. */
export interface Notice {
  kind: Incident | 'blocks-wanted' | 'over' | 'older-program';
  /** A few words, for a list. */
  mark: string;
  text: string;
  /** Nothing is sent in the conversation until the user has agreed. */
  consent?: true;
}

interface Wording extends Pick<Notice, 'mark' | 'text'> {
  /** What ends it: the user's next letter, or comparing safety codes. */
  endsWith: ('writing' | 'verifying')[];
}

const COMPARE = 'compare safety codes by another way, and record that with verify-conversation';

const INCIDENTS: Record<Incident, Wording> = {
  'other-answer': {
    mark: 'another person answered',
    text: `The first message has two answers or more, so someone else may have read it, and the person who writes here may not be the one you meant. To find out, ${COMPARE}.`,
    endsWith: ['verifying'],
  },
  'answer-without-text': {
    mark: 'answered without text',
    text: `The first answer had no text, and anyone who read the first message could have sent it. Your next letter would go to that person alone. To find out who it is, ${COMPARE}.`,
    endsWith: ['verifying'],
  },
  forked: {
    mark: 'their keys forked',
    text: `Their keys have forked: they restored a backup, or someone writes from a copy of their home. Your letters now go to whoever wrote last. To find out who that is, send a letter that tells nothing, such as with restock. Then ${COMPARE}.`,
    endsWith: ['verifying'],
  },
  copied: {
    mark: 'your keys forked',
    text: `They have had letters from two copies of your home. If you restored a backup, ${COMPARE}. If not, someone else holds your keys: open a new conversation from a safe machine.`,
    endsWith: ['verifying'],
  },
  unopened: {
    mark: 'a letter did not open',
    text: 'A letter came that no key here opens. It is junk or came very late, or one side has restored a backup, or a copy of this home has written. If this conversation is encrypted, your next letter should heal it. If it is not, or no answer opens, open a new one.',
    endsWith: ['writing'],
  },
  unvouched: {
    mark: 'a first message is not theirs',
    text: 'They do not vouch for one of the unencrypted letters here. It was forged, or changed on its way. Rely only on the encrypted ones.',
    endsWith: [],
  },
  'repeated-first-message': {
    mark: 'repeats a first message',
    text: 'This uses the key of a first message that has already started another conversation. Anyone who read that could have written this.',
    endsWith: ['verifying'],
  },
  'no-receipt': {
    mark: 'no receipt yet',
    text: 'Nothing shows yet that your answer has arrived. They may only be slow. But if someone else answered the same first message, yours may have been dropped. It does no harm to send it again with resend.',
    endsWith: ['writing'],
  },
  moved: {
    mark: 'moved to a nym',
    text: 'They have moved this conversation to a nym, and your letters now go to that address. It does not expire.',
    endsWith: ['writing'],
  },
  'code-changed': {
    mark: 'new safety code',
    text: `This version of mixminion makes safety codes in a safer way, so the code has changed. When you both have this version, ${COMPARE}.`,
    endsWith: ['verifying'],
  },
};

/** How long an answer to a first message goes without a sign before the user is told. */
const PATIENCE = 3 * DAY;

export function raise(outline: Outline, incident: Incident, { isUnsafe = false } = {}): void {
  outline.incidents[incident] = isUnsafe ? 'unsafe' : 'new';
}

export function dismiss(outline: Outline, ...incidents: Incident[]): void {
  for (const incident of incidents) outline.incidents[incident] = undefined;
}

const incidentsOf = ({ incidents }: Outline): Incident[] =>
  (Object.keys(INCIDENTS) as Incident[]).filter((incident) => incidents[incident] !== undefined);

/** The user has been shown all, and writes or has compared the codes. */
export function acknowledge(outline: Outline, by: Wording['endsWith'][number]): void {
  for (const incident of incidentsOf(outline))
    outline.incidents[incident] = INCIDENTS[incident].endsWith.includes(by) ? undefined : 'accepted';
}

/** Whether neither side has a reply block left to reach the other. */
export function isOver(summary: Summary, now: number): boolean {
  const { heldUntil, answerBy = 0 } = summary;
  const needsBlocks = routeOf(summary).kind === 'reply-blocks' && returnRouteOf(summary) === 'reply-blocks';
  const hasBegun = (summary.firstKey ?? summary.theirFirstKey ?? summary.secondTo) !== undefined;
  return needsBlocks && hasBegun && [...heldUntil, answerBy].every((expires) => hasExpired(expires, now));
}

const OVER: Notice = {
  kind: 'over',
  mark: 'over',
  text: 'This conversation is over: neither side has a reply block left to reach the other. Open a new one, with an address or a fresh reply block of theirs.',
};

const OLDER_PROGRAM: Notice = {
  kind: 'older-program',
  mark: 'their program is older',
  text: 'Their program is older. Letters pass both ways, but your safety codes will differ until they have upgraded.',
};

const blocksWanted = (wanted: number): Notice => ({
  kind: 'blocks-wanted',
  mark: 'they wait for reply blocks',
  text: `They have asked for ${plural(wanted, 'more reply block')}, as a letter of theirs waits. Your letters do not bring those; "restock" does, and may take several packets.`,
});

/** Whether we have answered a first message, and nothing shows yet that this has arrived. */
export const awaitsFirstSign = ({ isAnswerer, isHeard, written }: Summary): boolean =>
  isAnswerer === true && !isHeard && written > 0;

/** The incidents, with one that only time brings. Sending an answer again takes a way to them. */
function incidentsAt(summary: Summary, now: number): Incident[] {
  const hasWay =
    routeOf(summary).kind !== 'reply-blocks' || summary.heldUntil.some((until) => !hasExpired(until, now));
  const isOverdue = now > summary.lastWritten + PATIENCE || summary.incidents['no-receipt'] !== undefined;
  const others = incidentsOf(summary).filter((incident) => incident !== 'no-receipt');
  return awaitsFirstSign(summary) && isOverdue && hasWay ? [...others, 'no-receipt'] : others;
}

export function noticesOf(summary: Summary, now: number): Notice[] {
  const { incidents, wanted, isPeerOlder } = summary;
  const notices = incidentsAt(summary, now).map((kind): Notice => {
    const { mark, text } = INCIDENTS[kind];
    return { kind, mark, text, ...(incidents[kind] === 'unsafe' && { consent: true }) };
  });
  if (isPeerOlder && !incidents['code-changed']) notices.push(OLDER_PROGRAM);
  if (isOver(summary, now)) notices.push(OVER);
  else if (wanted > 0) notices.push(blocksWanted(wanted));
  return notices;
}

/** What the user has not yet written in spite of, and is told again at each step. */
export function freshAmong(notices: Notice[], { incidents }: Outline): Notice[] {
  const isFresh = ({ kind }: Notice): boolean =>
    kind === 'over' ||
    kind === 'blocks-wanted' ||
    (kind !== 'older-program' && ['new', 'unsafe'].includes(incidents[kind] ?? ''));
  return notices.filter(isFresh);
}
