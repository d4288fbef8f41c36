import { groupBy } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { TextBlock } from '../../type1/reply-block.js';
import { parseAddress } from '../../type3/address.js';
import { endOfTrip } from '../../type3/directory/path.js';
import { armorSurb, type Surb } from '../../type3/packet/surb.js';
import type {
  Contact,
  Generated,
  Identity,
  ImportRequest,
  Source,
  SurbInfo,
  SurbQuery,
  SurbRequest,
} from '../api/index.js';
import type { Context } from '../call/context.js';
import { readSource } from '../call/read-input.js';
import { forgetConversationsOf } from '../conversations/erasing.js';
import { findSurbs } from '../message/find-surbs.js';
import { heldRoster } from '../networks/mixminion/known-remailers.js';
import { chooseNetwork, networkWith } from '../networks/table.js';
import { findTextBlocks, issueTextBlocks } from '../sending/text-blocks.js';
import { FragmentBox } from '../store/fragment-box.js';
import { checkedName, identityName, Secrets } from '../store/identities.js';
import { Ledger } from '../store/ledger.js';
import { describeBlock, Mailboxes } from '../store/mailboxes.js';
import { PublishedKeys } from '../store/published-keys.js';
import { Renewals } from '../store/renewals.js';

// What the user sees and does of identities, contacts and their reply blocks.

export async function generateSurbs(context: Context, request: SurbRequest): Promise<Generated> {
  const network = chooseNetwork(context.settings, request.network);
  if (network.abilities.replyBlocks !== 'single-use') {
    const blocks = await issueTextBlocks(context, request);
    const armor = blocks.map(({ text }) => text).join('\n');
    return {
      armor,
      binary: Buffer.from(armor),
      surbs: blocks.map(({ info }) => info),
      warnings: context.warnings,
    };
  }
  const issued = await networkWith('makeReplyBlocks').makeReplyBlocks(context, request);
  context.store.transaction(() => new Ledger(context).recordIssued(issued));
  return {
    armor: issued.map(({ surb }) => armorSurb(surb.bytes)).join(''),
    binary: Buffer.concat(issued.map(({ surb }) => surb.bytes)),
    surbs: issued.map(({ surb: { digest, expires }, identity, handle, firstHop }) => ({
      digest,
      expires,
      state: 'unused',
      origin: 'issued',
      ...{ identity, handle, firstHop },
    })),
    warnings: context.warnings,
  };
}

async function surbsOf(source: Source, skipQuoted: boolean): Promise<Surb[]> {
  const surbs = await findSurbs(readSource(source), skipQuoted);
  if (surbs.length > 0) return surbs;
  if ((await findTextBlocks(readSource(source))).length > 0)
    fail(
      'no-surbs',
      'This is a Cypherpunk reply block, which can be used again and is not stored. Keep its text, and give that to "send -R".',
    );
  return fail(
    'no-surbs',
    'No reply block found: no line reads BEGIN TYPE III REPLY BLOCK. If this is an encrypted reply, decode it first.',
  );
}

export async function importSurbs(
  context: Context,
  request: ImportRequest,
): Promise<{ imported: number; skipped: number; contact: string }> {
  const ledger = new Ledger(context);
  const surbs = await surbsOf(request, true);
  // Blocks of unknown people must not share a name, or an answer could go to the wrong one.
  const name =
    checkedName(request.contact ?? '', 'a contact') || `contact-${surbs[0]?.digest.slice(0, 8) ?? ''}`;
  const known = ledger.contact(name);
  const identity = request.identity === undefined ? known?.identity : identityName(request.identity);
  if (known?.identity !== undefined && known.identity !== identity) {
    fail(
      'bad-parameter',
      `${quote(name)} knows you by another identity, and one contact for both would link them. Choose another name.`,
    );
  }
  const imported = ledger.hold({ name: known?.name ?? name, identity }, ledger.withoutOwn(surbs));
  return { imported, skipped: surbs.length - imported, contact: known?.name ?? name };
}

/** One that gives no date is shown as lasting for today. */
function describeTextBlock(
  context: Context,
  { digest, address = '?', expires = endOfTrip(context.clock()) }: TextBlock,
): SurbInfo {
  const isLocked = context.keyringState === 'locked';
  const own = isLocked
    ? undefined
    : context.hasKeyring() && new Mailboxes(context).blocks().some((one) => one.digest === digest);
  return {
    digest,
    expires,
    state: expires <= context.clock() ? 'expired' : 'unused',
    origin: 'received',
    firstHop: address,
    own,
  };
}

/** One stretch of a long list. */
interface Stretch<Item> {
  size: number;
  read(offset: number, limit: number): Item[];
}

const isCount = (number: number): boolean => Number.isInteger(number) && number >= 0;

function pageOf<Item>(stretches: Stretch<Item>[], offset: number, limit: number): Item[] {
  let start = 0;
  return stretches.flatMap((stretch) => {
    const [from, to] = [Math.max(offset - start, 0), Math.min(offset + limit - start, stretch.size)];
    start += stretch.size;
    return from < to ? stretch.read(from, to - from) : [];
  });
}

