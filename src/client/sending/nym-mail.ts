import { fail } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { KIB, plural, quote } from '../../base/text.js';
import { hmacSha256 } from '../../crypto/hash.js';
import { keyHeaderOf, type KeyOffer } from '../../letter/key-header.js';
import type { MailFacts } from '../../letter/ordinary-mail.js';
import {
  foldedField,
  freshToken,
  isMailable,
  MIME_VERSION,
  serialize,
  type Entity,
} from '../../mail/entity.js';
import { encodeWords } from '../../mail/words.js';
import { splitAddress } from '../../nym/names.js';
import { MAX_SHOWN_NAME } from '../../nym/request.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import type { Plan } from '../message/plan.js';
import { labelled, spoilsInMail, verbatimDraft } from '../networks/mailed/message.js';
import type { NymRecord } from '../store/mailboxes.js';
import { planRequest, serverOf, type Carriage } from './nym-requests.js';

/** A mail that the nym's server is to send. */
export interface NymMail extends Pick<Draft, 'headers'> {
  facts: MailFacts;
  content: Entity;
  offer?: Omit<KeyOffer, 'address'>;
  /** Where its letter stands. */
  conversation: string;
  number: number | undefined;
  /** Whether a copy that the server has had before would be the same mail. */
  isRepeatable: boolean;
}

/** Random; or for a mail that had the id `given`, one that is the same each time and shows nothing of that. */
export function mailIdFor({ identity, idSecret }: NymRecord, given?: string): string {
  const token =
    given === undefined
      ? freshToken()
      : hmacSha256(Buffer.from(idSecret, 'hex'), given).toString('hex', 0, 16);
  return `<${token}@${splitAddress(identity).domain}>`;
}

/** Labelled and encoded where mail servers would otherwise change it. */
export const fitForMail = (content: Entity): Entity =>
  labelled(
    { ...verbatimDraft('', ''), isVerbatim: undefined, content },
    'A nym server',
    (body) => spoilsInMail(body) || !isMailable(body),
  );

export function checkMayWrite(context: Context, { identity, state, why = '', nextKeys }: NymRecord): void {
  if (state === 'deleted' || state === 'refused')
    fail('bad-parameter', `${identity} is ${state}, and can neither write nor be changed. ${why}`.trim());
  if (nextKeys)
    fail(
      'bad-parameter',
      `The server of ${identity} has not confirmed its new keys, so a request could be lost. Run fetch; or if that is overdue, rekey again.`,
    );
  if (state === 'requested')
    context.warn(
      `${identity} is not known to exist yet, so this may be lost. Run fetch, and see "nym list".`,
    );
}

function serialized(nym: string, { facts, headers, content, offer }: NymMail): Buffer {
  const fields = Object.entries({
    To: facts.to.join(', ') || 'undisclosed-recipients:;',
    Cc: facts.cc.join(', '),
    Subject: headers.subject && encodeWords(headers.subject),
    'Message-ID': facts.id,
    'In-Reply-To': headers.inReplyTo,
    References: headers.references,
  }).flatMap(([name, value]) => (value ? foldedField(name, value) : []));
  const { headerLines, body } = fitForMail(content);
  const key = offer ? [keyHeaderOf({ ...offer, address: nym })] : [];
  const mime = headerLines.length > 0 ? [MIME_VERSION, ...headerLines] : [];
  const head = [...fields, ...key, ...mime];
  const mail = serialize({ headerLines: head, body });
  return isMailable(mail) && head.every((line) => /^[\t\n -~]*$/.test(line))
    ? mail
    : fail(
        'bad-parameter',
        'A header of this mail has a word of over 900 characters, or an id that is not ASCII. Simplify it.',
      );
}

/** Checks what the server would refuse, as its answer takes hours. */
export function planNymMail(
  context: Context,
  carriage: Carriage,
  nym: NymRecord,
  given: NymMail,
  isDryRun: boolean,
): Promise<Omit<Plan, 'body'>> {
  const { facts, headers, conversation, number } = given;
  const { maxMailSize, dailyRecipients, domain } = serverOf(context, nym).descriptor;
  checkMayWrite(context, nym);
  const recipients = [...facts.to, ...facts.cc, ...(facts.bcc ?? [])];
  const odd = recipients.find((address) => !isMailbox(address));
  if (odd !== undefined)
    fail(
      'bad-parameter',
      `A nym writes to mail addresses, and ${quote(odd)} is none. Give one such as bob@example.org.`,
    );
  if (recipients.length > dailyRecipients)
    fail(
      'too-large',
      `${domain} lets a nym write to ${plural(dailyRecipients, 'recipient')} a day. Give fewer.`,
    );
  if ((headers.from?.length ?? 0) > MAX_SHOWN_NAME)
    fail('bad-parameter', `The name beside a nym has at most ${MAX_SHOWN_NAME} characters. Shorten it.`);
  const mail = serialized(nym.identity, given);
  if (mail.length > maxMailSize)
    fail(
      'too-large',
      `As mail this has ${Math.ceil(mail.length / KIB)} KiB, and ${domain} sends at most ${Math.floor(maxMailSize / KIB)}. Send less.`,
    );
  const earlier = nym.pending.find((one) => one.conversation === conversation && one.number === number);
  const wish = { kind: 'send', recipients, name: headers.from } as const;
  const order = { wish, mail, conversation, number, id: given.isRepeatable ? earlier?.id : undefined };
  return planRequest(context, carriage, nym, order, isDryRun);
}
