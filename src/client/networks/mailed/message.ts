import { isAscii, isUtf8 } from 'node:buffer';
import { fail } from '../../../base/errors.js';
import { base64Entity, MIME_VERSION, UTF8_TEXT, type Entity } from '../../../mail/entity.js';
import { mailDestination, postDestination, type Destination } from '../../../type2/destination.js';
import { contentOf, type Draft } from '../../message/draft.js';

const CANNOT_BE_ENCODED = /^Content-Type: (multipart|message)|^Content-Transfer-Encoding: [qb]/i;

/** Plain ASCII stays bare, as other clients send it. All else is labelled, and encoded where the exit `spoils` it. */
export function labelled(draft: Draft, title: string, spoils: (body: Buffer) => boolean): Entity {
  const content = contentOf(draft);
  const { headerLines, body } = content;
  if (draft.isVerbatim) return content;
  if (!spoils(body) && (headerLines.length > 0 || isAscii(body))) return content;
  if (headerLines.length === 0 && isUtf8(body) && !spoils(body)) return { headerLines: UTF8_TEXT, body };
  if (headerLines.some((line) => CANNOT_BE_ENCODED.test(line)))
    fail(
      'bad-parameter',
      `${title} cannot carry this MIME body as it is encoded. Encode its parts in base64.`,
    );
  const type =
    isUtf8(body) && !body.includes(0) ? UTF8_TEXT.slice(0, 1) : ['Content-Type: application/octet-stream'];
  const own = headerLines.filter((line) => !line.startsWith('Content-Transfer'));
  return base64Entity(headerLines.length > 0 ? own : type, body);
}

/** `content` as a mail with those of `fields` that have a value. */
export function withFields(fields: Record<string, string | undefined>, content: Entity): Entity {
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}: ${value}`,
  );
  const mime = content.headerLines.length > 0 ? [MIME_VERSION, ...content.headerLines] : [];
  return { headerLines: [...lines, ...mime], body: content.body };
}

/** Where the message goes. With a gateway in the settings a post is mail to that, and has its `newsgroups`. */
export function destinationsOf(
  draft: Draft,
  gateway: string | undefined,
): (Destination & { newsgroups?: string })[] {
  const mail = draft.recipients.map(mailDestination);
  if (draft.newsgroups === undefined) return mail;
  const post = postDestination(draft.newsgroups);
  if (gateway === undefined) return [...mail, post];
  return [...mail, { ...mailDestination(gateway), newsgroups: post.field.slice('post: '.length) }];
}

/** Whether mail servers would change `body`: for its control characters, or a line that is too long. */
export function spoilsInMail(body: Buffer): boolean {
  return /[\x00-\x08\x0e-\x1f]|\r(?!\n)|(?<=^|\n)[^\n]{1000}/.test(body.toString('latin1'));
}

/** A draft for a program at `address`, which reads `text` as it is. */
export function verbatimDraft(address: string, text: Buffer | string): Draft {
  const content = { headerLines: [], body: Buffer.from(text) };
  const addressed = { recipients: [address], cc: [], bcc: [], contact: undefined, newsgroups: undefined };
  return { ...addressed, chain: undefined, headers: {}, content, isVerbatim: true, droppedHeaders: [] };
}
