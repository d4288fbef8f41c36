import { fail } from '../../base/errors.js';
import { newConversation, type ConversationRecord } from '../../conversation/record.js';
import { routeOf, type LetterRoute } from '../../conversation/route.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { History, newId } from '../store/history.js';

/** The conversation between a nym and an address, which is new and not yet stored if they have none. */
export function nymConversation(
  context: Context,
  identity: string,
  address: string | undefined,
): ConversationRecord {
  const conversations = new ConversationStore(context);
  const isTheirs = (route: LetterRoute): boolean =>
    route.kind === 'pgp-nym' &&
    route.nym === identity &&
    route.address?.toLowerCase() === address?.toLowerCase();
  const known = conversations.outlines().find((outline) => isTheirs(routeOf(outline)));
  return (
    (known && conversations.find(known.id)) ??
    newConversation(newId(), context.clock(), { identity, address, isNym: true })
  );
}

/** The request that sends the next letter of such a conversation, in answer to their last. */
export function asNymMail(
  context: Context,
  { id, subject }: ConversationRecord,
  { nym, address }: Extract<LetterRoute, { nym: string }>,
  request: SendRequest,
): SendRequest {
  const history = new History(context);
  const last = history.of(id).findLast(({ direction }) => direction === 'in');
  const theirs = last && history.text(last);
  const answered = theirs?.subject ?? subject;
  return {
    ...request,
    conversation: undefined,
    nym,
    to: address ?? fail('bad-parameter', 'Their mail had no address to answer. Write to one with --nym.'),
    subject:
      request.subject ??
      (request.message === undefined && answered !== undefined
        ? answered.replace(/^(re: *)*/i, 'Re: ')
        : undefined),
    inReplyTo: request.inReplyTo ?? theirs?.references,
  };
}
