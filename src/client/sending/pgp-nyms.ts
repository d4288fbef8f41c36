import { fail, present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { quote } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import { decodeText } from '../../config/settings-file.js';
import { systemRandom as random } from '../../crypto/random.js';
import { serialize } from '../../mail/entity.js';
import { encodeWords } from '../../mail/words.js';
import { NEWSGROUP } from '../../type1/armor.js';
import { freshSecret } from '../../type1/layers.js';
import {
  configText,
  newNymKey,
  publicKeyOf,
  readServerKey,
  sealForServer,
  type NymChanges,
  type NymKind,
} from '../../type1/nym.js';
import { mailDestination } from '../../type2/destination.js';
import type { SendRequest, Sent } from '../api/index.js';
import type { Nym, NymRequest } from '../api/news.js';
import { Context } from '../call/context.js';
import { toBuffer } from '../call/read-input.js';
import type { Draft } from '../message/draft.js';
import { labelled, spoilsInMail, verbatimDraft, withFields } from '../networks/mailed/message.js';
import { Mailboxes, type PgpNymRecord } from '../store/mailboxes.js';
import { carrier } from './carrier.js';
import { dispatch } from './dispatch.js';
import { reusableBlocks } from './text-blocks.js';

// Nyms at the servers of the public networks, which take requests in PGP and answer in the newsgroup.

const SWITCH = /^[+-](acksend|signsend|nobcc|fingerkey|disable)$/;
/** A server with reply blocks warns a nym that has been silent for 180 days, and erases it after 240. */
const LONG_SILENCE = 150 * DAY;
const RENEW_BEFORE = 14 * DAY;

function addressOf(text: string): { identity: string; name: string; domain: string } {
  const identity = text.trim().toLowerCase();
  const [name = '', domain = ''] = identity.split('@');
  if (!isMailbox(identity) || !/^\w[\w-]{1,15}$/.test(name))
    fail(
      'bad-parameter',
      `${quote(text)} is no nym. Write one like heron@nym.example.org, with 2 to 16 letters, digits, _ or - before the @.`,
    );
  return { identity, name, domain };
}

function storedNym(context: Context, text: string): PgpNymRecord {
  const [nym] = context.hasKeyring() ? new Mailboxes(context).pgpNyms(addressOf(text).identity) : [];
  if (!nym) fail('bad-parameter', `You have no nym ${quote(text)}. See "nym list".`);
  return nym;
}

function checkedOptions(request: NymRequest, kind: NymKind): NymChanges {
  const { fullName, switches, receipts, code, block = [], unblock = [], rekey } = request;
  if (code !== undefined || block.length + unblock.length > 0 || rekey)
    fail(
      'bad-parameter',
      'A PGP nym server takes no code, blocks no senders and changes no keys. Leave that out.',
    );
  if (kind === 'mailbox' && (fullName !== undefined || switches?.length))
    fail('bad-parameter', 'A server with a shared mailbox has no full name and no switches. Leave them out.');
  if (fullName !== undefined && !/^[ !#-[\]-~]{0,64}$/.test(fullName))
    fail(
      'bad-parameter',
      'A full name has at most 64 ASCII characters, and no quote or backslash. Choose another.',
    );
  const unknown = switches?.find((one) => !SWITCH.test(one));
  if (unknown !== undefined)
    fail(
      'bad-parameter',
      `${quote(unknown)} is no switch that this program can work with. Put + or - before acksend, signsend, nobcc, fingerkey or disable.`,
    );
  return { fullName, switches, receipts };
}

/** Adds a fresh way for the nym's mail to `nym`, and returns what its server must be told. The old ways still open. */
async function newWay(context: Context, nym: PgpNymRecord): Promise<NymChanges> {
  if (nym.kind === 'mailbox') {
    const subject = freshSecret(random);
    nym.ways.push({ subject, passphrases: [] });
    return { subject };
  }
  const { block, secrets, hops } = await (await reusableBlocks()).buildBlock(context, {}, undefined);
  const passphrase = freshSecret(random);
  const expires = Math.min(...hops.map((hop) => hop.expires));
  nym.ways.push({ ...secrets, passphrases: [...secrets.passphrases, passphrase] });
  nym.hasNewBlock = true;
  nym.blockExpires = Number.isFinite(expires) ? expires : undefined;
  return { reply: { block, address: present(hops[0]).address, passphrase } };
}

/** Queues a mail to the server, in the transaction that stores `nym`. */
async function tellServer(
  context: Context,
  given: NymRequest,
  nym: PgpNymRecord,
  draft: Draft,
): Promise<Sent> {
  const network = carrier(context, given.network, 'mail');
  const { path, hops, queue } = given;
  const request = { path, hops, queue, network: network.name };
  const mailboxes = new Mailboxes(context);
  const [before] = mailboxes.pgpNyms(nym.identity);
  const { parcels } = await network.plan(context, request, draft, false);
  if (!context.settings.news)
    context.warn(
      `The server answers in ${NEWSGROUP}. Put NNTPServer or Spool under [News] in ${context.settings.path}.`,
    );
  return dispatch(context, request, {
    parcels,
    settle: () => mailboxes.save(nym),
    undo: () => (before ? mailboxes.save(before) : void mailboxes.forget([nym])),
  });
}

async function configure(
  context: Context,
  request: NymRequest,
  nym: PgpNymRecord,
  changes: NymChanges,
): Promise<Sent> {
  const { name, domain } = addressOf(nym.identity);
  const text = configText(nym.kind, name, changes);
  if (text === '') fail('bad-parameter', 'There is nothing to tell the server. Say what is to change.');
  // A server with a shared mailbox does not have the key yet, and wants no signature.
  const isSigned = nym.kind === 'blocks' || changes.publicKey === undefined;
  const armor = await sealForServer(Buffer.from(text), nym, isSigned, context.departure, random);
  const lastUsed = midnightBefore(context.clock());
  return tellServer(context, request, { ...nym, lastUsed }, verbatimDraft(`config@${domain}`, armor));
}

async function serverKeyOf(
  context: Context,
  text: string | Buffer,
  domain: string,
): Promise<Pick<PgpNymRecord, 'serverKey' | 'serverFingerprint'>> {
  const { armor, fingerprint } = await readServerKey(decodeText(toBuffer(text)), domain, context.clock());
  return { serverKey: armor, serverFingerprint: fingerprint };
}

export async function createNym(context: Context, request: NymRequest): Promise<Sent> {
  const { identity, domain } = addressOf(request.nym);
  const { kind = 'blocks', serverKey, receipts = true } = request;
  const options = checkedOptions({ ...request, receipts }, kind);
  const given = serverKey ?? fail('bad-parameter', "A new nym needs its server's public key. Give the file.");
  const server = await serverKeyOf(context, given, domain);
  // Before the keyring is asked for.
  carrier(context, request.network, 'mail');
  const [earlier] = new Mailboxes(context).pgpNyms(identity);
  if (new Mailboxes(context).nym(identity))
    fail('bad-parameter', `You have the nym ${identity} at a server with bundles. Give no key.`);
  if (earlier && earlier.state !== 'requested' && earlier.state !== 'refused')
    fail(
      'bad-parameter',
      earlier.state === 'deleted'
        ? `The nym ${identity} was deleted. To start afresh, run forget-identity.`
        : `You have the nym ${identity}. Use "nym modify"; or to start afresh, forget-identity.`,
    );
  // A request that was lost is made again with the same key, in case it still arrives.
  const secretKey = earlier?.secretKey ?? (await newNymKey(identity, context.clock(), random));
  const nym: PgpNymRecord = {
    type: 'nym',
    identity,
    kind,
    state: 'requested',
    lastUsed: 0,
    ways: earlier?.ways ?? [],
    secretKey,
    ...server,
  };
  const way = await newWay(context, nym);
  return configure(context, request, nym, { ...options, ...way, publicKey: await publicKeyOf(secretKey) });
}

/** On a server with reply blocks, a request that changes nothing keeps the nym alive. */
export async function modifyNym(context: Context, request: NymRequest): Promise<Sent> {
  const stored = storedNym(context, request.nym);
  if (stored.state === 'deleted')
    fail('bad-parameter', `${stored.identity} is deleted, so there is nothing to change. Create another.`);
  const server =
    request.serverKey === undefined
      ? {}
      : await serverKeyOf(context, request.serverKey, addressOf(stored.identity).domain);
  const nym = { ...stored, ...server };
  const isOnlyKey = nym.kind === 'mailbox' && request.serverKey !== undefined;
  const changes = {
    ...checkedOptions(request, nym.kind),
    ...((request.renew ?? isOnlyKey) && (await newWay(context, nym))),
  };
  return configure(context, request, nym, changes);
}

/** The key stays, to read the server's last word, until the identity is forgotten. */
export function deleteNym(context: Context, request: NymRequest): Promise<Sent> {
  const nym = storedNym(context, request.nym);
  return configure(context, request, { ...nym, state: 'deleted' }, { isDeletion: true });
}

export function confirmNym(context: Context, request: NymRequest): Promise<Sent> {
  const nym = storedNym(context, request.nym);
  if (nym.state === 'deleted')
    fail('bad-parameter', `${nym.identity} is deleted, so there is nothing to confirm. Create another.`);
  const to =
    nym.confirmTo ??
    fail('bad-parameter', `The server of ${nym.identity} has not asked for a confirmation. Run fetch first.`);
  const confirmation = verbatimDraft(to, 'Confirmed.\n');
  return tellServer(context, request, { ...nym, state: 'answered', hasNewBlock: false }, confirmation);
}

export function warnOfLapse(context: Context, nym: PgpNymRecord): void {
  const { identity, kind, state, lastUsed, blockExpires = Infinity } = nym;
  if (kind !== 'blocks' || state === 'deleted') return;
  if (blockExpires < context.clock() + RENEW_BEFORE)
    context.warn(
      `Mail to ${identity} is lost from ${formatDate(blockExpires)}, when a key of its reply block ends. Run "nym modify --renew".`,
    );
  if (lastUsed < context.clock() - LONG_SILENCE)
    context.warn(`The server will soon erase ${identity} as unused. Run "nym modify".`);
}

export function describePgpNym({
  identity,
  kind,
  state,
  serverFingerprint,
  lastUsed,
  blockExpires,
}: PgpNymRecord): Nym {
  return { nym: identity, kind, state, serverFingerprint, lastUsed, blockExpires };
}

/** A signed mail to the server for each recipient, so that none sees another. */
export async function draftsAsNym(context: Context, request: SendRequest, draft: Draft): Promise<Draft[]> {
  const nym = storedNym(context, request.nym ?? '');
  const { name, domain } = addressOf(nym.identity);
  const { subject, from, inReplyTo, references } = draft.headers;
  const isMailAlone = draft.recipients.length > 0 && draft.newsgroups === undefined;
  if (!isMailAlone || request.attachSurbs || from !== undefined)
    fail(
      'bad-parameter',
      'A nym writes under its own name to mail addresses, and is answered at its own. Give no pseudonym, newsgroups or reply blocks.',
    );
  if (nym.state === 'deleted')
    fail('bad-parameter', `${nym.identity} is deleted, and its server would drop the mail. Create another.`);
  if (nym.state !== 'answered')
    context.warn(
      `${nym.identity} is not ${nym.state === 'unconfirmed' ? 'confirmed' : 'known to exist'} yet, so this mail or its answers may be lost. See "nym list".`,
    );
  warnOfLapse(context, nym);
  const content = labelled(draft, 'A nym server', spoilsInMail);
  const drafts: Draft[] = [];
  for (const { purpose, field } of draft.recipients.map(mailDestination)) {
    if (purpose !== 'mail') fail('bad-parameter', 'A nym sends no dummies. Give an address.');
    const fields = {
      From: nym.kind === 'blocks' ? name : nym.identity,
      To: field,
      Subject: subject && encodeWords(subject),
      'In-Reply-To': inReplyTo,
      References: references,
    };
    const mail = serialize(withFields(fields, content));
    const armor = await sealForServer(mail, nym, true, context.departure, random);
    drafts.push(verbatimDraft(`send@${domain}`, armor));
  }
  return drafts;
}
