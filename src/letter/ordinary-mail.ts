import { isUtf8 } from 'node:buffer';
import { decodeLeniently, looksLikeText, withLineFeeds } from '../base/encodings.js';
import { hasReason } from '../base/errors.js';
import { asLines } from '../base/headers.js';
import { isMailbox, withAsciiDomain } from '../base/mailbox.js';
import { asMessageBody, base64Entity, isMimeBody } from '../mail/entity.js';
import { bodyOfMail, parseMime, startsWithHeaders, type MimePart } from '../mail/mime-tree.js';
import { mailboxesIn } from '../mail/recipients.js';
import { isRemailed } from '../mail/remailed.js';
import { messageIdsIn } from '../mail/stamp.js';
import { decodeWords } from '../mail/words.js';
import { isRecipient } from './age.js';
import { KEY_HEADER, readKeyHeader, type KeyOffer } from './key-header.js';
import { MAX_VALUE_LENGTH, type Text } from './text.js';

// Mail from any mailer, as it comes to a nym. All of it is a stranger's claim.

/** Whom an ordinary mail is between. Each address is one that can be written to. */
export interface MailFacts {
  /** Its Message-ID. */
  id?: string;
  to: string[];
  cc: string[];
  /** Of our own. */
  bcc?: string[];
  /** Of theirs: where an answer goes, where a wide one is asked to go, and the mailing list that it came through. */
  replyTo?: string[];
  followupTo?: string[];
  list?: string;
  /** It reports on a mail of ours, and takes no answer. */
  isReport?: true;
  /** It is the word of the nym's own server. No mail can claim that. */
  isServers?: true;
}

export interface OrdinaryMail {
  text: Text;
  facts: MailFacts;
  /** The ids of the mails that it answers or reports on, the nearest first. */
  parents: string[];
  /** The conversation that a report of the nym's own server is about. No header can name one. */
  thread?: string;
  /** Its `Date`, which tells it from another with the same words. */
  written?: string;
  offer?: KeyOffer;
  /** An exit has marked it as anonymous. */
  isRemailed?: boolean;
}

const MAX_ADDRESSES = 100;
const MAX_IDS = 50;
const MAX_HEADER_LENGTH = 16_384;

function addressesIn(value = ''): string[] {
  const all = mailboxesIn(value.slice(0, MAX_HEADER_LENGTH)).map(({ address }) => withAsciiDomain(address));
  return [...new Set(all.filter(isMailbox))].slice(0, MAX_ADDRESSES);
}

function factsOf(mail: MimePart, isReport: boolean): MailFacts {
  const [replyTo, followupTo] = [
    addressesIn(mail.header('reply-to')),
    addressesIn(mail.header('mail-followup-to')),
  ];
  const [list] = addressesIn(/<mailto:([^>?]{1,300})/i.exec(mail.header('list-post') ?? '')?.[1]);
  return {
    id: messageIdsIn(mail.header('message-id'))[0],
    to: addressesIn(mail.header('to')),
    cc: addressesIn(mail.header('cc')),
    replyTo: replyTo.length > 0 ? replyTo : addressesIn(mail.header('from')),
    followupTo: followupTo.length > 0 ? followupTo : undefined,
    list,
    isReport: isReport || undefined,
  };
}

/** A key counts only in a mail from its owner to one person. */
function offerIn(mail: MimePart, { to, cc, list }: MailFacts): KeyOffer | undefined {
  const offer = readKeyHeader(mail.header(KEY_HEADER.toLowerCase()) ?? '');
  const isPersonal = to.length + cc.length <= 1 && (list ?? mail.header('list-id')) === undefined;
  const isSenders = offer && addressesIn(mail.header('from')).join() === offer.address;
  return isSenders && isPersonal && isRecipient(offer.key) ? offer : undefined;
}

/** A bounce quotes the headers of the mail that it is about. */
const quotedIds = (body: Buffer): string[] =>
  [...body.toString('latin1', 0, 1 << 18).matchAll(/^Message-ID:\s{0,20}(<[!-;=?-~]{1,500}>)/gim)].flatMap(
    ([, id]) => id ?? [],
  );

async function readParsed(mail: MimePart, bytes: Buffer, isBounce: boolean): Promise<OrdinaryMail> {
  const readable = (name: string): string | undefined => {
    const value = mail.header(name)?.slice(0, MAX_HEADER_LENGTH);
    return value ? decodeWords(value).slice(0, MAX_VALUE_LENGTH) : undefined;
  };
  const facts = factsOf(mail, isBounce || mail.type === 'multipart/report');
  const [inReplyTo] = messageIdsIn(mail.header('in-reply-to'));
  const all = messageIdsIn(mail.header('references'));
  // The first names the thread, and the last ones its latest turns.
  const references = all.length > MAX_IDS ? [...all.slice(0, 1), ...all.slice(1 - MAX_IDS)] : all;
  const [from, given] = [readable('from'), await bodyOfMail(mail, bytes)];
  const isMislabelled = mail.isPlainText && !isUtf8(given) && looksLikeText(given);
  const body = isMislabelled ? Buffer.from(decodeLeniently(given)) : given;
  const reported = facts.isReport ? quotedIds(body).slice(0, MAX_IDS) : [];
  return {
    text: {
      subject: readable('subject'),
      // Only the nym's server goes by a name alone.
      from: from === undefined || from.includes('@') ? from : `${from.slice(0, 200)} <no address>`,
      inReplyTo,
      references: references.join(' ') || undefined,
      body,
    },
    facts,
    parents: [...new Set([...[inReplyTo ?? []].flat(), ...references.toReversed(), ...reported])],
    written: mail.header('date'),
    offer: offerIn(mail, facts),
    isRemailed: isRemailed(mail),
  };
}

/** What cannot be taken apart is kept whole, as text or as a file. `isBounce` is for a mail without an envelope sender. */
export async function readOrdinaryMail(given: Buffer, isBounce = false): Promise<OrdinaryMail> {
  const bytes = Buffer.from(asLines(withLineFeeds(given)), 'latin1');
  try {
    if (startsWithHeaders(bytes)) return await readParsed(await parseMime(bytes), bytes, isBounce);
  } catch (error) {
    if (!hasReason(error, 'damaged')) throw error;
  }
  const whole =
    isMimeBody(bytes) || !looksLikeText(bytes)
      ? asMessageBody(base64Entity(['Content-Type: application/octet-stream'], given))
      : bytes;
  return {
    text: { subject: '(a mail that cannot be taken apart)', body: whole },
    facts: { to: [], cc: [] },
    parents: [],
  };
}
