import { sha256 } from '../crypto/hash.js';
import type { ConversationRecord } from './record.js';

/** Up to six groups of five digits. */
function groupsOf(count: number, lines: string[]): string[] {
  const hash = sha256(['mixminion safety code 2', ...lines].join('\n'));
  return Array.from({ length: count }, (_, at) =>
    String(hash.readUIntBE(5 * at, 5) % 100_000).padStart(5, '0'),
  );
}

/**
 * Equal on two sides only where they speak with each other. The first group rests on the opener's key alone, so
 * someone who answers two openers cannot search for a collision. After a fork, six groups name the branches.
 */
export function safetyCode(conversation: ConversationRecord): string | undefined {
  const { firstKey, theirFirstKey, isAnswerer } = conversation;
  const { secret, ownFork = '', theirFork = '' } = conversation.session;
  if (firstKey === undefined || theirFirstKey === undefined || secret === undefined) return undefined;
  const openersFirst = (ours: string, theirs: string): string[] =>
    isAnswerer ? [theirs, ours] : [ours, theirs];
  const start = [...openersFirst(firstKey, theirFirstKey), secret];
  const forks =
    ownFork + theirFork === '' ? [] : groupsOf(6, [...start, ...openersFirst(ownFork, theirFork)]);
  return [...groupsOf(1, start.slice(0, 1)), ...groupsOf(5, start), ...forks].join(' ');
}
