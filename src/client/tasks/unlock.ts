import { randomBytes } from 'node:crypto';
import { inLatin1 } from '../../base/encodings.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { sha256 } from '../../crypto/hash.js';
import { seal, SEAL_KEY_SIZE, stretchPassphrase, unseal } from '../../crypto/seal.js';
import { readIfPresent } from '../../storage/files.js';
import { openOriginalKeyring, type SurbSecret } from '../../type3/original-keyring.js';
import type { Context } from '../call/context.js';
import { Vault } from '../call/vault.js';
import { prepareDraftKey } from '../conversations/drafts.js';
import { untilUncontested } from '../sending/dispatch.js';
import { Secrets } from '../store/identities.js';
import { KeyringStore, type Lock } from '../store/keyring.js';
import { Contested } from '../store/ledger.js';
import { rekey } from '../store/rekey.js';

/** scrypt's N is 2 to this power: 128 MiB for each guess. */
const COST = 17;
const PURPOSE = 'master key';

function wrongPassphrase(): never {
  return fail('bad-passphrase', 'That is not the passphrase of the keyring. Try again.');
}

function checkNotEmpty(passphrase: string): void {
  if (passphrase === '') fail('bad-parameter', 'An empty passphrase protects nothing. Choose a long one.');
}

async function makeLock(secret: Buffer, passphrase: string): Promise<Lock> {
  const salt = randomBytes(16);
  return {
    salt,
    cost: COST,
    sealed: seal(await stretchPassphrase(passphrase, salt, COST), PURPOSE, secret),
  };
}

async function openLock({ salt, cost, sealed }: Lock, passphrase: string): Promise<Vault> {
  // Version 0.1 read a passphrase typed in Latin-1 as if it were UTF-8.
  for (const reading of [passphrase, inLatin1(passphrase)?.toString() ?? []].flat()) {
    const secret = unseal(await stretchPassphrase(reading, salt, cost), PURPOSE, sealed);
    if (secret) return new Vault(secret, salt);
  }
  return wrongPassphrase();
}

/** The original's keyring, where one lies in the home and has not been imported as it now is. */
function pendingImport({ store, originalKeyring }: Context): { text: string; digest: Buffer } | undefined {
  const bytes = readIfPresent(originalKeyring);
  const digest = bytes && sha256(bytes);
  if (!bytes || !digest || new KeyringStore(store).isImported(digest)) return undefined;
  return { text: bytes.toString('latin1'), digest };
}

function importOriginal(context: Context, vault: Vault, passphrase: string): void {
  const original = pendingImport(context);
  if (!original) return;
  let secrets: SurbSecret[] | undefined;
  try {
    secrets = openOriginalKeyring(original.text, passphrase);
  } catch (error) {
    if (!hasReason(error, 'damaged')) throw error;
    context.warn(error.message);
    return;
  }
  if (!secrets) {
    context.warn(
      `${context.originalKeyring} has another passphrase and was not imported. Change yours to that one for a while.`,
    );
    return;
  }
  context.store.transaction(() => {
    for (const secret of secrets) new Secrets(context.store, vault).add(secret);
    new KeyringStore(context.store).noteImported(original.digest);
  });
}

async function createKeyring(context: Context, passphrase: string, mayCreate: boolean): Promise<Vault> {
  const original = pendingImport(context);
  if (original) {
    if (!openOriginalKeyring(original.text, passphrase)) wrongPassphrase();
  } else {
    if (!mayCreate) fail('no-keyring', 'There is no keyring yet. Unlock with :create t to make one.');
    checkNotEmpty(passphrase);
  }
  const masterKey = randomBytes(SEAL_KEY_SIZE);
  const keyring = new KeyringStore(context.store);
  const lock = await makeLock(masterKey, passphrase);
  // Another process may have made one meanwhile, which then is the keyring.
  return keyring.create(lock)
    ? new Vault(masterKey, lock.salt)
    : openLock(present(keyring.lock()), passphrase);
}

export async function unlock(context: Context, passphrase: string, mayCreate: boolean): Promise<Vault> {
  const lock = new KeyringStore(context.store).lock();
  const vault = await (lock ? openLock(lock, passphrase) : createKeyring(context, passphrase, mayCreate));
  importOriginal(context, vault, passphrase);
  return vault;
}

/** Returns the vault that follows. One transaction moves everything to it, so a kill leaves the old or the new. */
export async function changePassphrase(caller: Context, old: string, replacement: string): Promise<Vault> {
  checkNotEmpty(replacement);
  const context = caller.derive({ unlocked: await unlock(caller, old, false) });
  const { store } = context;
  const secret = context.vault.successor(randomBytes(SEAL_KEY_SIZE));
  const lock = await makeLock(secret, replacement);
  const next = new Vault(secret, lock.salt);
  await untilUncontested(async () => {
    const replaceDraftKey = await prepareDraftKey(context);
    const { vault } = context;
    store.transaction(() => {
      if (!replaceDraftKey(next)) throw new Contested();
      new Secrets(store, vault).retireAll();
      rekey(store, vault, next);
      new KeyringStore(store).replace(lock);
    });
  });
  store.scrub();
  return next;
}
