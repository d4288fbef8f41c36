import { plural, printable } from '../../base/text.js';
import { DAY, formatDate } from '../../base/time.js';
import type { OrdinaryMail } from '../../letter/ordinary-mail.js';
import { messageIdsIn } from '../../mail/stamp.js';
import { remainingOf, settlePending, type Holder, type Pending } from '../../nym/holder.js';
import type { Notice } from '../../nym/sealed.js';

// What a nym server's own words change, and what the user is told of them.

/** Something for the inbox. It joins the thread of the mail or the conversation that it is `about`. */
export interface Report {
  subject: string;
  text: string;
  about?: { mailId?: string; conversation?: string };
}

function takeDone(nym: Holder, id: string): void {
  const earlier = nym.pending.slice(
    0,
    Math.max(
      nym.pending.findIndex((one) => one.id === id),
      0,
    ),
  );
  const request = settlePending(nym, id, true);
  if (nym.state === 'requested' || nym.state === 'refused')
    Object.assign(nym, { state: 'answered', why: undefined });
  const senders = request?.senders ?? [];
  // The server lets the later request win, in whichever order the two come.
  for (const one of earlier) one.senders &&= one.senders.filter((sender) => !senders.includes(sender));
  nym.blocked = [
    ...nym.blocked.filter((one) => !senders.includes(one)),
    ...(request?.kind === 'block' ? senders : []),
  ];
  if (request?.kind === 'repeat') nym.missed = undefined;
}

/** `holdings` of the same notice have been taken. Applying one twice changes nothing more. */
export function takeNotice(nym: Holder, notice: Notice): void {
  if (remainingOf(nym) === 0) nym.missed = undefined;
  if (notice.kind === 'closed')
    Object.assign(nym, { state: 'deleted', why: printable(notice.why), pending: [] });
  if (notice.kind === 'done') takeDone(nym, notice.request);
  if (notice.kind !== 'refused') return;
  const { kind } = settlePending(nym, notice.request, false) ?? {};
  const isAskedAgain = nym.pending.some((one) => one.kind === kind);
  if (kind === 'create' && nym.state === 'requested' && !isAskedAgain)
    Object.assign(nym, { state: 'refused', why: printable(notice.why) });
  if (kind === 'close' && nym.why === undefined && !isAskedAgain) nym.state = 'answered';
  if (kind === 'rekey' && nym.nextKeys && !isAskedAgain) {
    nym.nextKeys = undefined;
    nym.seeds.pop();
  }
}

const dateOf = (day: number): string => formatDate(day * DAY);

function refusalOf(address: string, request: Pending | undefined, why: string): Report {
  if (request?.kind !== 'send')
    return {
      subject: `A request for ${address} was refused`,
      text: `The server has refused your request${request ? ` to ${request.kind} of ${dateOf(request.day)}` : ''}.\n\n${why}`,
    };
  const again =
    request.number === undefined
      ? ''
      : `\n\nTo try again: mixminion resend ${request.conversation ?? ''} ${request.number}`;
  return {
    subject: 'Not sent',
    text: `The server has not sent your mail of ${dateOf(request.day)}.\n\n${why}${again}`,
    about: request,
  };
}

/** Undefined where all has gone as asked, or where the state of the nym says it. To be asked before `takeNotice`. */
export function reportOf(address: string, { pending }: Holder, notice: Notice): Report | undefined {
  switch (notice.kind) {
    case 'done':
      return undefined;
    case 'refused': {
      const request = pending.find(({ id }) => id === notice.request);
      return request?.kind === 'create' ? undefined : refusalOf(address, request, printable(notice.why));
    }
    case 'undeliverable':
      return {
        subject: `Undeliverable: ${printable(notice.recipient)}`,
        text: `Your mail could not be delivered to ${printable(notice.recipient)}.\n\n${printable(notice.why)}`,
        about: { mailId: messageIdsIn(notice.messageId)[0] },
      };
    case 'turned-away':
      return {
        subject: `Mail to ${address} was turned away`,
        text: `The server has turned mail away ${plural(notice.count, 'time')}: it was too large, or there was no room. Its senders were told. Each request of yours frees the room of what you have fetched, from the next day on: mixminion nym modify ${address}`,
      };
    case 'will-lapse':
      return {
        subject: `${address} will lapse`,
        text: `The server closes this nym on ${dateOf(notice.day)}, unless a request comes before: mixminion nym modify ${address}`,
      };
    case 'closed':
      return {
        subject: `${address} is closed`,
        text: `It takes and sends no more mail.\n\n${printable(notice.why)}`,
      };
    case 'restored':
      return {
        subject: `The server of ${address} was restored`,
        text: `It goes on from a backup of ${dateOf(notice.day)}. Mail that came after that, and that you had not fetched, may be lost. So may the senders that you have blocked since. Mail that you have erased may come again. A mail of yours that was still waiting there may be lost, or be sent twice.`,
      };
  }
}

export const UNOPENED: Report = {
  subject: 'A mail could not be opened',
  text: 'The server has passed on a mail that none of the keys of this nym opens. It was damaged, or the server was restored from an old backup. Send any request, such as with "nym modify", which gives it a new key.',
};

/** `mark` tells it from another report with the same words. */
export function asMail({ subject, text }: Report, server: string, mark: string): OrdinaryMail {
  return {
    text: { subject, from: `The nym server ${server}`, body: Buffer.from(`${text}\n`) },
    facts: { to: [], cc: [], isReport: true, isServers: true },
    parents: [],
    written: mark,
  };
}
