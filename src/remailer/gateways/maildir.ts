import { accessSync, constants, existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, fail, type Reason } from '../../base/errors.js';
import { filesIn, Maildir, maildirFolders } from '../../mail/maildir.js';
import { readNamedFile } from '../../storage/files.js';
import { hasPacketMark, MAX_MAIL_SIZE } from './reception.js';

// The Maildir that a gateway's mail comes through. All in it is deleted, so it must be nobody's mailbox.

/** Marks one that a remailer has used, where mail that the operator has looked at is still to be taken. */
const MARK = '.remailer';

const ADVICE = 'and the remailer would delete it. Give it a Maildir of its own.';

/** Empty for one that a remailer has used. */
function unclaimed(maildir: string, part: string): string[] {
  const folder = join(maildir, part);
  return existsSync(join(maildir, MARK)) || !existsSync(folder)
    ? []
    : readdirSync(folder).map((name) => join(folder, name));
}

function isForRemailer(file: string): boolean {
  if (statSync(file).size > MAX_MAIL_SIZE) return false;
  const text = readNamedFile(file, MAX_MAIL_SIZE).toString('latin1');
  return hasPacketMark(text) || /^subject:\s*remailer-/im.test(text);
}

function refuseKeptMail(maildir: string, reason: Reason): void {
  if (unclaimed(maildir, 'cur').length > 0) fail(reason, `${maildir} holds mail that was read, ${ADVICE}`);
  if (unclaimed(maildir, '.').some((folder) => existsSync(join(folder, 'cur'))))
    fail(reason, `${maildir} has folders, so mail for a person comes there, ${ADVICE}`);
}

/** Unread mail may be packets and questions that came before the first start. */
function refuseMailbox(maildir: string): void {
  refuseKeptMail(maildir, 'bad-config');
  const letter = unclaimed(maildir, 'new').find((file) => !isForRemailer(file));
  if (letter !== undefined) fail('bad-config', `${letter} is mail that is no packet, ${ADVICE}`);
}

/** For a remailer that has no keys yet, so that no mail can be meant for it. */
export function refuseUsedMaildir(maildir: string): void {
  refuseKeptMail(maildir, 'bad-parameter');
  if (unclaimed(maildir, 'new').length > 0) fail('bad-parameter', `${maildir} holds mail, ${ADVICE}`);
}

export function claimMaildir(maildir: string): void {
  refuseMailbox(maildir);
  new Maildir(maildir).create();
  if (!existsSync(join(maildir, MARK))) writeFileSync(join(maildir, MARK), '');
}

export function mailFilesIn(maildir: string): string[] {
  return maildirFolders(maildir).flatMap(filesIn);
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
  const files = mailFilesIn(maildir);
  for (const file of files) allow(file, constants.R_OK);
  refuseMailbox(maildir);
  return files.length;
}