export async function listSurbs(context: Context, query: SurbQuery): Promise<SurbInfo[]> {
  const ledger = new Ledger(context);
  const roster = heldRoster(context);
  const { offset = 0, limit = Infinity } = query;
  if (!isCount(offset) || !(isCount(limit) || limit === Infinity))
    fail('bad-parameter', 'The offset and the limit of a page are whole numbers, from 0 up.');
  const describe = (surb: Surb, contact?: string): SurbInfo => ({
    digest: surb.digest,
    expires: surb.expires,
    state: ledger.stateOf(surb),
    origin: 'received',
    contact,
    firstHop: roster.identify(surb.firstHop)?.nickname ?? `${surb.firstHop.host}:${surb.firstHop.port}`,
  });
  if (query.text !== undefined || query.file !== undefined) {
    const texts = (await findTextBlocks(readSource(query))).map((block) => describeTextBlock(context, block));
    const surbs = texts.length > 0 ? await findSurbs(readSource(query), false) : await surbsOf(query, false);
    return [...surbs.map((surb) => ({ ...describe(surb), own: ledger.isOwn(surb) })), ...texts].slice(
      offset,
      offset + limit,
    );
  }

  if (context.keyringState === 'none') return [];
  const { identity, contact } = query;
  const name = identity === undefined ? undefined : identityName(identity);
  const blocks = new Mailboxes(context).blocks(name).map((block) => describeBlock(block, context.clock()));
  const issued: Stretch<SurbInfo>[] = [
    { size: ledger.issuedSize(name), read: (...page) => ledger.issued(name, ...page) },
    { size: blocks.length, read: (from, count) => blocks.slice(from, from + count) },
  ];
  const everyone = identity === undefined && contact === undefined ? ledger.contacts() : [];
  const contacts = contact === undefined ? everyone : [ledger.contact(contact) ?? []].flat();
  const held = contacts.map(({ name: holder }): Stretch<SurbInfo> => ({
    size: ledger.heldSize(holder),
    read: (...page) => ledger.held(holder, ...page).map((surb) => describe(surb, holder)),
  }));
  return pageOf([...(identity === undefined && contact !== undefined ? [] : issued), ...held], offset, limit);
}

export function listContacts(context: Context, pattern = ''): Contact[] {
  if (context.keyringState === 'none') return [];
  return new Ledger(context)
    .contacts()
    .filter(({ name }) => name.toLowerCase().includes(pattern.toLowerCase()));
}

export function forgetContact(context: Context, name: string): void {
  if (!new Ledger(context).forgetContact(name))
    fail('bad-parameter', `No contact is called ${quote(name)}. See list-contacts.`);
  context.store.scrub();
}

export function listIdentities(context: Context): Identity[] {
  if (context.keyringState === 'none') return [];
  const mailboxes = new Mailboxes(context);
  const byName = groupBy(
    [...new Secrets(context.store, context.vault).all(), ...mailboxes.all()],
    ({ identity }) => identity,
  );
  return [...byName]
    .map(([name, records]) => {
      const counts = new Ledger(context).issuedCounts(name);
      const blocks = mailboxes.blocks(name);
      return {
        name,
        secrets: records.filter((one) => !('address' in one)).length,
        issued: counts.issued + blocks.length,
        answered: counts.answered + blocks.filter(({ isAnswered }) => isAnswered).length,
        open: counts.open + blocks.filter(({ expires }) => expires > context.clock()).length,
        replyAddress: mailboxes.addressOf(name),
      };
    })
    .sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

export function modifyIdentity(context: Context, given: string, address = ''): void {
  const [identity, mailboxes] = [identityName(given), new Mailboxes(context)];
  if (mailboxes.nym(identity))
    fail('bad-parameter', `The reply blocks of ${identity} end at that nym. Choose another identity.`);
  if (address === '') return void mailboxes.forget([{ type: 'address', identity, address }]);
  if (parseAddress(address).kind === 'drop')
    fail('bad-parameter', 'Answers cannot go to drop. Give a mail address.');
  if (mailboxes.nym(address))
    fail(
      'bad-parameter',
      `${address} is your nym, and opens only its own reply blocks. Use it as the identity.`,
    );
  mailboxes.save({ type: 'address', identity, address });
}

/** Erases an identity with all that belongs to it, or only its expired secrets. Returns the secrets erased. */
export async function forgetIdentity(
  context: Context,
  given: string,
  { expiredOnly = false, anyway = false },
): Promise<number> {
  const { store } = context;
  const identity = identityName(given);
  const ledger = new Ledger(context);
  const before = expiredOnly ? context.clock() : Number.MAX_SAFE_INTEGER;
  const state =
    expiredOnly || anyway || !context.hasKeyring() ? undefined : new Mailboxes(context).nym(identity)?.state;
  if (state === 'answered' || state === 'requested')
    fail(
      'unsafe',
      `${identity} is open, and its server would go on taking mail that nobody can read. Run "nym delete" first. To erase its keys and all its conversations now, give --anyway.`,
    );
  const kept = expiredOnly ? 0 : await forgetConversationsOf(context, identity);
  const { vault } = context;
  const erased = store.transaction(() => {
    const mailboxes = new Mailboxes(context);
    if (!expiredOnly) new PublishedKeys(context).remove(identity);
    const doomed = expiredOnly
      ? mailboxes.blocks(identity).filter(({ expires }) => expires < before)
      : mailboxes.all(identity);
    const count = new Secrets(store, vault).forget(identity, before) + mailboxes.forget(doomed);
    if (expiredOnly) return count;
    if (count + kept === 0)
      fail('bad-parameter', `No identity is called ${quote(identity)}. See list-identities.`);
    ledger.forgetIssued(identity);
    new Renewals(context).remove(identity);
    new FragmentBox(context).purge((partial) => partial.identity === identity);
    for (const contact of ledger.contacts())
      if (contact.identity === identity) ledger.forgetContact(contact.name);
    return count;
  });
  store.scrub();
  return erased;
}
