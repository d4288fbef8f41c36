import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { batches } from '../../base/collections.js';
import { codeOf, fail, MixminionError } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { sha256 } from '../../crypto/hash.js';
import { filesIn, maildirTree, uniqueName } from '../../mail/maildir.js';
import type { Context } from '../call/context.js';
import { MAX_INPUT_SIZE } from '../call/read-input.js';
import { SeenMail } from '../store/seen-mail.js';
import { Sieve } from './collected-mail.js';
import { PartlyRead } from './source.js';

const BATCH_SIZE = 500;

/** The folders with mail in a Maildir of the settings. */
export function foldersOfMaildir(maildir: string): string[] {
  let folders: string[] = [];
  try {
    folders = maildirTree(maildir);
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error))) throw error;
  }
  return folders.length > 0
    ? folders
    : fail(
        'bad-config',
        `The Maildir ${maildir} does not exist, or holds no "new" and "cur". Check Maildir under [Mail].`,
      );
}

/** Undefined for what cannot be a mail of ours. */
function readMail(file: string): { bytes: Buffer; time: number } | undefined {
  const stats = statSync(file);
  return stats.isFile() && stats.size <= MAX_INPUT_SIZE
    ? { bytes: readFileSync(file), time: stats.mtimeMs / 1000 }
    : undefined;
}

/** Sifts the new mail in a Maildir and its subfolders, and returns the number of all new mails. It changes nothing there. */
export async function siftMaildir(context: Context, maildir: string): Promise<number> {
  const [seen, sieve] = [new SeenMail(context.store), new Sieve(context)];
  const fresh = foldersOfMaildir(maildir)
    .flatMap(filesIn)
    .map((file) => ({ file, digest: sha256(`sifted\0${dirname(dirname(file))}\0${uniqueName(file)}`) }))
    .filter(({ digest }) => !seen.has(digest));
  const unreadable: string[] = [];
  let count = 0;
  for (const batch of batches(fresh, BATCH_SIZE)) {
    const done: Buffer[] = [];
    for (const { file, digest } of batch) {
      if (sieve.isFull()) return count;
      try {
        const mail = readMail(file);
        if (mail) await sieve.offer(mail.bytes, { place: dirname(dirname(file)), time: mail.time });
        done.push(digest);
      } catch (error) {
        // A file that has moved on is met again under its new name.
        if (!/^E[A-Z]+$/.test(codeOf(error))) throw error;
        if (codeOf(error) !== 'ENOENT') unreadable.push(file);
      }
    }
    context.store.transaction(() => done.forEach((digest) => seen.add(digest)));
    context.progress('downloading', (count += done.length), fresh.length);
    await nextTurn(undefined, { signal: context.signal });
  }
  if (unreadable.length > 0)
    throw new PartlyRead(
      new MixminionError(
        'storage',
        `${plural(unreadable.length, 'mail')} in the Maildir cannot be read, such as ${unreadable[0] ?? ''}. Check the permissions.`,
      ),
      count,
    );
  return count;
}
