import { fail, present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { MIB, plural, quote } from '../../base/text.js';
import { identitiesUnder, isPostQuantum, newKeyPair, recipientOf, type KeyPair } from '../../letter/age.js';
import { fingerprintOf, publishedText, readPublishedText } from '../../letter/published-key.js';
import { readNamedFile } from '../../storage/files.js';
import type { PublicKey, PublicKeyRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { fileInBackground } from '../receiving/fetch.js';
import { Receiver } from '../receiving/receive.js';
import { Collected } from '../store/collected.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Mailboxes } from '../store/mailboxes.js';
import { PublishedKeys, type Published } from '../store/published-keys.js';

/** Each costs a try for every encrypted first message that comes. */
const MAX_KEYS = 16;

const describe = (keys: string[], address: string | undefined): PublicKey => ({
  publicKey: present(keys[0]),
  fingerprint: fingerprintOf(present(keys[0])),
  address,
  text: publishedText(present(keys[0]), address),
  olderKeys: keys.slice(1),
});

function nymOf(context: Context, { nym, address }: PublicKeyRequest): string | undefined {
  const mailboxes = new Mailboxes(context);
  if (nym !== undefined && address !== undefined)
    fail('bad-parameter', "A nym's key names the nym's address. Give no other.");
  if (address !== undefined && !isMailbox(address))
    fail('bad-parameter', `${quote(address)} is no mail address. Give one such as tips@example.org.`);
  if (nym === undefined) return mailboxes.nym(address ?? '')?.identity;
  if (mailboxes.pgpNyms(nym.trim().toLowerCase()).length > 0)
    fail(
      'bad-parameter',
      'A nym at a PGP nym server takes no encrypted first messages. Publish a key for another address.',
    );
  return (
    mailboxes.nym(nym)?.identity ?? fail('bad-parameter', `You have no nym ${quote(nym)}. See "nym list".`)
  );
}

async function imported(context: Context, request: PublicKeyRequest): Promise<KeyPair[]> {
  const file =
    request.importData ?? (request.import === undefined ? undefined : readNamedFile(request.import, MIB));
  const identities = file ? await identitiesUnder(file, request.passphrase) : [];
  const pairs = await Promise.all(
    identities
      .slice(0, MAX_KEYS + 1)
      .map(async (identity) => ({ identity, recipient: await recipientOf(identity) })),
  );
  if (pairs[0] && !isPostQuantum(pairs[0].recipient))
    context.warn(
      'This key is not post-quantum, so a quantum computer could one day read the first messages to it.',
    );
  return pairs;
}

/** The keys of an address once `fresh` are in front. */
function withKeys(
  all: Published[],
  nym: string | undefined,
  fresh: KeyPair[],
  forgetsOld: boolean,
): KeyPair[] {
  const isFresh = ({ recipient }: KeyPair): boolean => fresh.some((one) => one.recipient === recipient);
  if (all.some((one) => one.nym !== nym && one.keys.some(isFresh)))
    fail(
      'bad-parameter',
      'Another address of yours has this key, and sharing it would link the two. Give each its own.',
    );
  const keys = [...fresh, ...(all.find((one) => one.nym === nym)?.keys ?? []).filter((key) => !isFresh(key))];
  const kept = forgetsOld ? keys.slice(0, Math.max(fresh.length, 1)) : keys;
  return kept.length <= MAX_KEYS
    ? kept
    : fail('too-large', `An address has at most ${MAX_KEYS} keys. Erase the older ones with --forget-old.`);
}

/** Files the first messages that came before their key did. */
async function openEarlierMail(context: Context, nym: string | undefined): Promise<void> {
  const history = new History(context);
  const receiver = new Receiver(context, { keep: true });
  let opened = 0;
  if (nym === undefined && new Collected(context.store).takeUpAgain() > 0)
    opened = (await fileInBackground(context)).messages.length;
  const threads = new ConversationStore(context)
    .outlines()
    .filter((one) => nym !== undefined && one.nym === nym);
  for (const letter of threads.flatMap(({ id }) => history.of(id))) {
    const { body } = history.text(letter);
    if (
      nym === undefined ||
      letter.direction !== 'in' ||
      !letter.mail ||
      !/^(- )?-----BEGIN AGE|^Message-type: fragment/m.test(body.toString('latin1'))
    )
      continue;
    for await (const one of receiver.reopen(body, { nym, date: letter.date, isBounce: false }))
      opened += Number(one.outcome === 'whole' && one.message?.sealed === true && !one.message.again);
  }
  if (opened > 0)
    context.warn(`With this key, ${plural(opened, 'earlier message')} opened. See list-conversations.`);
}

export async function publicKey(context: Context, request: PublicKeyRequest): Promise<PublicKey> {
  const { text, replace, forgetOld = false } = request;
  if (text !== undefined) {
    const { keys, address } = readPublishedText(text);
    return { ...describe(keys.slice(0, 1), address), keys };
  }
  const [published, nym] = [new PublishedKeys(context), nymOf(context, request)];
  const given = await imported(context, request);
  const isWanted = (): boolean => given.length === 0 && (replace === true || !published.of(nym));
  const made = isWanted() ? [await newKeyPair()] : [];
  const { keys, address } = context.store.transaction(() => {
    const old = published.of(nym);
    // Of two processes that make the first key at once, both must show the same.
    const fresh = isWanted() ? made : given;
    const record = {
      nym,
      address: nym ?? request.address ?? old?.address,
      keys: withKeys(published.all(), nym, fresh, forgetOld),
    };
    if (JSON.stringify(record) !== JSON.stringify(old)) published.save(record);
    return record;
  });
  if (forgetOld) context.store.scrub();
  if (given.length > 0 && context.settings.keepMessages > 0) await openEarlierMail(context, nym);
  if (address === undefined)
    context.warn('The text names no address yet. Give the one that you publish with --address.');
  return describe(
    keys.map(({ recipient }) => recipient),
    address,
  );
}
