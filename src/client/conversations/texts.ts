import { fail } from '../../base/errors.js';
import type { ConversationRecord } from '../../conversation/record.js';
import type { Text } from '../../letter/text.js';
import { bodyOf } from '../../mail/entity.js';
import { decodeWords, encodeWords } from '../../mail/words.js';
import { isText } from '../../type3/message/delivery.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { contentOf, type Draft } from '../message/draft.js';
import { fitForMail } from '../sending/nym-mail.js';
import { identityName } from '../store/identities.js';
import type { NymRecord } from '../store/mailboxes.js';
import { withOwnIds } from './nym-threads.js';

// A draft becomes the text of a letter.

export function textOf(draft: Draft, conversation?: ConversationRecord): Text {
  const {
    subject = conversation?.subject,
    from = conversation?.pseudonym,
    inReplyTo,
    references,
  } = draft.headers;
  // A reader decodes encoded words, and a receipt names what it has read.
  const asRead = (value: string | undefined): string | undefined => value && decodeWords(encodeWords(value));
  return {
    subject: asRead(subject),
    from: asRead(from),
    inReplyTo: asRead(inReplyTo),
    references: asRead(references),
    body: bodyOf(contentOf(draft)),
  };
}

const PATCH = /^From [\da-f]{40,64} Mon Sep 17 00:00:00 2001\n/;

/** What `git format-patch` writes is a whole mail. Its subject is used, and its author and date do not leave. */
export function withPatchAsMail(request: SendRequest): SendRequest {
  const { body, message } = request;
  const isPatch = body !== undefined && message === undefined && PATCH.test(body.slice(0, 100).toString());
  return isPatch ? { ...request, body: undefined, message: body } : request;
}

/** The draft as a nym's mail has it: with the ids that others know, and with bytes that are no text as a file. */
export function asNymsDraft(
  context: Context,
  nym: NymRecord,
  draft: Draft,
  request: SendRequest = {},
): Draft {
  const { identity } = nym;
  if (draft.newsgroups !== undefined || (request.surbs ?? draft.contact) !== undefined)
    fail('bad-parameter', 'A nym writes to mail addresses. Give no newsgroups, reply blocks or contact.');
  if (request.identity !== undefined && identityName(request.identity) !== identity)
    fail(
      'bad-parameter',
      `A nym is an identity of its own, and any other would be linked to ${identity}. Name none.`,
    );
  const given = contentOf(draft);
  const content = given.headerLines.length === 0 && !isText(given.body) ? fitForMail(given) : given;
  return { ...withOwnIds(context, nym, draft), content };
}
