import { fail } from '../../base/errors.js';
import { formatDate, HOUR } from '../../base/time.js';
import { bodyOf } from '../../mail/entity.js';
import { findTexts } from '../../mail/find-texts.js';
import { encodeWords } from '../../mail/words.js';
import { MAX_ARTICLE_SIZE } from '../../type1/armor.js';
import { isWhole } from '../../type1/pgp.js';
import { textBlocksIn, type TextBlock } from '../../type1/reply-block.js';
import type { SendRequest, SurbRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { toBuffer } from '../call/read-input.js';
import { contentOf, type Draft } from '../message/draft.js';
import { withEnclosure } from '../message/enclose.js';
import { labelled, spoilsInMail, verbatimDraft } from '../networks/mailed/message.js';
import { CYPHERPUNK, requiredSettings } from '../networks/mailed/section.js';
import type { IssuedBlock, ReplyBlockTerms, ReusableBlocks } from '../networks/network.js';
import { chooseNetwork, networkWith } from '../networks/table.js';
import { Mailboxes } from '../store/mailboxes.js';

// On every mailed network a reply block is a Cypherpunk one, which travels as text.

export const reusableBlocks = (): Promise<ReusableBlocks> => networkWith('reusableBlocks').reusableBlocks();

/** Makes blocks, and stores their secrets. */
export async function issueTextBlocks(
  context: Context,
  request: SurbRequest,
  terms: ReplyBlockTerms = {},
): Promise<IssuedBlock[]> {
  if (chooseNetwork(context.settings, request.network).abilities.replyBlocks === 'reusable')
    requiredSettings(CYPHERPUNK, context.settings);
  if (!CYPHERPUNK.of(context.settings))
    fail(
      'bad-parameter',
      'This network has no reply blocks of its own, and uses Cypherpunk ones. Run "mixminion setup --network cypherpunk".',
    );
  return (await reusableBlocks()).issueBlocks(context, request, terms);
}

/** Those in a text, or in mail of any shape. */
export async function findTextBlocks(input: Buffer): Promise<TextBlock[]> {
  return (await findTexts(input, textBlocksIn)).flatMap(({ items }) => items);
}

export async function blocksGiven({ surbs = [] }: SendRequest): Promise<TextBlock[]> {
  return (await Promise.all([surbs].flat().map((text) => findTextBlocks(toBuffer(text))))).flat();
}

/** An answer may quote the block of an earlier message, or one of ours. */
async function chosenBlock(context: Context, request: SendRequest): Promise<TextBlock> {
  const own = context.unlocked ? new Mailboxes(context).blocks().map(({ digest }) => digest) : [];
  const rank = ({ digest, quoteDepth }: TextBlock): number => quoteDepth + (own.includes(digest) ? 1000 : 0);
  const [block] = (await blocksGiven(request)).sort((a, b) => rank(a) - rank(b));
  const isMeant = [request.surbs ?? []].flat().some((text) => text.includes('BEGIN PGP MESSAGE'));
  if (block ? !isWhole(block.armor) : isMeant)
    fail(
      'damaged',
      'The reply block is changed or cut short. Give all of it, from its "::" line to the end of its armor, as it arrived.',
    );
  if (!block)
    fail(
      'bad-parameter',
      'This network has no reply blocks of its own, and the text holds no Cypherpunk one. For Type III blocks, use that network.',
    );
  if ((block.expires ?? Infinity) <= context.departure + HOUR)
    fail(
      'no-surbs',
      `The reply block's last day is ${formatDate((block.expires ?? 0) - 1)}, so it expires before an answer could pass. Ask for a new one.`,
    );
  return block;
}

/** The mail to a block's first hop. It is never sent directly, as that remailer is the other side's choice. */
async function throughBlock(context: Context, request: SendRequest, draft: Draft): Promise<Draft> {
  const block = await chosenBlock(context, request);
  const listed =
    CYPHERPUNK.of(context.settings) && (await (await reusableBlocks()).firstHopOf(context, block));
  const address =
    listed ??
    block.address ??
    fail(
      'no-surbs',
      'The reply block does not say where it starts, and no known remailer has its key. Put a line "Anon-To: ADDRESS" above it.',
    );
  const { subject, from } = draft.headers;
  const content = contentOf(draft);
  const fields = Object.entries({ Subject: subject, From: from }).flatMap(([name, value]) =>
    value ? `${name}: ${encodeWords(value)}\n` : [],
  );
  const text = bodyOf(spoilsInMail(content.body) ? labelled(draft, 'A reply block', spoilsInMail) : content);
  // Each hop armors it again, and a larger article would not be fetched.
  if (text.length > MAX_ARTICLE_SIZE / 2)
    fail('too-large', 'An answer through such a block holds at most 1 MiB. Send less.');
  context.warn(
    'An answer through such a block is posted in public, and whoever holds the block may be able to read it. Encrypt what is private.',
  );
  const head = block.block + (fields.length > 0 ? `${fields.join('')}\n` : '');
  return verbatimDraft(address, Buffer.concat([Buffer.from(head), text]));
}

async function withAttached(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<Draft> {
  const { attachSurbs: count, identity, replyAddress: to } = request;
  const issued = await issueTextBlocks(context, { count, identity, to }, { isDryRun });
  return { ...draft, content: withEnclosure(contentOf(draft), issued.map(({ text }) => text).join('\n')) };
}

/** The drafts that really leave: with a block of their own for each recipient, and through theirs if one is given. */
export async function withTextBlocks(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<Draft[]> {
  if (draft.contact !== undefined)
    fail(
      'bad-parameter',
      'This network has no reply blocks of the kind that contacts have. Use a Type III network.',
    );
  const { recipients, newsgroups } = draft;
  const each = [
    ...recipients.map((recipient) => ({ ...draft, recipients: [recipient], newsgroups: undefined })),
    ...(newsgroups !== undefined || recipients.length === 0 ? [{ ...draft, recipients: [] }] : []),
  ];
  const drafts: Draft[] = [];
  for (const one of request.attachSurbs ? each : [draft]) {
    const enclosing = request.attachSurbs ? await withAttached(context, request, one, isDryRun) : one;
    drafts.push(request.surbs === undefined ? enclosing : await throughBlock(context, request, enclosing));
  }
  return drafts;
}
