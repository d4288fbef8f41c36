/** Why a request failed. These are also the error symbols of the stdio protocol. */
export type Reason =
  | 'syntax'
  | 'too-large'
  | 'unknown-command'
  | 'bad-parameter'
  | 'no-keyring'
  | 'locked'
  | 'bad-passphrase'
  | 'no-message'
  | 'damaged'
  | 'not-for-us'
  | 'overcompressed'
  | 'no-surbs'
  | 'unsafe'
  | 'no-path'
  | 'no-directory'
  | 'bad-config'
  | 'network'
  | 'storage'
  | 'cancelled'
  | 'internal';

/** An expected failure. The message names the cause and the fix, and never holds a passphrase or a body. */
export class MixminionError extends Error {
  override readonly name = 'MixminionError';

  constructor(
    readonly reason: Reason,
    message: string,
  ) {
    super(message);
  }
}

/** There is no keyring, and creating one would let the request succeed, once any `setup` is done too. */
export class KeyringNeeded extends MixminionError {
  constructor(readonly setup?: SetupNeeded) {
    super(
      'no-keyring',
      setup
        ? `There is neither a keyring nor a network yet. ${setup.message}`
        : 'There is no keyring yet. Create one by unlocking with a new passphrase, and try again.',
    );
  }
}

/** The settings name no network of the kind that is needed, and setting one up would let the request succeed. */
export class SetupNeeded extends MixminionError {
  constructor(message: string) {
    super('no-directory', message);
  }
}

export function needsSetup(error: unknown): boolean {
  return error instanceof SetupNeeded || (error instanceof KeyringNeeded && error.setup !== undefined);
}

/** The settings file is a remailer's, so the user wants another command. */
export class RemailerSettingsGiven extends MixminionError {}

export function fail(reason: Reason, message: string): never {
  throw new MixminionError(reason, message);
}

export function hasReason(error: unknown, ...reasons: Reason[]): error is MixminionError {
  return error instanceof MixminionError && reasons.includes(error.reason);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or SQLite error, or the empty string. */
export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

const STORAGE_ADVICE: [RegExp, string][] = [
  [/^(ENOSPC|EDQUOT|EFBIG|SQLITE_FULL|SQLITE_IOERR)/, 'Check that the disk has room, and try again.'],
  [
    /^(EACCES|EPERM|EROFS|SQLITE_READONLY|SQLITE_CANTOPEN|SQLITE_PERM)/,
    'Check that you may read and write there.',
  ],
  [/^SQLITE_(BUSY|LOCKED)/, 'Another process holds the database; try again.'],
  [/^(ENOENT|ENOTDIR|EISDIR|EEXIST)$/, 'Check the path.'],
];

/** Gives any thrown value a reason, so that front ends report everything in one way. */
export function classify(error: unknown): MixminionError {
  if (error instanceof MixminionError) return error;
  if (error instanceof Error && error.name === 'AbortError') {
    return new MixminionError('cancelled', 'Cancelled. Nothing was sent.');
  }
  const advice = STORAGE_ADVICE.find(([pattern]) => pattern.test(codeOf(error)));
  if (advice) return new MixminionError('storage', `${messageOf(error)}. ${advice[1]}`);
  return new MixminionError('internal', `${messageOf(error)}. This is a bug in mixminion; please report it.`);
}

/** Returns undefined where `attempt` finds its input damaged. */
export function unlessDamaged<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (hasReason(error, 'damaged')) return undefined;
    throw error;
  }
}

/** Gives every item its turn, and then throws the first failure. */
export async function tryEach<T>(items: T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const failures: unknown[] = [];
  for (const item of items) await work(item).catch((error: unknown) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

/** Asserts an invariant that the types cannot show. */
export function present<T>(value: T | undefined | null): T {
  if (value === undefined || value === null) throw new Error('A value is missing');
  return value;
}
