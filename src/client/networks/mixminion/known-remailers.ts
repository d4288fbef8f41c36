import { fail, hasReason, SetupNeeded, unlessDamaged } from '../../../base/errors.js';
import { MIB, withoutByteOrderMark } from '../../../base/text.js';
import { DAY, formatDate, formatTime } from '../../../base/time.js';
import { readNamedFile } from '../../../storage/files.js';
import type { Store } from '../../../storage/store.js';
import { Descriptor, readDescriptors } from '../../../type3/directory/descriptor.js';
import { Directory } from '../../../type3/directory/directory.js';
import { Roster } from '../../../type3/directory/roster.js';
import type { Context } from '../../call/context.js';
import { TrustedClock } from '../../store/clock.js';
import { Ledger } from '../../store/ledger.js';
import {
  documentsVersion,
  isDue,
  loadDocuments,
  mayBeYesterdays,
  noteFailure,
  saveDocument,
  type StoredDocument,
} from '../../store/list-cache.js';
import { downloadDirectory } from '../transports.js';

interface Held {
  version: string;
  roster: Roster;
  document: StoredDocument | undefined;
}

const parsed = new WeakMap<Store, Held>();

function originOf({ settings: { directory } }: Context): string {
  return [...directory.urls.map(({ href }) => href), ...directory.fingerprints].join(' ');
}

function held(context: Context): Held {
  const { store, settings } = context;
  const version = `${documentsVersion(store)} ${originOf(context)}`;
  const known = parsed.get(store);
  if (known?.version === version) return known;
  const [document] = loadDocuments(store, 'directory');
  // Signatures were checked when it was stored, and are checked again where the settings have changed.
  const directory = unlessDamaged(() => {
    const stored = document && new Directory(document.text);
    return document?.origin === originOf(context) ? stored : stored?.verify(settings.directory.fingerprints);
  });
  const imported = loadDocuments(store, 'descriptor').map(({ text }) => new Descriptor(text));
  const fresh = { version, roster: new Roster(directory, imported), document: directory && document };
  parsed.set(store, fresh);
  return fresh;
}

/** The remailers known without any download. */
export function heldRoster(context: Context): Roster {
  return held(context).roster;
}

function noNetwork({ settings }: Context): never {
  throw new SetupNeeded(
    'No Type III directory is set, and no public one is known. Run "mixminion setup", to send through the public YAMN or Mixmaster network, ' +
      `or to join a private one; that writes ${settings.path}. "mixminion testnet" tries everything on this machine, without anonymity.`,
  );
}

export async function updateDirectory(context: Context): Promise<void> {
  const { settings, signal, store } = context;
  const { directory: source, proxy, useHttpProxy } = settings;
  if (source.urls.length === 0) noNetwork(context);
  if (source.fingerprints.length === 0) {
    fail(
      'no-directory',
      `No directory is trusted without a fingerprint. Ask its operator, and add "Fingerprint: ..." under [DirectoryServers] in ${settings.path}.`,
    );
  }
  const current = heldRoster(context).directory;
  const now = context.clock();
  const directory = await downloadDirectory({ source, proxy, useHttpProxy, signal, current, now });
  new TrustedClock(context).compare(directory.validAfter, directory.validUntil);
  const isEmpty = directory.recommended.size === 0;
  store.transaction(() => {
    if (directory.yieldsTo(heldRoster(context).directory, context.clock())) return;
    // A stale one counts as fetched on its own day, and an empty one as never, so that a better is soon looked for.
    const fetched = isEmpty ? 0 : Math.min(context.clock(), directory.validUntil - 1);
    saveDocument(context, 'directory', '', originOf(context), directory.text, fetched);
    new Ledger(context).prune(directory.validAfter);
  });
  if (isEmpty || directory.validUntil <= context.clock()) noteFailure(context, originOf(context));
}

/** What is amiss between the directory's dates and the clock. */
function dateProblem(context: Context, directory: Directory): string | undefined {
  const now = context.clock();
  const clock = `the clock here (${formatTime(now)} UTC)`;
  if (directory.isPremature(now)) {
    return `The directory is valid only from ${formatDate(directory.validAfter)}, so ${clock} seems to be behind. Set it right.`;
  }
  if (directory.validUntil >= now || (directory.validUntil + DAY >= now && mayBeYesterdays(context)))
    return undefined;
  return `The directory is stale: it expired on ${formatDate(directory.validUntil)}. Run update-servers, and check that ${clock} is right.`;
}

/** Warns of a date problem, and returns whether there is a directory to have one. */
export function checkClock(context: Context): boolean {
  const { directory } = heldRoster(context);
  const problem = directory && dateProblem(context, directory);
  if (problem !== undefined) context.warn(problem);
  return directory !== undefined;
}

/** The remailers, after a download where one is due. `mayBeEmpty` suits a path made of descriptor files. */
export async function currentRoster(context: Context, mayBeEmpty = false): Promise<Roster> {
  const origin = originOf(context);
  const isUsable = (): boolean =>
    mayBeEmpty || heldRoster(context).directory !== undefined || heldRoster(context).names().length > 0;
  if (context.settings.directory.urls.length > 0 && isDue(context, held(context).document, origin)) {
    try {
      await updateDirectory(context);
    } catch (error) {
      if (!hasReason(error, 'no-directory') || !isUsable()) throw error;
      noteFailure(context, origin);
      context.warn(
        `The directory could not be renewed, so the remailers already known are used. ${error.message}`,
      );
    }
  }
  if (!isUsable()) {
    if (context.settings.directory.urls.length === 0) noNetwork(context);
    fail('no-directory', 'No directory is in hand, and downloading is turned off. Run update-servers.');
  }
  checkClock(context);
  return heldRoster(context);
}

function descriptorsIn(bytes: Buffer): Descriptor[] {
  return readDescriptors(withoutByteOrderMark(bytes).toString('latin1'));
}

export function descriptorsInFile(path: string): Descriptor[] {
  return descriptorsIn(readNamedFile(path, MIB));
}

/** Stores descriptors, so that paths can name them. They are never drawn at random. */
export function importDescriptors(context: Context, file: Buffer): string[] {
  const current = descriptorsIn(file).filter(({ validUntil }) => validUntil > context.clock());
  if (current.length === 0)
    fail('bad-parameter', 'The descriptor has expired. Ask its operator for a current one.');
  context.store.transaction(() => {
    for (const { nickname, keyId, validAfter, text } of current) {
      const namesakes = heldRoster(context).descriptorsOf(nickname);
      if (namesakes.some((known) => known.keyId !== keyId))
        fail(
          'bad-parameter',
          `A remailer called ${nickname} is already known with another identity key. Name the file in the path instead.`,
        );
      saveDocument(context, 'descriptor', `${keyId} ${validAfter}`, '', text);
    }
  });
  return [...new Set(current.map(({ nickname }) => nickname))];
}
