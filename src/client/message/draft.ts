import { isUtf8 } from 'node:buffer';
import { fail } from '../../base/errors.js';
import { areDummies, withAsciiDomain } from '../../base/mailbox.js';
import { MIB } from '../../base/text.js';
import { bodyOf, type Entity } from '../../mail/entity.js';
import { parseRecipients } from '../../mail/recipients.js';
import { messageIdsIn } from '../../mail/stamp.js';
import { stripMail, type StrippedMail } from '../../mail/strip.js';
import { decodeWords } from '../../mail/words.js';
import { asText } from '../../scrub/plain-text.js';
import { MAX_HEADER_LENGTH, type MessageHeaders } from '../../type3/message/message.js';
import type { Surb } from '../../type3/packet/surb.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { toBuffer } from '../call/read-input.js';
import { contactAmong } from '../store/contact-address.js';
import { scrubbing, withAttachments } from './attachments.js';
import { bodyText } from './body-text.js';

const MAX_RECIPIENTS = 100;
/** Headers of a whole mail that are carried in some form, besides those of its destination. */
const CARRIED =
  /^(subject|in-reply-to|references|mime-version|content-(type|transfer-encoding|disposition)|chain)$/i;

/** A message reduced to what may leave this machine. Header values are still in Unicode. */
export interface Draft {
  recipients: string[];
  /** Those of the recipients that are only in Cc, and only in Bcc. */
  cc: string[];
  bcc: string[];
  contact: string | undefined;
  /** The reply blocks to go through, where the caller has chosen them and keeps their account. */
  through?: Surb[];
  /** It is a dummy that fills a slot of the schedule. */
  isCover?: true;
  /** Its body is for a program, and is neither labelled nor encoded. */
  isVerbatim?: true;
  newsgroups: string | undefined;
  chain: string | undefined;
  /** The Message-ID, and the sender's address and name, that a whole mail had. None of them leaves. */
  givenId?: string;
  givenFrom?: string;
  givenName?: string;
  /** The warnings about files that cleaning has left in doubt. */
  doubts?: string[];
  /** The texts in it that would identify the user. */
  found?: string[];
  headers: MessageHeaders;
  /** Absent where neither a body nor a message was given. Plain text has no header lines. */
  content: Entity | undefined;
  droppedHeaders: string[];
}

function oneLine(name: string, value: string | undefined): string | undefined {
  if (/[\x00-\x08\n-\x1f\x7f\x85\u2028\u2029]/.test(value ?? '')) {
    fail(
      'bad-parameter',
      `The ${name} holds a line break or a control character. Keep it to one line of text.`,
    );
  }
  return value?.trim() === '' ? undefined : value?.replaceAll('\t', ' ').trim();
}

/** Shortens as mail programs do: the first id names the thread, the last ones its latest turns. */
export function shortened(references: string | undefined): string | undefined {
  if (references === undefined || references.length <= MAX_HEADER_LENGTH) return references;
  const [first = '', ...rest] = references.split(/\s+/);
  let latest = '';
  for (const id of rest.toReversed()) {
    if (`${first} ${id}${latest}`.length > MAX_HEADER_LENGTH) break;
    latest = ` ${id}${latest}`;
  }
  return first + latest;
}

function headersOf(request: SendRequest, mail: StrippedMail | undefined): MessageHeaders {
  const inReplyTo = oneLine('In-Reply-To header', request.inReplyTo);
  return {
    subject: oneLine('subject', request.subject ?? mail?.subject),
    from: oneLine('pseudonym', request.from),
    inReplyTo: messageIdsIn(inReplyTo ?? mail?.inReplyTo)[0] ?? inReplyTo,
    references: shortened(
      oneLine('References header', request.references) ??
        (messageIdsIn(mail?.references).join(' ') || undefined),
    ),
  };
}

function givenRecipients(to: string | string[] = []): string[] {
  const entries = [to].flat().map((entry) => oneLine('recipient', entry) ?? '');
  if (!entries.some((entry) => /[<,]/.test(entry))) return entries;
  return entries.flatMap(parseRecipients);
}

function checkSize(size: number, limit: number): void {
  if (size > limit)
    fail('too-large', `A message holds at most ${MAX_BODY_SIZE / MIB} MiB. Split it, or send less.`);
}

