import { fail } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import type { ConversationRecord, OwnKey } from '../../conversation/record.js';
import { identitiesIn, inflate, isRecipient, unsealWith } from '../../letter/age.js';
import { malformed } from '../../letter/enclosures.js';
import type { Envelope } from '../../letter/envelope.js';
import { decodeLetter, type LetterPayload } from '../../letter/letter.js';
import { readNamedFile } from '../../storage/files.js';
import type { DecodeRequest, Origin } from '../api/index.js';
import type { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';

/** A letter that has been opened. `ours` is the key of a conversation that did it, if not the user's age identity. */
export interface Unsealed {
  letter: LetterPayload;
  ours?: { conversation: string; key: OwnKey };
}

type Came = Pick<Origin, 'kind'> & { through?: string };

/** One answer for every letter that is not ours to read, so that none can test what the keyring holds. */
export function refuse(): never {
  return fail(
    'not-for-us',
    'No key opens this sealed letter: it is for another conversation, its key has been erased, or it was changed on its way. If it was sealed to an age key of yours, name your age identity file.',
  );
}

/** The only conversation that has a try: the one whose blocks the mail came through, or at our address the hinted one. */
function addressee(
  context: Context,
  envelope: Envelope,
  { kind, through }: Came,
): ConversationRecord | undefined {
  const conversations = new ConversationStore(context);
  if (through !== undefined) return conversations.find(through);
  return kind === 'forward' && envelope.hint && context.hasKeyring()
    ? conversations.hinted(envelope)
    : undefined;
}

export async function unseal(
  context: Context,
  envelope: Envelope,
  came: Came,
  request: DecodeRequest,
): Promise<Unsealed> {
  const { ageIdentity, force = false } = request;
  const own = ageIdentity === undefined ? [] : identitiesIn(readNamedFile(ageIdentity, MIB));
  const conversation = addressee(context, envelope, came);
  const tries = [
    ...(conversation?.session.keys ?? []).toReversed().map((key) => ({ identity: key.identity, key })),
    ...own.map((identity) => ({ identity, key: undefined })),
  ];
  for (const { identity, key } of tries) {
    const padded = await unsealWith(identity, envelope.file);
    if (!padded) continue;
    const letter = decodeLetter(await inflate(padded, force));
    if (!isRecipient(letter.key)) malformed();
    if (!key && came.kind === 'reply')
      context.warn(
        'This came to an identity of yours. Answering shows that the identity holds that age key.',
      );
    return { letter, ours: key && conversation && { conversation: conversation.id, key } };
  }
  return refuse();
}
