import type { MimePart } from './mime-tree.js';
import { mailboxesIn } from './recipients.js';
import { decodeWords } from './words.js';

/** Ends the left side of the Message-ID where no armor shows that a mail is anonymous. Providers drop `X-` headers, and keep that one. */
export const REMAILED_MARK = '.remailed';

const EXITS_NAME = /^(anonymous( remailer| user)?|nomen nescio)\b/i;
const EXITS_ADDRESS = /remailer|mixmaster|yamn|^(nobody|anonymous|mix)@/i;

/** Whether a mail's headers say that an exit has sent it, ours or another program's. Anyone can claim that. */
export function isRemailed(mail: MimePart): boolean {
  const headers = mail.headers();
  if (
    headers.some(
      ([name, value]) =>
        /^x-anonymous(-mime)?$/i.test(name) || (/^comments$/i.test(name) && /\bremailed\b/i.test(value)),
    )
  )
    return true;
  if (mail.header('message-id')?.includes(`${REMAILED_MARK}@`)) return true;
  const [{ name, address } = { name: '', address: '' }] = mailboxesIn(
    mail.header('from')?.slice(0, 1000) ?? '',
  );
  return decodeWords(name).startsWith('[Anon]') || (EXITS_NAME.test(name) && EXITS_ADDRESS.test(address));
}
