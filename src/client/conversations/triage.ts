import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Outline } from '../../conversation/record.js';
import { hasTag, retag, tagName } from '../../conversation/tags.js';
import type { Tagged, TagRequest } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { BlockOwners } from '../store/block-owners.js';
import { ConversationStore } from '../store/conversations.js';
import { History, NO_LETTERS, type Counts } from '../store/history.js';

/** What the handle of a blocked writer leads to, in place of a conversation. */
const BLOCKED = 'blocked';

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
        // A thread that the user began, or that others have joined, is not the one writer's.
        const isTheirs =
          letters[0]?.direction === 'in' &&
          new Set(letters.flatMap(({ mail }) => mail?.replyTo ?? [])).size <= 1;
        if (remove.includes('blocked') || (add.includes('blocked') && isTheirs))
          noteBlock(context, conversation, add.includes('blocked'));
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

/** How the writer is known in a new conversation: by the key of their first message, or by their address at a nym. */
function handlesOfWriter({ identity, theirFirstKey, nym, address, list }: Outline): string[] {
  const names = [theirFirstKey, nym !== undefined && list === undefined ? address?.toLowerCase() : undefined];
  return names.flatMap((name) => (name === undefined ? [] : JSON.stringify(['blocked', identity, name])));
}

/** The handles outlast the conversation, so that erasing it lifts no block. */
function noteBlock(context: Context, conversation: Outline, isBlocked: boolean): void {
  const [owners, handles] = [new BlockOwners(context), handlesOfWriter(conversation)];
  for (const handle of handles)
    if (isBlocked) owners.add([handle], BLOCKED);
    else owners.forget(handle);
}

/** Blocks a conversation that has just begun, if its writer is blocked. */
export function inheritBlock(context: Context, fresh: Outline): void {
  const owners = new BlockOwners(context);
  if (handlesOfWriter(fresh).some((handle) => owners.of(handle) === BLOCKED)) retag(fresh, ['blocked']);
}
