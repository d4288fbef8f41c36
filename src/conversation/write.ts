import { present } from '../base/errors.js';
import type { Random } from '../crypto/random.js';
import type { KeyPair } from '../letter/age.js';
import type { Enclosures } from '../letter/enclosures.js';
import type { FirstMessage } from '../letter/first-message.js';
import { blockId, MAX_FILED, type LetterPayload } from '../letter/letter.js';
import { plainTextId, textId, type Text } from '../letter/text.js';
import type { Surb } from '../type3/packet/surb.js';
import { blocksToEnclose, spendBlocks, STOCK } from './blocks.js';
import { addKey, keyLife } from './keys.js';
import { acknowledge } from './notices.js';
import { noteSent, numbersToReport, tellReceipts } from './receipts.js';
import { canSeal, type ConversationRecord, type GivenBlock, type HeldBlock } from './record.js';
import { renewalTime } from './renewal.js';
import { isHidden, returnRouteOf } from './route.js';

/** What is to leave. Without `text`, the letter only brings blocks and receipts. */
export interface Intent {
  text?: Text;
  /** That of a letter which is sent again. */
  number?: number;
  /** How many of the blocks that they asked for the user lets them have. */
  granted?: number;
  /** It is ordinary mail that offers no key, as it has other readers than the other side. */
  offersNoKey?: boolean;
  /** No user asked for it just now. */
  isUnasked?: boolean;
}

/** What a letter is made of, besides the state. `blocks` are those that `blocksFor` named, the fresh ones last. */
export interface Supplies {
  key: KeyPair;
  blocks: { surb: Surb; handle: string }[];
  /** The blocks of theirs that it travels through, and how many our waiting letters then lack. */
  spends: HeldBlock[];
  wants: number;
  now: number;
  random: Random;
}

export type Outgoing =
  | { kind: 'letter'; letter: LetterPayload; recipients: string[] }
  | { kind: 'first-message'; message: FirstMessage; headers: Omit<Text, 'body'> }
  /** It brings no key: it is from an address to someone who did not open a conversation, or `offersNoKey`. */
  | { kind: 'plain'; text: Text };

export interface Writing {
  after: ConversationRecord;
  outgoing: Outgoing;
  number?: number;
}

/** The blocks of ours that the letter repeats, and how many new ones are to be made for it. */
export function blocksFor(
  conversation: ConversationRecord,
  { text, granted = 0 }: Intent,
  now: number,
): { repeats: GivenBlock[]; fresh: number } {
  const { session } = conversation;
  if (returnRouteOf(conversation) !== 'reply-blocks') return { repeats: [], fresh: 0 };
  const count = STOCK + granted;
  // All that they hold may have gone with lost letters, so each letter has a block that is new.
  return blocksToEnclose(session, { count, leastFresh: text && session.theirs ? 1 : count }, now);
}

/** Enters the key and the blocks that travel with the letter. First messages all have the same key. */
function enclose(after: ConversationRecord, { key: pair, blocks, now }: Supplies): Enclosures {
  const { session } = after;
  const serial = session.theirs ? ++session.serial : 0;
  for (const { surb, handle } of blocks) {
    const { expires, bytes } = surb;
    if (session.given.some((block) => block.handle === handle)) continue;
    session.given.push({ id: blockId(surb), handle, expires, serial, bytes: bytes.toString('base64') });
    session.givenUntil = Math.max(session.givenUntil ?? 0, expires);
  }
  const key = session.keys.find((one) => one.serial === serial) ?? addKey(after, pair, serial);
  key.until = Math.max(key.until, keyLife(session, now));
  const byNews = returnRouteOf(after) === 'newsgroup';
  return {
    key: key.recipient ?? pair.recipient,
    byNews,
    ...(byNews && !canSeal(session) && { takesParts: true }),
    blocks: blocks.map(({ surb }) => surb),
  };
}

/** Remembers a text for its receipt; and of a first message, what it has shown. */
function noteText({ session }: ConversationRecord, number: number, text: Text): void {
  const id = canSeal(session) ? textId(number, text) : plainTextId(number, text);
  noteSent(session, { number, id });
  if (session.theirs) return;
  const { subject = text.subject, written = 0, ids } = session.shown ?? { ids: [] };
  const all = ids && [...new Set([...ids, id])];
  session.shown = {
    subject,
    from: text.from,
    written: Math.max(written, number),
    ids: all && all.length <= MAX_FILED ? all : undefined,
  };
}

function encrypted(
  after: ConversationRecord,
  content: Enclosures & Pick<LetterPayload, 'number' | 'text'>,
  { wants, random }: Supplies,
): Outgoing {
  const { session } = after;
  const { theirs } = session;
  session.secret ??= random.bytes(16).toString('hex');
  const letter: LetterPayload = {
    ...content,
    secret: session.secret,
    serial: session.serial,
    firstKey: present(after.firstKey),
    written: after.written,
    seen: numbersToReport(after),
    spent: session.spent.map(({ id }) => id),
    wants,
    address: after.nym,
    proofs: {
      filed: tellReceipts(session),
      previous: session.ownChain.slice(1),
      firstMessages: theirs && session.usedSerial === 0 ? session.shown?.ids : undefined,
      forked: session.theirFork,
    },
  };
  return { kind: 'letter', letter, recipients: theirs ? [theirs.key] : present(session.encryptTo) };
}

/** The next letter, and the conversation as it is once that has left. */
export function write(before: ConversationRecord, intent: Intent, supplies: Supplies): Writing {
  const after = structuredClone(before);
  const { session } = after;
  const { text, granted = 0, isUnasked } = intent;
  const { now, random } = supplies;
  const number = text && (intent.number ?? before.written + 1);
  if (text && number !== undefined) {
    after.written = Math.max(after.written, number);
    after.lastWritten = Math.floor(now);
    noteText(after, number, text);
  }
  spendBlocks(session, supplies.spends);
  if (!isUnasked) acknowledge(after, 'writing');
  if (session.theirs) session.theirs.wants = Math.max(session.theirs.wants - granted, 0);
  const shown = text ?? { body: Buffer.alloc(0), subject: after.subject, from: after.pseudonym };
  if (!canSeal(session) && (!isHidden(after) || intent.offersNoKey))
    return { after, number, outgoing: { kind: 'plain', text: shown } };
  const enclosures = enclose(after, supplies);
  if (after.restockAt !== undefined) after.restockAt = renewalTime(after, now, random);
  if (canSeal(session))
    return { after, number, outgoing: encrypted(after, { ...enclosures, number, text }, supplies) };
  const { body, ...headers } = shown;
  return {
    after,
    number,
    outgoing: { kind: 'first-message', message: { ...enclosures, body, number }, headers },
  };
}

/** Takes back a letter of which nothing has left. Its key stays, as later letters may name it. */
export function withdraw(
  latest: ConversationRecord,
  { newNumber, spends, freshHandles }: { newNumber?: number; spends: HeldBlock[]; freshHandles: string[] },
): ConversationRecord {
  const after = structuredClone(latest);
  const { session } = after;
  if (newNumber === after.written) {
    after.written--;
    session.sent = session.sent.filter(({ number }) => number !== newNumber);
    for (const key of session.keys) if (key.written === newNumber) key.written--;
  }
  session.given = session.given.filter(({ handle }) => !freshHandles.includes(handle));
  session.spent = session.spent.filter((block) => !spends.some(({ id }) => id === block.id));
  session.held.unshift(...spends);
  return after;
}
