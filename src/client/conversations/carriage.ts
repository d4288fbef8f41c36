import { fail, hasReason, present, SetupNeeded } from '../../base/errors.js';
import { LONGEST_LIFE } from '../../conversation/keys.js';
import type { ConversationRecord } from '../../conversation/record.js';
import { addressOn, isHidden, routeOf } from '../../conversation/route.js';
import { systemRandom } from '../../crypto/random.js';
import { keyDigest, subjectSecret } from '../../letter/enclosures.js';
import { NEWSGROUP } from '../../type1/armor.js';
import { hashedSubject } from '../../type1/subject.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import type { NetworkAbilities, RemailerNetwork } from '../networks/network.js';
import { chooseNetwork, NETWORKS, networkWith } from '../networks/table.js';
import { carrier } from '../sending/carrier.js';
import { ownNym } from '../sending/nym-requests.js';
import { issueTextBlocks } from '../sending/text-blocks.js';
import { Mailboxes } from '../store/mailboxes.js';

/** Where answers arrive on the networks that can carry its letters. Undefined where any network can. */
export function answersIn(
  { settings }: Context,
  conversation: ConversationRecord,
): NetworkAbilities['answers'] | undefined {
  const { network } = conversation;
  const { kind } = routeOf(conversation);
  switch (kind) {
    case 'newsgroup':
    case 'pgp-nym':
      return 'newsgroup';
    case 'nym':
    case 'own-mail-server':
      return undefined;
    case 'address':
    case 'reply-blocks':
      if (kind === 'address' && !isHidden(conversation)) return undefined;
      if (kind === 'address' && conversation.hearsByNews) return 'newsgroup';
      return network === undefined ? 'mailbox' : chooseNetwork(settings, network).abilities.answers;
  }
}

/** The network of a conversation's next letter. */
export function networkOf(
  context: Context,
  conversation: ConversationRecord,
  request: SendRequest,
): RemailerNetwork {
  const { kind } = routeOf(conversation);
  const answers = answersIn(context, conversation);
  if (kind === 'newsgroup') return carrier(context, request.network, 'post');
  // Single-use blocks belong to their network, whichever is the usual one.
  if (answers === 'mailbox') return networkWith('makeReplyBlocks');
  if (answers === 'newsgroup' && conversation.network === undefined)
    return carrier(context, request.network, 'mail');
  const network = chooseNetwork(context.settings, request.network ?? (answers && conversation.network));
  if (
    kind === 'address' &&
    answers === undefined &&
    !NETWORKS.some((one) => one.isConfigured(context.settings))
  )
    throw new SetupNeeded(
      'No network of remailers is set up. Run "mixminion setup". Or as they know your address, answer through your own mail server with --direct.',
    );
  return network;
}

function moveToNym(
  context: Context,
  conversation: ConversationRecord,
  request: SendRequest,
  isDryRun: boolean,
): void {
  const { identity: nym, state } = ownNym(context, request.nym ?? '');
  const { identity, session } = conversation;
  if (nym === conversation.nym) return;
  if (
    conversation.nym !== undefined ||
    conversation.isNym ||
    (identity !== nym && new Mailboxes(context).nym(identity ?? ''))
  )
    fail(
      'bad-parameter',
      `They know you by another nym, and writing as ${nym} would link the two. Name no nym.`,
    );
  if (!session.hasProofs)
    fail(
      'bad-parameter',
      'A conversation can move once an encrypted letter has come from this version of mixminion, or a later one. Write without a nym until then.',
    );
  if (state !== 'answered')
    fail('bad-parameter', `${nym} is not known to work, so their letters could be lost. See "nym list".`);
  const link =
    identity === undefined
      ? `They know your own address, and would learn that ${nym} is yours.`
      : `They learn that ${nym} is the one whom they have been writing to.`;
  if (identity === undefined && !isDryRun && !request.anyway) fail('unsafe', link);
  if (identity !== nym) context.warn(link);
  Object.assign(conversation, { nym, isDirect: undefined, restockAt: undefined });
}

function chooseOwnMailServer(conversation: ConversationRecord, isDirect: boolean): void {
  if (isDirect && isHidden(conversation))
    fail(
      'bad-parameter',
      'They know you only by a pseudonym, and your own mail server would show them who you are. Leave --direct out.',
    );
  if (isDirect && addressOn(routeOf(conversation)) === undefined)
    fail(
      'bad-parameter',
      'They have no address that your mail server could write to. Leave --direct out, or ask them to move to a nym.',
    );
  conversation.isDirect = isDirect || undefined;
}

/** Makes the changes of route that the user asks for. They last once the letter has left. */
export function chooseRoute(
  context: Context,
  conversation: ConversationRecord,
  request: SendRequest,
  isDryRun: boolean,
): void {
  if (request.nym !== undefined) moveToNym(context, conversation, request, isDryRun);
  if (request.direct !== undefined) chooseOwnMailServer(conversation, request.direct);
  const asked = request.network === undefined ? undefined : chooseNetwork(context.settings, request.network);
  const answers = answersIn(context, conversation);
  if (asked && answers !== undefined && asked.abilities.answers !== answers && conversation.revision > 0)
    fail('bad-parameter', 'A conversation stays on the network where it began. Name no network.');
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
