import { randomBytes } from 'node:crypto';
import { inLatin1 } from '../../base/encodings.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { sha256 } from '../../crypto/hash.js';
import { seal, SEAL_KEY_SIZE, stretchPassphrase, unseal } from '../../crypto/seal.js';
import { readIfPresent } from '../../storage/files.js';
import { openOriginalKeyring, type SurbSecret } from '../../type3/original-keyring.js';
import type { Context } from '../call/context.js';
import { Vault } from '../call/vault.js';
import { Secrets } from '../store/identities.js';
import { KeyringStore, type Lock } from '../store/keyring.js';

/** scrypt's N is 2 to this power: 128 MiB for each guess. */
const COST = 17;
const PURPOSE = 'master key';

function wrongPassphrase(): never {
  return fail('bad-passphrase', 'That is not the passphrase of the keyring. Try again.');
}

function checkNotEmpty(passphrase: string): void {
  if (passphrase === '') fail('bad-parameter', 'An empty passphrase protects nothing. Choose a long one.');
}

async function makeLock(masterKey: Buffer, passphrase: string): Promise<Lock> {
  const salt = randomBytes(16);
  return {
    salt,
    cost: COST,
    sealed: seal(await stretchPassphrase(passphrase, salt, COST), PURPOSE, masterKey),
  };
}

async function openLock({ salt, cost, sealed }: Lock, passphrase: string): Promise<Buffer> {
  // Version 0.1 read a passphrase typed in Latin-1 as if it were UTF-8.
  for (const reading of [passphrase, inLatin1(passphrase)?.toString() ?? []].flat()) {
    const masterKey = unseal(await stretchPassphrase(reading, salt, cost), PURPOSE, sealed);
    if (masterKey) return masterKey;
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

async function createKeyring(
  context: Context,
  passphrase: string,
  mayCreate: boolean,
): Promise<Lock | Buffer> {
  const original = pendingImport(context);
  if (original) {
    if (!openOriginalKeyring(original.text, passphrase)) wrongPassphrase();
  } else {
    if (!mayCreate) fail('no-keyring', 'There is no keyring yet. Unlock with :create t to make one.');
    checkNotEmpty(passphrase);
  }
  const masterKey = randomBytes(SEAL_KEY_SIZE);
  const keyring = new KeyringStore(context.store);
  // Another process may have made one meanwhile, which then is the keyring.
  return keyring.create(await makeLock(masterKey, passphrase)) ? masterKey : present(keyring.lock());
}

async function masterKeyOf(context: Context, passphrase: string, mayCreate: boolean): Promise<Buffer> {
  const found =
    new KeyringStore(context.store).lock() ?? (await createKeyring(context, passphrase, mayCreate));
  return Buffer.isBuffer(found) ? found : openLock(found, passphrase);
}

export async function unlock(context: Context, passphrase: string, mayCreate: boolean): Promise<Vault> {
  const masterKey = await masterKeyOf(context, passphrase, mayCreate);
  const vault = Vault.under(masterKey);
  masterKey.fill(0);
  importOriginal(context, vault, passphrase);
  return vault;
}

export async function changePassphrase(context: Context, old: string, replacement: string): Promise<void> {
  checkNotEmpty(replacement);
  const masterKey = await masterKeyOf(context, old, false);
  importOriginal(context, Vault.under(masterKey), old);
  new KeyringStore(context.store).replace(await makeLock(masterKey, replacement));
  masterKey.fill(0);
  context.store.scrub();
}
