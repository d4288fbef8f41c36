import { formatSize, printable, quote, wrapWords } from '../../base/text.js';
import { formatDate, formatTime } from '../../base/time.js';
import type { Conversation, Letter, Thread } from '../../index.js';
import { leavesOf } from '../../mail/readable.js';
import { identityLabel } from './reading.js';

// Conversations as people read them on a terminal.

/** Blocks expire at midnight, so the day before is the last. */
const day = (time: number | undefined): string => (time === undefined ? 'closed' : formatDate(time - 1));
const BY_NEWS = 'any time, by newsgroup';
const ownWay = ({ identity, nym, answerBy, hearsByNews }: Conversation): string =>
  identity === undefined || nym !== undefined ? 'any time' : hearsByNews ? BY_NEWS : day(answerBy);
const theirWay = ({ to, writeBy, writesByNews }: Conversation): string =>
  writesByNews ? BY_NEWS : to === undefined ? day(writeBy) : 'any time';
const partner = ({ name, from, to }: Conversation): string => name ?? to ?? from ?? '(anonymous)';

const selfIn = ({ nym, identity }: Conversation): string | undefined =>
  nym ?? (identity === undefined ? undefined : identityLabel(identity));

function remarks({
  sealed,
  direct,
  secondTo,
  verified,
  missing,
  waiting,
  keptOpenUntil,
  canLeave,
  erasedOn,
}: Conversation): string[] {
  const all = [
    !sealed && 'not encrypted',
    verified && 'verified',
    direct && 'through your own mail server',
    secondTo !== undefined && `split from ${secondTo}`,
    missing.length > 0 && `${missing.length} missing`,
    waiting > 0 && `${waiting} waiting${canLeave ? ', and send-waiting can send now' : ''}`,
    keptOpenUntil !== undefined && 'renewed automatically',
    erasedOn !== undefined && `erased by age from ${formatDate(erasedOn)}`,
  ];
  return all.filter((remark) => typeof remark === 'string');
}

const marks = ({ notices = [] }: Conversation): string[] =>
  notices.map(({ mark, consent }) => (consent ? mark.toUpperCase() : mark));

export const COLUMNS: Record<string, (one: Conversation) => string | number> = {
  Id: ({ id }) => id,
  Unread: ({ unread }) => unread,
  Date: ({ date }) => formatDate(date),
  As: (one) => selfIn(one) ?? '-',
  With: partner,
  'You can write until': theirWay,
  'They can write until': ownWay,
  Subject: ({ subject = '' }) => subject,
  Tags: ({ tags }) => tags.filter((tag) => tag !== 'unread').join(' '),
  Remarks: (one) => [...marks(one), ...remarks(one)].join(', '),
};

/** Every line of the text is indented, so that none can pass for one of this program. */
const indented = (line: string): string => `  ${printable(line)}`.trimEnd();

function formatLetter(letter: Letter, subject: string | undefined): string {
  const { direction, number, attachments = [] } = letter;
  const states = (
    ['unread', 'arrived', 'missing', 'waiting', letter.overdue ? 'overdue' : 'pending'] as const
  ).filter((state) => letter[state]);
  const isUnconfirmed =
    direction === 'out' && number !== undefined && states.length === 0 && letter.mailId === undefined;
  const hasPgp =
    letter.sections?.some(({ kind }) => kind === 'pgp-encrypted') === true ||
    letter.text?.startsWith('-----BEGIN PGP MESSAGE') === true;
  const terms = [
    letter.sealed ? 'encrypted' : hasPgp ? 'NOT ENCRYPTED, but for its PGP' : 'NOT ENCRYPTED',
    ...(isUnconfirmed ? ['no receipt yet'] : states),
  ];
  const name = letter.from?.replaceAll('"', "'") ?? '';
  const writer =
    direction === 'out'
      ? 'You'
      : `They${letter.from === undefined ? '' : `, as ${letter.to ? `"${printable(name.slice(-200))}"` : quote(name)}`}`;
  const heading = `${letter.fromServer ? 'Your nym server' : writer}, ${number === undefined ? '' : `letter ${number}, `}${formatTime(letter.date).slice(0, -3)} UTC (${terms.join(', ')}) [${letter.letter}]`;
  const lines = [
    ...((letter.subject ?? subject) === subject ? [] : [`Subject: ${letter.subject ?? ''}`]),
    ...Object.entries({
      To: letter.to,
      Cc: letter.cc,
      Bcc: letter.bcc,
      List: [letter.list ?? []].flat(),
    }).flatMap(([name, addresses]) => (addresses?.length ? `${name}: ${addresses.join(', ')}` : [])),
    ...(letter.to ? [''] : []),
  ];
  const files = attachments.map(
    ({ index, name, type, size }) => `Attachment ${index}: ${name} (${type}, ${formatSize(size)})`,
  );
  const id = `${letter.conversation} ${letter.letter}`;
  return [
    '',
    heading,
    ...lines.map(indented),
    ...leavesOf(letter.sections ?? []).flatMap((one) =>
      one.kind === 'remark'
        ? `[${one.text}]`
        : one.kind === 'text' && one.text.trim()
          ? one.text.trimEnd().split('\n').map(indented)
          : [],
    ),
    ...files,
    ...(hasPgp
      ? [
          `To open its PGP: mixminion read-conversation ${letter.conversation} --letter ${letter.letter} | gpg -d`,
        ]
      : []),
    ...(files.length > 0 ? [`To save them: mixminion read-attachment ${id}`] : []),
    '',
  ].join('\n');
}

export function formatThread({ conversation: about, messages, next }: Thread): string {
  const fields = Object.entries({
    Subject: about.subject,
    With: partner(about),
    As: selfIn(about) ?? 'your address',
    'You can write until': theirWay(about),
    'They can write until': ownWay(about),
    'Safety code': about.safetyCode,
    'Their missing letters': about.missing.join(', '),
    Tags: about.tags.join(' '),
    Remarks: remarks(about).join(', '),
  });
  const head = fields.map(([name, value]) => (value ? `${name}: ${printable(value)}\n` : ''));
  const notices = (about.notices ?? []).map(
    ({ text }) => `\n! ${wrapWords(text, 76).trimEnd().replaceAll('\n', '\n  ')}\n`,
  );
  return [
    ...head,
    ...notices,
    ...messages.map((letter) => formatLetter(letter, about.subject)),
    next === undefined ? '' : `\nMore letters follow, from --offset ${next}.\n`,
  ].join('');
}
