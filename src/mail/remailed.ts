import type { MimePart } from './mime-tree.js';
import { mailboxesIn } from './recipients.js';
import { decodeWords } from './words.js';

/** What our exits write where no armor shows that a mail is anonymous. Providers drop `X-` headers, and keep this one. */
export const REMAILED_COMMENT = 'Remailed anonymously; the sender is not the address in From.';

const EXITS_NAME = /^(anonymous( remailer| user)?|nomen nescio)\b/i;
const EXITS_ADDRESS = /remailer|mixmaster|yamn|^(nobody|anonymous|mix)@/i;

/** Whether a mail's headers say that an exit has sent it, ours or another program's. Anyone can claim that. */
export function isRemailed(mail: MimePart): boolean {
  const headers = mail.headers();
  if (
    headers.some(
      ([name, value]) =>
        /^x-anonymous/i.test(name) || (/^comments$/i.test(name) && /\bremail(ed|er)\b/i.test(value)),
    )
  )
    return true;
  const [{ name = '', address = '' } = {}] = mailboxesIn(mail.header('from')?.slice(0, 1000) ?? '');
  return decodeWords(name).startsWith('[Anon]') || (EXITS_NAME.test(name) && EXITS_ADDRESS.test(address));
}
