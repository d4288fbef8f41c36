import { accessSync, constants, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, fail } from '../../base/errors.js';
import { Maildir, maildirFolders } from '../../mail/maildir.js';

// The Maildir that a door's mail comes through. All in it is deleted, so it must be nobody's mailbox.

/** Marks one that a remailer has used, where mail that the operator has looked at is still to be taken. */
const MARK = '.remailer';

const ADVICE = 'and the remailer would delete it. Give it a Maildir of its own.';

function holdsOthersMail(maildir: string, part: 'new' | 'cur'): boolean {
  const folder = join(maildir, part);
  return !existsSync(join(maildir, MARK)) && existsSync(folder) && readdirSync(folder).length > 0;
}

/** Unread mail may be packets that came before the first start. */
function refuseMailbox(maildir: string): void {
  if (holdsOthersMail(maildir, 'cur')) fail('bad-config', `${maildir} holds mail that was read, ${ADVICE}`);
}

/** For a remailer that has no keys yet, so that no mail can be meant for it. */
export function refuseUsedMaildir(maildir: string): void {
  if (holdsOthersMail(maildir, 'cur') || holdsOthersMail(maildir, 'new'))
    fail('bad-parameter', `${maildir} holds mail, ${ADVICE}`);
}

export function claimMaildir(maildir: string): void {
  refuseMailbox(maildir);
  new Maildir(maildir).create();
  if (!existsSync(join(maildir, MARK))) writeFileSync(join(maildir, MARK), '');
}

export function mailFilesIn(maildir: string): string[] {
  return maildirFolders(maildir).flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (name.startsWith('.') ? [] : join(folder, name))),
  );
}

/** Fails where this user could not take the mail. Returns how much of it waits. */
export function checkMaildir(maildir: string): number {
  const allow = (path: string, mode: number): void => {
    try {
      accessSync(path, mode);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT')
        fail(
          'storage',
          `${maildir}, or mail in it, is closed to this user. Have the mail server deliver as the remailer's user.`,
        );
    }
  };
  for (const folder of ['new', 'cur']) allow(join(maildir, folder), constants.R_OK | constants.W_OK);
  refuseMailbox(maildir);
  const files = mailFilesIn(maildir);
  for (const file of files) allow(file, constants.R_OK);
  return files.length;
}
