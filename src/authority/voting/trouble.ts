import { formatDate } from '../../base/time.js';
import type { AuthorityAddress } from '../../config/invitation.js';
import { BallotBox } from './ballot-box.js';

/** How the group has fallen short of one consensus that all have signed, if it has. */
export function troubleWith(box: BallotBox, day: number): string | undefined {
  const urls = (members: AuthorityAddress[]): string => members.map(({ url }) => url).join(', ');
  const absent = box.absentees(day);
  if (absent.length === 0) return undefined;
  if (box.has(day, 'consensus')) {
    const outcome = box.isMajority(box.group.length - absent.length)
      ? 'It still has a majority.'
      : 'Users refuse it.';
    return `The directory of ${formatDate(day)} lacks the signature of ${urls(absent)}. ${outcome}`;
  }
  const silent = box.group.slice(1).filter(({ fingerprint }) => !box.has(day, `vote ${fingerprint}`));
  const ofPeers = silent.length > 0 ? `No vote has come from ${urls(silent)}.` : 'The votes are in.';
  const cause = box.has(day, 'vote') ? ofPeers : 'This authority has not voted.';
  return `There is no consensus for ${formatDate(day)}. ${cause} The next vote is at 22:30 UTC, or when every operator has run "dir generate".`;
}
