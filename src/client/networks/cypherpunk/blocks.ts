import { fail, present } from '../../../base/errors.js';
import { plural } from '../../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../../base/time.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { isReliable } from '../../../paths/chain.js';
import { enoughLast } from '../../../paths/places.js';
import { ENCRYPTED, NEWSGROUP } from '../../../type1/armor.js';
import { chooseCypherpunkChain, CYPHERPUNK_CHAIN } from '../../../type1/chain.js';
import type { CypherpunkKey } from '../../../type1/keys.js';
import { buildReplyBlock } from '../../../type1/layers.js';
import { pgpRecipients } from '../../../type1/pgp.js';
import { digestOfBlock, presentBlock, type TextBlock } from '../../../type1/reply-block.js';
import type { PathOptions } from '../../../type3/directory/path-spec.js';
import type { SurbRequest } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { identityName } from '../../store/identities.js';
import { describeBlock, Mailboxes, type BlockRecord } from '../../store/mailboxes.js';
import { randomChain } from '../mailed/chains.js';
import type { Lists } from '../mailed/lists.js';
import { CYPHERPUNK, requiredSettings } from '../mailed/section.js';
import type { BuiltBlock, IssuedBlock, ReplyBlockTerms } from '../network.js';
import { lists } from './lists.js';

const MAX_BLOCKS = 20;
const MAX_LIFETIME_DAYS = 3650;
/** The least that the keys of a nym's block must last. */
const NYM_LIFETIME = 7 * DAY;

const NO_SECRECY =
  'This reply block ends in a public newsgroup, and gives no secrecy by itself: whoever holds it can make a remailer show its contents, and then read all answers. Have them encrypted to you.';

/** The lists, with only those keys that last until `expires`; unless that leaves the block to a few. */
function lastingUntil(current: Lists<CypherpunkKey>, expires: number, now: number): Lists<CypherpunkKey> {
  const reliable = current.keys.filter((key) => isReliable(key, current));
  const lasts = (end: number) => (key: CypherpunkKey) => key.expires >= end;
  if (reliable.length > 0 && !enoughLast(reliable, [], lasts(expires))) {
    const ends = reliable.map((key) => key.expires);
    const safe = Math.max(...ends.filter((end) => enoughLast(reliable, [], lasts(end))));
    fail(
      'no-path',
      `Too few Cypherpunk keys last until ${formatDate(expires)}. The longest safe lifetime is ${plural(Math.floor((safe - midnightBefore(now)) / DAY), 'day')}.`,
    );
  }
  return {
    ...current,
    keys: current.keys.filter(lasts(expires)),
    lapsed: [...current.lapsed, ...current.keys.filter((key) => !lasts(expires)(key))],
  };
}

export async function buildBlock(
  context: Context,
  { path, hops: length }: PathOptions,
  expires: number | undefined,
): Promise<BuiltBlock> {
  const now = context.clock();
  const settings = requiredSettings(CYPHERPUNK, context.settings);
  const current = lastingUntil(await lists.current(context), expires ?? now + NYM_LIFETIME, now);
  const chain = path ?? randomChain(length) ?? settings.chain ?? CYPHERPUNK_CHAIN;
  const hop = expires === undefined ? ['ekx'] : ['ekx', 'max'];
  const needs = { hop, exit: ['post', 'hsub'], delivers: false, size: 0 };
  const { chooser, hops } = chooseCypherpunkChain(chain, current, needs, random);
  context.warn(...chooser.warnings.map((warning) => `Reply block: ${warning}`));
  return { ...(await buildReplyBlock(hops, expires, now, random)), hops };
}

export async function issueBlocks(
  context: Context,
  request: SurbRequest,
  terms: ReplyBlockTerms,
): Promise<IssuedBlock[]> {
  const { settings, clock } = context;
  const { count = 1, lifetime = (terms.longest ?? settings.surbLifetime) / DAY } = request;
  if (request.to !== undefined)
    fail(
      'bad-parameter',
      `Whoever holds such a block can learn where it ends, so it ends in ${NEWSGROUP}, and never at an address. Give none.`,
    );
  if (!Number.isInteger(count) || count < 1 || count > MAX_BLOCKS)
    fail('bad-parameter', `Ask for 1 to ${MAX_BLOCKS} reply blocks. Each can be used many times.`);
  if (!(lifetime > 0 && lifetime <= MAX_LIFETIME_DAYS))
    fail('bad-parameter', `A reply block lives 1 to ${MAX_LIFETIME_DAYS} days. Choose such a lifetime.`);
  const identity = identityName(request.identity);
  const vault = terms.isDryRun ? undefined : context.vault;
  const expires = midnightBefore(clock() + Math.max(lifetime * DAY, 1.25 * DAY));
  const issued: IssuedBlock[] = [];
  while (issued.length < count) {
    const { block, secrets, hops } = await buildBlock(context, request, expires);
    const { name: firstHop, address } = present(hops[0]);
    const digest = digestOfBlock(block.slice(ENCRYPTED.length));
    const { conversation } = terms;
    const record: BlockRecord = {
      type: 'block',
      identity,
      digest,
      expires,
      firstHop,
      conversation,
      ...secrets,
    };
    if (vault) new Mailboxes(context).save(record);
    issued.push({ text: presentBlock(block, address, expires), info: describeBlock(record, clock()) });
  }
  context.warn(NO_SECRECY);
  if (!settings.news)
    context.warn(`To fetch the answers, put NNTPServer or Spool under [News] in ${settings.path}.`);
  return issued;
}

export async function firstHopOf(context: Context, { armor }: TextBlock): Promise<string | undefined> {
  const [ids, { keys, lapsed }] = await Promise.all([pgpRecipients(armor), lists.current(context.derive())]);
  const expired = lapsed.find(({ id }) => ids.includes(id.toHex()));
  if (expired)
    fail(
      'no-surbs',
      `The key of ${expired.name}, where this reply block starts, has expired. Ask for a new block.`,
    );
  return keys.find(({ id }) => ids.includes(id.toHex()))?.address;
}
