import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fail } from '../base/errors.js';
import { makePrivateFolder, renameSynced, syncFolder, writeSynced } from '../storage/files.js';

/**
 * Delivery in two steps. A caller that records the first before it takes the second can repeat either
 * after a crash, and the mail still appears exactly once.
 */
export class Maildir {
  constructor(private readonly path: string) {}

  create(): this {
    for (const folder of ['tmp', 'new', 'cur']) makePrivateFolder(join(this.path, folder));
    return this;
  }

  stage(name: string, mail: Buffer): void {
    writeSynced(join(this.create().path, 'tmp', name), mail);
    syncFolder(join(this.path, 'tmp'));
  }

  /** Returns false where the mail is still staged. */
  publish(name: string): boolean {
    const staged = join(this.path, 'tmp', name);
    try {
      if (existsSync(staged)) renameSynced(staged, join(this.path, 'new', name));
      return true;
    } catch (error) {
      if (existsSync(staged)) return false;
      throw error;
    }
  }
}

/** The two folders of an existing Maildir that hold mail. */
export function maildirFolders(maildir: string): string[] {
  const folders = ['new', 'cur'].map((name) => join(maildir, name));
  return folders.every((folder) => existsSync(folder))
    ? folders
    : fail('bad-parameter', `${maildir} is not a Maildir. Name the folder that holds "new" and "cur".`);
}

/** The files of a folder, without those whose names start with a dot. */
export const filesIn = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => !name.startsWith('.'))
    .map((name) => join(folder, name));

/** A mail keeps the part of its name before the colon when it moves to `cur` or gains a flag. */
export const uniqueName = (file: string): string => basename(file).replace(/[:;!]2,.*/, '');

/** Whether a folder of this name has what the user wrote. Their own letters would not open. */
export const holdsOwnMail = (name: string): boolean =>
  /(^|\.)(sent([ _-](items|mail|messages))?|drafts|outbox)$/i.test(name);

const MAX_FOLDER_DEPTH = 8;

/** The `new` and `cur` of a Maildir and of all its subfolders, however those are laid out. */
export function maildirTree(folder: string, depth = 0): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(
    (entry) =>
      entry.isDirectory() ||
      (entry.isSymbolicLink() &&
        statSync(join(folder, entry.name), { throwIfNoEntry: false })?.isDirectory()),
  );
  return entries.flatMap(({ name }) => {
    if (name === 'new' || name === 'cur') return join(folder, name);
    const isPassed = name === 'tmp' || name === '.notmuch' || holdsOwnMail(name) || depth >= MAX_FOLDER_DEPTH;
    return isPassed ? [] : maildirTree(join(folder, name), depth + 1);
  });
}
