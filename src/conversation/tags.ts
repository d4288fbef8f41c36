import { fail } from '../base/errors.js';
import { quote } from '../base/text.js';
import type { Outline } from './record.js';

// The user's own words on a conversation. They never leave, and change nothing that does.

const MAX_TAGS = 50;
const TAG = /^[\p{L}\p{N}\p{So}][^\s\p{C}"]{0,59}$/u;

export const hasTag = ({ tags }: Pick<Outline, 'tags'>, tag: string): boolean => tags?.includes(tag) ?? false;

/** Whether lists leave it out. */
export const isPutAway = (one: Pick<Outline, 'tags'>): boolean =>
  hasTag(one, 'archived') || hasTag(one, 'blocked');

/** Tags compare without case. */
export function tagName(given: string): string {
  const tag = given.normalize('NFC').toLowerCase();
  return TAG.test(tag)
    ? tag
    : fail(
        'bad-parameter',
        `${quote(given)} is no tag. Give one word of at most 60 characters that starts with a letter or a digit.`,
      );
}

/** `unread` is not stored here, but with each letter. */
export function retag(outline: Outline, add: string[], remove: string[] = []): void {
  const tags = [...new Set([...(outline.tags ?? []), ...add])].filter(
    (tag) => tag !== 'unread' && !remove.includes(tag),
  );
  if (
    tags.length > MAX_TAGS &&
    tags.length > (outline.tags?.length ?? 0) &&
    add.some((tag) => tag !== 'archived' && tag !== 'blocked')
  )
    fail('too-large', `A conversation has at most ${MAX_TAGS} tags. Remove some.`);
  outline.tags = tags.length > 0 ? tags.sort() : undefined;
}
