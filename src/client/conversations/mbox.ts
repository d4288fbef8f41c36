import { isUtf8 } from 'node:buffer';
import { contentOfBody } from '../../letter/two-parts.js';
import {
  base64Entity,
  foldedField,
  isMailable,
  MIME_VERSION,
  serialize,
  UTF8_TEXT,
  type Entity,
} from '../../mail/entity.js';
import { encodeWords, mailboxField } from '../../mail/words.js';
import type { Letter } from '../api/conversations.js';
import type { Context } from '../call/context.js';
import { listConversations, readConversation } from './inbox.js';

/** No mail system delivers to `.invalid`, so answering an exported letter by ordinary mail sends nothing. */
const DOMAIN = 'conversation.invalid';

function entityOf(body: Buffer): Entity {
  const content = contentOfBody(body);
  if (content.headerLines.length > 0) return content;
  if (isUtf8(body) && isMailable(body)) return { headerLines: UTF8_TEXT, body };
  return base64Entity(
    [`Content-Type: ${isUtf8(body) ? 'text/plain; charset=utf-8' : 'application/octet-stream'}`],
    body,
  );
}

function mailOf(letter: Letter, previous: Letter | undefined): string {
  const [writer, reader] = letter.direction === 'in' ? ['them', 'you'] : ['you', 'them'];
  const date = new Date(1000 * letter.date).toUTCString();
  const marks = (['arrived', 'missing', 'waiting'] as const).filter((mark) => letter[mark]);
  const fields = Object.entries({
    From:
      letter.from === undefined ? `<${writer}@${DOMAIN}>` : mailboxField(letter.from, `${writer}@${DOMAIN}`),
    To: `<${reader}@${DOMAIN}>`,
    Subject: letter.subject && encodeWords(letter.subject),
    Date: date.replace('GMT', '+0000'),
    'Message-ID': `<${letter.letter}@${DOMAIN}>`,
    'In-Reply-To': previous && `<${previous.letter}@${DOMAIN}>`,
    'X-Mixminion': [letter.direction, letter.sealed ? 'sealed' : 'not sealed', ...marks].join(', '),
  }).flatMap(([name, value]) => (value ? [foldedField(name, value)] : []));
  const { headerLines, body } = entityOf(letter.body);
  const mail = serialize({ headerLines: [...fields, MIME_VERSION, ...headerLines], body }).toString('latin1');
  const stamp = date.replace(/^(\w+), (\d+) (\w+) (\d+) (\S+).*/, '$1 $3 $2 $5 $4');
  const escaped = mail.replace(/\n(>*From )/g, '\n>$1');
  return `From ${writer}@${DOMAIN} ${stamp}\n${escaped}${escaped.endsWith('\n') ? '' : '\n'}\n`;
}

/** The letters of some conversations, or of all, in the mboxrd form. */
export async function exportConversations(
  context: Context,
  ids: string[],
): Promise<{ letters: number; mbox: Buffer }> {
  const chosen =
    ids.length > 0 ? ids : (await listConversations(context, { search: '*' })).map(({ id }) => id);
  const mails: Buffer[] = [];
  for (const id of chosen) {
    const { messages } = await readConversation(context, id, { peek: true });
    for (const [at, letter] of messages.entries())
      mails.push(Buffer.from(mailOf(letter, messages[at - 1]), 'latin1'));
  }
  return { letters: mails.length, mbox: Buffer.concat(mails) };
}
