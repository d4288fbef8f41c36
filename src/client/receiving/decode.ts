import { fail, MixminionError, present } from '../../base/errors.js';
import { MIB, quote } from '../../base/text.js';
import { MAX_MESSAGE_SIZE } from '../../type3/sizes.js';
import type { CompleteMessage, Decoded, DecodeRequest, Fragments } from '../api/index.js';
import type { Context } from '../call/context.js';
import { readSource } from '../call/read-input.js';
import { eraseWhatIsDue } from '../conversations/erasing.js';
import { FragmentBox, type FragmentGroup } from '../store/fragment-box.js';
import { identityName } from '../store/identities.js';
import { SeenMail } from '../store/seen-mail.js';
import { complete } from './message.js';
import { markOf, Receiver } from './receive.js';
import type { Incoming } from './source.js';

/** The most that one call inflates, so that many small bombs add up to no large one. */
const MAX_TOTAL_SIZE = 3 * MAX_MESSAGE_SIZE;

export async function decode(context: Context, request: DecodeRequest): Promise<Decoded> {
  eraseWhatIsDue(context);
  const messages: Decoded['messages'] = [];
  const failures: MixminionError[] = [];
  let total = 0;
  const given: Incoming = { way: 'given', read: () => readSource(request) };
  for await (const received of new Receiver(context, request).receive(given)) {
    if (received.outcome === 'partial') messages.push({ status: 'partial', ...received.fragments });
    else if (received.outcome === 'failed') {
      failures.push(received.error);
      if (received.opened && received.error.reason === 'too-large') total += MAX_MESSAGE_SIZE;
    } else {
      const message = present(received.message);
      messages.push(message);
      total += message.body.length;
      new SeenMail(context.store).markRead(() => markOf(received.opened));
    }
    if (total > MAX_TOTAL_SIZE)
      fail(
        'too-large',
        `These messages inflate to more than ${MAX_TOTAL_SIZE / MIB} MiB together. Decode them one by one.`,
      );
  }
  if (messages.length > 0)
    return {
      messages,
      failures: failures.map(({ reason, message }) => ({ reason, message })),
      ...(context.warnings.length > 0 && { warnings: context.warnings }),
    };
  if (failures[0]) throw failures[0];
  return fail(
    'no-message',
    'No Type III message found: there is no armor line BEGIN TYPE III ANONYMOUS MESSAGE, and no letter or answer of another network. Give the whole mail.',
  );
}

export function listFragments(context: Context): Fragments[] {
  if (context.keyringState === 'none') return [];
  const box = new FragmentBox(context);
  const isListed = ({ need, isFromBundles, filedAs }: FragmentGroup): boolean =>
    need === undefined || !(isFromBundles ?? filedAs);
  return box
    .groups()
    .filter(isListed)
    .map((group) => box.status(group));
}

/** The messages with an id, which may be cut short, optionally only those that came to one identity. */
function groupsOf(box: FragmentBox, messageId: string, identity?: string): FragmentGroup[] {
  const matches = (group: FragmentGroup): boolean =>
    messageId.length >= 6 &&
    !group.isFromBundles &&
    group.messageId.startsWith(messageId.toLowerCase()) &&
    (identity === undefined || group.identity === identityName(identity));
  const groups = box.groups().filter(matches);
  return groups.length > 0
    ? groups
    : fail('no-message', `No fragments have the id ${quote(messageId)}. See list-fragments.`);
}

export function reassembleMessage(
  context: Context,
  request: { messageId: string; identity?: string; force?: boolean },
): CompleteMessage {
  const box = new FragmentBox(context);
  const all = groupsOf(box, request.messageId, request.identity).map((group) => ({
    group,
    fragments: box.status(group),
  }));
  const [whole, another] = all.filter(
    ({ group, fragments }) => group.need === undefined && fragments.have === fragments.need,
  );
  if (another)
    fail('bad-parameter', 'Several messages have that id. Give the whole id, and the identity it came to.');
  if (!whole) {
    const counts = all.map(({ fragments }) => `${fragments.have} of ${fragments.need}`).join(', and ');
    fail('no-message', `Only ${counts} fragments have come. Decode the rest first.`);
  }
  return complete(
    { ...whole.group, fragments: whole.fragments, compressed: () => box.compressed(whole.group) },
    request.force ?? false,
  );
}

export function purgeFragments(
  context: Context,
  request: { messageIds: string[]; identity?: string },
): number {
  const box = new FragmentBox(context);
  const doomed = new Set(
    request.messageIds
      .flatMap((id) => groupsOf(box, id, request.identity))
      .map((group) => JSON.stringify(group)),
  );
  const purged = box.purge((group) => doomed.has(JSON.stringify(group)));
  context.store.scrub();
  return purged;
}
