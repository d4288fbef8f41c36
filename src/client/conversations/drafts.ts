import { fail } from '../../base/errors.js';
import { MIB, printable, quote } from '../../base/text.js';
import { inflate, newKeyPair, sealTo, unsealWith } from '../../letter/age.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { DraftInfo, DraftRequest, SavedDraft } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { toBuffer } from '../call/read-input.js';
import { Vault } from '../call/vault.js';
import { TrustedClock } from '../store/clock.js';
import { Collected } from '../store/collected.js';
import { DraftStore } from '../store/drafts.js';
import { newId } from '../store/history.js';
import { identityName } from '../store/identities.js';

// Drafts are sealed to an age key of the keyring, so that an editor can save one while that is locked.

const TAG = Buffer.from('draft key');

/** Makes the key unless there is one, which needs the keyring open. Returns its recipient. */
async function ensureDraftKey(context: Context): Promise<string> {
  const drafts = new DraftStore(context.store);
  const known = drafts.key();
  if (known) return known.recipient;
  const { vault } = context;
  const { identity, recipient } = await newKeyPair();
  drafts.addKey(recipient, vault.seal(TAG, Buffer.from(identity)));
  return ensureDraftKey(context);
}

/** Makes the key, and encrypts to it the mail that was collected before there was a keyring. */
export async function settleDraftKey(context: Context): Promise<void> {
  const [recipient, collected] = [await ensureDraftKey(context), new Collected(context.store)];
  const rows = collected.plain();
  for (const { id, plain } of rows) collected.encrypt(id, await sealTo([recipient], plain), recipient);
  if (rows.length > 0) context.store.scrub();
}

/** Stores a draft, in place of the one with its id. The editor may choose that. */
export async function saveDraft(context: Context, request: DraftRequest): Promise<string> {
  const { store, settings, clock } = context;
  const { id = newId(), subject, identity, conversation } = request;
  const text = toBuffer(request.text);
  if (settings.keepMessages === 0)
    fail(
      'bad-config',
      `No draft is kept, as KeepMessages is "never" in ${settings.path}. Send the text, or change that.`,
    );
  if (!/^[\da-f]{16,64}$/.test(id))
    fail('bad-parameter', "A draft's id is 16 to 64 random hex digits. Leave it out to get one.");
  if (text.length > MAX_BODY_SIZE)
    fail('too-large', `A draft holds at most ${MAX_BODY_SIZE / MIB} MiB. Split it.`);
  const info: DraftInfo = {
    id,
    date: Math.floor(clock()),
    subject: subject && printable(subject).slice(0, 200),
    identity: identity && identityName(identity),
    conversation,
  };
  const plain = Buffer.concat([Buffer.from(`${JSON.stringify(info)}\n`), text]);
  const recipient = await ensureDraftKey(context);
  const file = await sealTo([recipient], plain);
  const isSaved = new DraftStore(store).save(id, new TrustedClock(context).stamp(), file, recipient);
  return isSaved ? id : saveDraft(context, { ...request, id });
}

export async function openWithDraftKey(context: Context, file: Buffer): Promise<Buffer | undefined> {
  const sealed = new DraftStore(context.store).key()?.sealed ?? Buffer.alloc(0);
  const padded = await unsealWith(context.vault.open({ tag: TAG, sealed }).toString(), file);
  return padded && inflate(padded, true);
}

/** Encrypts the drafts, and collected mail, to a new key. The result stores that under `next`, and says whether it was still in time. */
export async function prepareDraftKey(context: Context): Promise<(next: Vault) => boolean> {
  const drafts = new DraftStore(context.store);
  const tables = [drafts, new Collected(context.store)];
  const encrypted = (): Buffer[] => tables.flatMap((table) => table.all());
  const { identity, recipient } = await newKeyPair();
  const files: { old: Buffer; fresh: Buffer }[] = [];
  for (const old of encrypted()) {
    const plain = await openWithDraftKey(context, old);
    files.push({ old, fresh: plain ? await sealTo([recipient], plain) : old });
  }
  return (next) => {
    if (!encrypted().every((file) => files.some(({ old }) => old.equals(file)))) return false;
    for (const { old, fresh } of files) for (const table of tables) table.replace(old, fresh);
    drafts.replaceKey(recipient, next.seal(TAG, Buffer.from(identity)));
    return true;
  };
}

export async function openDraft(context: Context, file: Buffer): Promise<SavedDraft> {
  const plain =
    (await openWithDraftKey(context, file)) ??
    fail('storage', 'A draft in client.db is damaged and was left as it is. Restore the file from a backup.');
  const end = plain.indexOf('\n');
  return { ...(JSON.parse(plain.toString('utf8', 0, end)) as DraftInfo), text: plain.subarray(end + 1) };
}

/** The latest first. */
export async function listDrafts(context: Context): Promise<DraftInfo[]> {
  const drafts: DraftInfo[] = [];
  for (const file of new DraftStore(context.store).all()) {
    const { id, date, subject, identity, conversation } = await openDraft(context, file);
    drafts.push({ id, date, subject, identity, conversation });
  }
  return drafts.sort((a, b) => b.date - a.date);
}

export function readDraft(context: Context, id: string): Promise<SavedDraft> {
  const file = new DraftStore(context.store).find(id);
  return file
    ? openDraft(context, file)
    : fail('bad-parameter', `No draft has the id ${quote(id)}. See list-drafts.`);
}

/** Needs no keyring. Returns whether the draft was there. */
export function forgetDraft({ store }: Context, id: string): boolean {
  const wasThere = new DraftStore(store).remove(id);
  store.scrub();
  return wasThere;
}

/** Returns the number erased. */
export async function eraseDrafts(
  context: Context,
  isDoomed: (draft: DraftInfo) => boolean,
): Promise<number> {
  return (await listDrafts(context)).filter((draft) => isDoomed(draft) && forgetDraft(context, draft.id))
    .length;
}