/** The body as given or as the mail has it, with text in UTF-8 and a file cleaned. */
async function contentFrom(
  context: Context,
  request: SendRequest,
  mail: StrippedMail | undefined,
  doubts: string[],
): Promise<Entity | undefined> {
  const content =
    request.body === undefined ? mail?.content : { headerLines: [], body: toBuffer(request.body) };
  if (!content) return undefined;
  checkSize(content.body.length, MAX_BODY_SIZE);
  if (content.headerLines.length > 0) return content;
  // What a mail's own label has already made UTF-8 is not decoded twice.
  const named = mail && isUtf8(content.body) ? undefined : request.charset;
  const charset = named ?? (Buffer.isBuffer(request.body) ? undefined : 'auto');
  const careful = request.careful && asText(content.body) === undefined;
  const scrub = mail ? undefined : scrubbing(context, { ...request, careful }, doubts);
  const file = typeof scrub === 'function' ? await scrub('', content.body) : content.body;
  return { headerLines: [], body: charset === undefined ? file : bodyText(context, file, charset) };
}

async function stripped(
  context: Context,
  request: SendRequest,
  doubts: string[],
): Promise<StrippedMail | undefined> {
  const { message, body } = request;
  if (message === undefined) return undefined;
  if (body !== undefined) fail('bad-parameter', 'Give either a body or a whole message, not both.');
  checkSize(Buffer.byteLength(message), 2 * MAX_BODY_SIZE);
  return stripMail(toBuffer(message), scrubbing(context, request, doubts), request.charset);
}

/** An `isAnswer` has a destination even where the request names none. */
export async function makeDraft(
  context: Context,
  request: SendRequest,
  { isAnswer = false } = {},
): Promise<Draft> {
  const given = givenRecipients(request.to);
  const kinds = [given[0] ?? request.newsgroups, request.surbs, request.contact];
  const destinations = kinds.filter((one) => one !== undefined);
  if (destinations.length > 1)
    fail('bad-parameter', 'Give one kind of destination: addresses, reply blocks or a contact.');
  if (request.cc?.length && (request.surbs ?? request.contact) !== undefined)
    fail('bad-parameter', 'An answer through reply blocks has one recipient. Leave the copies out.');
  const doubts: string[] = [];
  const mail = await stripped(context, request, doubts);
  const addressed = destinations.length === 0 ? mail : undefined;
  const inHeaders = (names: RegExp): string[] => addressed?.recipients(names).map(withAsciiDomain) ?? [];
  const to = [...given.map(withAsciiDomain), ...inHeaders(/^to$/i)];
  const copies = [...inHeaders(/^cc$/i), ...givenRecipients(request.cc).map(withAsciiDomain)];
  const cc = [...new Set(copies)].filter((address) => !to.includes(address));
  const blind = [...inHeaders(/^bcc$/i), ...givenRecipients(request.bcc).map(withAsciiDomain)];
  const bcc = blind.filter((address) => !to.includes(address) && !cc.includes(address));
  const recipients = [...new Set([...to, ...cc, ...bcc])];
  const newsgroups = oneLine('Newsgroups header', request.newsgroups ?? addressed?.newsgroups);
  if (!isAnswer && destinations.length === 0 && recipients.length === 0 && newsgroups === undefined) {
    fail('bad-parameter', 'The message has no destination. Give an address, reply blocks or a contact.');
  }
  if (recipients.length > MAX_RECIPIENTS)
    fail('too-large', `A message has at most ${MAX_RECIPIENTS} recipients. Send it in rounds.`);
  const content = await withAttachments(
    context,
    request,
    await contentFrom(context, request, mail, doubts),
    doubts,
  );
  checkSize(content?.body.length ?? 0, MAX_BODY_SIZE);
  if (areDummies(recipients) && newsgroups === undefined && content?.body.length)
    context.warn('A dummy carries no text, so this one reaches nobody.');
  context.warn(...(mail?.warnings ?? []));
  const isUsed = (name: string): boolean =>
    CARRIED.test(name) || (addressed !== undefined && /^(to|cc|bcc|newsgroups)$/i.test(name));
  const contact = request.contact ?? contactAmong(recipients);
  return {
    recipients: contact === undefined ? recipients : [],
    cc,
    bcc,
    contact,
    newsgroups,
    chain: mail?.chain,
    doubts,
    givenId: messageIdsIn(mail?.messageId)[0],
    givenFrom: mail?.author?.address?.toLowerCase(),
    givenName: decodeWords(mail?.author?.name ?? '') || undefined,
    headers: headersOf(request, mail),
    content,
    droppedHeaders: mail?.headerNames.filter((name) => !isUsed(name)) ?? [],
  };
}

export function contentOf(draft: Draft): Entity {
  return draft.content ?? fail('bad-parameter', 'The message has no body. Give one; only drop needs none.');
}

export const isAddressed = ({ to = [] }: SendRequest): boolean => [to].flat().length > 0;

export const bodyOfDraft = ({ content }: Draft): Buffer => (content ? bodyOf(content) : Buffer.alloc(0));

/** For a message that is planned only to answer a question, and is never sent. */
export const withTrialAddress = (request: SendRequest): SendRequest =>
  isAddressed(request) ? request : { ...request, to: 'nobody@example.org' };
