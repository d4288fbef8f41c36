import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Outline } from '../../conversation/record.js';
import { hasTag, retag, tagName } from '../../conversation/tags.js';
import type { Tagged, TagRequest } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { BlockOwners } from '../store/block-owners.js';
import { ConversationStore } from '../store/conversations.js';
import { History, NO_LETTERS, type Counts } from '../store/history.js';

export const tagsOf = ({ tags = [] }: Outline, { unread }: Counts = NO_LETTERS): string[] =>
  unread > 0 ? [...tags, 'unread'].sort() : tags;

/** Changes all of the conversations, or none. */
export function tagConversations(context: Context, request: TagRequest): Tagged[] {
  const [add = [], remove = []] = [request.add, request.remove].map((tags) => tags?.map(tagName));
  const both = add.find((tag) => remove.includes(tag));
  if (both !== undefined)
    fail('bad-parameter', `The tag ${quote(both)} is both added and removed. Give it once.`);
  if (add.length + remove.length === 0) fail('bad-parameter', 'There is no tag to add or remove. Give one.');
  if (add.includes('kept') && context.settings.keepMessages === 0)
    context.warn(
      'KeepMessages is "never", so no new letter is stored, whatever its tags. Change that to keep letters.',
    );
  const [conversations, history] = [new ConversationStore(context), new History(context)];
  const current = (one: Outline): string[] => tagsOf(one, history.counts(one.id).get(one.id));
  return context.store.transaction(() =>
    [...new Set(request.conversations)].map((id) =>
      conversations.change(id, (conversation) => {
        const [before, letters] = [current(conversation), history.of(id)];
        retag(conversation, add, remove);
        if (remove.includes('unread') || hasTag(conversation, 'blocked'))
          history.markRead(letters.filter(({ state }) => state === 'new').map((letter) => letter.id));
        else if (add.includes('unread') && !before.includes('unread')) {
          const last = letters.findLast(({ direction }) => direction === 'in');
          if (last) history.markUnread(last.id);
          else context.warn('A conversation without a letter of theirs cannot be unread.');
        }
        // Its letters get their full time, and so their warning, anew.
        if (before.includes('kept') && remove.includes('kept')) history.postpone(id);
        return { id, tags: current(conversation), before };
      }),
    ),
  );
}

/** The key of their first message outlasts the conversation, as a keyed hash, so that erasing lifts no block. */
const handleOfBlocked = ({ identity, theirFirstKey }: Outline): string =>
  JSON.stringify(['blocked', identity, theirFirstKey]);

export function rememberIfBlocked(context: Context, erased: Outline): void {
  if (hasTag(erased, 'blocked') && erased.theirFirstKey !== undefined)
    new BlockOwners(context).add([handleOfBlocked(erased)], '');
}

/** Blocks a new conversation that has the first key of one that is blocked, or was when it was erased. */
export function inheritBlock(context: Context, fresh: Outline, withSameKey: Outline[]): void {
  if (
    withSameKey.some((one) => hasTag(one, 'blocked')) ||
    new BlockOwners(context).of(handleOfBlocked(fresh)) !== undefined
  )
    retag(fresh, ['blocked']);
}
