import { hasReason, present } from '../../base/errors.js';
import { LONGEST_LIFE } from '../../conversation/keys.js';
import type { ConversationRecord } from '../../conversation/record.js';
import { routeOf } from '../../conversation/route.js';
import { systemRandom } from '../../crypto/random.js';
import { keyDigest, subjectSecret } from '../../letter/enclosures.js';
import { NEWSGROUP } from '../../type1/armor.js';
import { hashedSubject } from '../../type1/subject.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import type { NetworkAbilities, RemailerNetwork } from '../networks/network.js';
import { chooseNetwork, networkWith } from '../networks/table.js';
import { carrier } from '../sending/carrier.js';
import { issueTextBlocks } from '../sending/text-blocks.js';

/** Where answers arrive on the networks that can carry its letters. */
export function answersIn(
  { settings }: Context,
  conversation: ConversationRecord,
): NetworkAbilities['answers'] {
  const { network } = conversation;
  switch (routeOf(conversation).kind) {
    case 'newsgroup':
    case 'nym':
      return 'newsgroup';
    case 'address':
    case 'reply-blocks':
      return network === undefined ? 'mailbox' : chooseNetwork(settings, network).abilities.answers;
  }
}

/** The network of a conversation's next letter. */
export function networkOf(
  context: Context,
  conversation: ConversationRecord,
  request: SendRequest,
): RemailerNetwork {
  if (routeOf(conversation).kind === 'newsgroup') return carrier(context, request.network, 'post');
  // Single-use blocks belong to their network, whichever is the usual one.
  if (answersIn(context, conversation) === 'mailbox') return networkWith('makeReplyBlocks');
  return chooseNetwork(context.settings, request.network ?? conversation.network);
}

/** Where a letter to `key` is posted, and under what subject. */
export function postingTo(key: string): Pick<Draft, 'newsgroups' | 'headers'> {
  return {
    newsgroups: NEWSGROUP,
    headers: { subject: hashedSubject(subjectSecret(keyDigest(key)), systemRandom) },
  };
}

/** A reply block for a first message, so that someone without this program can answer; where one can be made. */
export async function blockForFirstMessage(
  context: Context,
  { id, identity }: ConversationRecord,
  isDryRun: boolean,
): Promise<string | undefined> {
  const lack = 'Only someone who has this program can answer';
  try {
    const [issued] = await issueTextBlocks(
      context,
      { identity },
      { isDryRun, conversation: id, longest: LONGEST_LIFE },
    );
    return `${present(issued).text}\n`;
  } catch (error) {
    if (!hasReason(error, 'bad-parameter', 'no-path', 'no-directory')) throw error;
    context.warn(`${lack}, as no reply block could be made. ${error.message}`);
    return undefined;
  }
}
