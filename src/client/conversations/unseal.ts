import { fail, hasReason, MixminionError } from '../../base/errors.js';
import { KIB, MIB } from '../../base/text.js';
import type { ConversationRecord, OwnKey } from '../../conversation/record.js';
import {
  countStanzas,
  identitiesIn,
  inflate,
  isRecipient,
  MAX_RECIPIENTS,
  unsealWith,
} from '../../letter/age.js';
import { malformed } from '../../letter/enclosures.js';
import { hintsAt, type Envelope } from '../../letter/envelope.js';
import { decodeLetter, type LetterPayload } from '../../letter/letter.js';
import { readNamedFile } from '../../storage/files.js';
import type { DecodeRequest, Origin } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { PublishedKeys } from '../store/published-keys.js';

/** An envelope that has been opened. `ours` is the key of a conversation that did it, if not the user's age identity. */
export interface Unsealed {
  /** A packed letter, or a part of one. */
  bytes: Buffer;
  ours?: { conversation: string; key: OwnKey };
}

type Came = Origin & { through?: string; at?: string };

/** One answer for every letter that is not ours to read, so that none can test what the keyring holds. */
const UNOPENED =
  'No key opens this encrypted letter: it is for another conversation, its key has been erased, or it was changed on its way. If this home was restored from a backup, it lacks the keys of a conversation that is newer than the backup, so open a new conversation. If it was encrypted to an age key of yours, import that with public-key --import, or name your age identity file.';

export function refuse(): never {
  return fail('not-for-us', UNOPENED);
}

/** That refusal, of what has the form of an encrypted first message. */
export class AgeKeyLacking extends MixminionError {
  constructor() {
    super('not-for-us', UNOPENED);
  }
}

/** The only conversation that has a try: the one whose blocks the mail came through, or at an address of ours the hinted one. */
function addressee(
  context: Context,
  envelope: Envelope,
  { kind, through, at }: Came,
): ConversationRecord | undefined {
  const conversations = new ConversationStore(context);
  if (through !== undefined) return conversations.find(through);
  return kind === 'forward' && envelope.hint && context.hasKeyring()
    ? conversations.hinted(envelope, at)
    : undefined;
}

/** A published key opens only what came to its own address. Otherwise anyone could test who holds it. */
function publishedIdentities(
  context: Context,
  { hint }: Envelope,
  { kind, identity, through, at }: Came,
): string[] {
  const isFirstMessage = !hint && kind === 'forward' && through === undefined && identity === at;
  return (isFirstMessage ? (new PublishedKeys(context).of(at)?.keys ?? []) : []).map((key) => key.identity);
}

/** Undefined where no key opens it. */
export async function unseal(
  context: Context,
  envelope: Envelope,
  came: Came,
  request: DecodeRequest,
): Promise<Unsealed | undefined> {
  const { ageIdentity } = request;
  const named = ageIdentity === undefined ? [] : identitiesIn(readNamedFile(ageIdentity, MIB));
  const own = [...named, ...publishedIdentities(context, envelope, came)];
  const conversation = addressee(context, envelope, came);
  const stanzas = countStanzas(envelope.file);
  // A letter to a key of a conversation has one stanza, and each further one would cost a try with every key.
  const keys = stanzas === 1 ? (conversation?.session.keys ?? []) : [];
  const isHinted = ({ digest }: OwnKey): boolean => hintsAt(envelope, Buffer.from(digest, 'hex'));
  const likely = came.through === undefined ? keys.filter(isHinted) : keys.toReversed();
  const tries = [
    ...likely.map((key) => ({ identity: key.identity, key })),
    ...(stanzas <= MAX_RECIPIENTS ? own : []).map((identity) => ({ identity, key: undefined })),
  ];
  for (const { identity, key } of tries) {
    const bytes = await unsealWith(identity, envelope.file);
    if (!bytes) continue;
    if (!key && came.kind === 'reply')
      context.warn(
        'This came to an identity of yours. Answering shows that the identity holds that age key.',
      );
    return { bytes, ours: key && conversation && { conversation: conversation.id, key } };
  }
  return undefined;
}

/** The letter in an opened envelope. Someone who has used age itself, on a key of the user's, has sent a bare `body`. */
export async function readContent(
  { bytes, ours }: Unsealed,
  request: DecodeRequest,
): Promise<LetterPayload | { body: Buffer }> {
  const inflated = await inflate(bytes, request.force ?? false).catch((error: unknown) => {
    if (ours || !hasReason(error, 'damaged')) throw error;
    return undefined;
  });
  if (!inflated || !(ours ?? /^Mixminion-Version:/m.test(inflated.toString('latin1', 0, 64 * KIB))))
    return { body: bytes };
  const letter = decodeLetter(inflated);
  return isRecipient(letter.key) ? letter : malformed();
}
