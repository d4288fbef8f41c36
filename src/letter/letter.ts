import { isUtf8 } from 'node:buffer';
import { isMailbox } from '../base/mailbox.js';
import {
  bodyOf,
  fieldOf,
  foldedField,
  MIME_VERSION,
  serialize,
  splitEntity,
  type Entity,
} from '../mail/entity.js';
import { decodeWords, encodeWords } from '../mail/words.js';
import {
  armorEnclosures,
  checkVersion,
  counter,
  malformed,
  readEnclosures,
  VERSION,
  type Enclosures,
} from './enclosures.js';
import { howToAnswer } from './first-message.js';
import { formatRanges, parseRanges, type Ranges } from './ranges.js';
import { ID_LENGTH, MAX_VALUE_LENGTH, type Text } from './text.js';
import { contentOfBody, joinParts, splitParts } from './two-parts.js';

/** The MIME message inside a seal. docs/conversations.md explains each field. */
export interface LetterPayload extends Enclosures {
  secret: string;
  /** Counts the writer's keys. It is 0 in a first message. */
  serial: number;
  firstKey: string;
  /** Absent, with `text`, where the letter only brings blocks and receipts. */
  number?: number;
  text?: Text;
  written: number;
  seen: Ranges;
  spent: string[];
  wants: number;
  /** The writer's nym, where answers are to go. */
  address?: string;
  /** Absent in a letter of revision 1. */
  proofs?: Proofs;
}

/** What revision 2 adds. A reader of revision 1 passes over it. All are ids of 16 hex digits. */
export interface Proofs {
  /** Receipts: the ids of the reader's texts that the writer has filed. */
  filed: string[];
  /** The writer's earlier keys, the newest first. */
  previous: string[];
  /** The texts that the writer sent as first messages. */
  firstMessages?: string[];
  /** The reader's key at which the writer last saw the reader's side fork. */
  forked?: string;
}

export const MAX_FILED = 200;
export const MAX_PREVIOUS = 32;
export const MAX_WANTS = 50;
export const MAX_SPENT = 200;

const MAX_HEAD_SIZE = 65_536;
const REVISION = 2;
const BLOCK_ID_LENGTH = 12;
const TEXT_FIELDS = {
  subject: 'Subject',
  from: 'From',
  inReplyTo: 'In-Reply-To',
  references: 'References',
} as const;

export const blockId = ({ digest }: { digest: string }): string => digest.slice(0, BLOCK_ID_LENGTH);

/** Plain text gets a label that is not the writer's, and that `decodeLetter` takes off again. */
function labelled(body: Buffer): Entity {
  const type = isUtf8(body) ? 'text/plain; charset=utf-8' : 'application/octet-stream';
  return { headerLines: [`Content-Type: ${type}`, 'Content-Transfer-Encoding: binary'], body };
}

export function encodeLetter(letter: LetterPayload): Buffer {
  const { text, proofs } = letter;
  const content = contentOfBody(text?.body ?? Buffer.alloc(0));
  const isMime = content.headerLines.length > 0;
  const own = {
    Version: VERSION,
    Secret: letter.secret,
    Serial: letter.serial,
    'First-Key': letter.firstKey,
    Number: letter.number,
    Written: letter.written,
    Seen: formatRanges(letter.seen),
    Spent: letter.spent.slice(-MAX_SPENT).join(' '),
    Wants: letter.wants,
    Body: isMime ? 'mime' : 'bare',
    Revision: proofs && REVISION,
    Filed: proofs?.filed.join(' '),
    Previous: proofs?.previous.join(' '),
    'First-Messages': proofs?.firstMessages?.join(' '),
    Forked: proofs?.forked,
    Address: letter.address,
  };
  const fields = [
    ...Object.entries(TEXT_FIELDS).map(([key, name]) => {
      const value = text?.[key as keyof typeof TEXT_FIELDS];
      return [name, value && encodeWords(value)] as const;
    }),
    ...Object.entries(own).map(([name, value]) => [`Mixminion-${name}`, value?.toString()] as const),
  ];
  const enclosures =
    (letter.serial === 0 && letter.address === undefined ? howToAnswer(letter) : '') +
    armorEnclosures(letter);
  const { headerLines, body } = joinParts(isMime ? content : labelled(content.body), enclosures);
  const lines = fields.flatMap(([name, value]) => (value ? [foldedField(name, value)] : []));
  return serialize({ headerLines: [...lines, MIME_VERSION, ...headerLines], body });
}

function textOf(message: Entity, body: Buffer): Text {
  const values = Object.entries(TEXT_FIELDS).map(([key, name]) => {
    const value = fieldOf(message, name);
    return [key, value ? decodeWords(value).slice(0, MAX_VALUE_LENGTH) : undefined] as const;
  });
  return { ...Object.fromEntries(values), body };
}

const hex = (text: string | undefined, length: number): string =>
  text?.length === length && /^[\da-f]+$/.test(text) ? text : malformed();

function proofsIn(own: (name: string) => string | undefined): Proofs | undefined {
  if (own('Revision') === undefined) return undefined;
  counter(own('Revision'), REVISION);
  const ids = (name: string, most: number): string[] | undefined =>
    own(name)
      ?.match(/\S+/g)
      ?.slice(0, most)
      .map((id) => hex(id, ID_LENGTH));
  return {
    filed: ids('Filed', MAX_FILED) ?? [],
    previous: ids('Previous', MAX_PREVIOUS) ?? [],
    firstMessages: ids('First-Messages', MAX_FILED),
    forked: ids('Forked', 1)?.[0],
  };
}

export function decodeLetter(bytes: Buffer): LetterPayload {
  if (!bytes.subarray(0, MAX_HEAD_SIZE).includes('\n\n')) malformed();
  const message = splitEntity(bytes);
  const own = (name: string): string | undefined => fieldOf(message, `Mixminion-${name}`);
  checkVersion(own('Version'));
  const { content, enclosures } = splitParts(message) ?? malformed();
  const { key, blocks, byNews } = readEnclosures(enclosures);
  const number = own('Number') === undefined ? undefined : counter(own('Number'), 1);
  const [proofs, address] = [proofsIn(own), own('Address')];
  if (address !== undefined && !isMailbox(address)) malformed();
  const body = own('Body') === 'mime' ? bodyOf(content) : content.body;
  return {
    key,
    blocks,
    ...(byNews && { byNews }),
    secret: hex(own('Secret'), 32),
    serial: counter(own('Serial'), 0),
    firstKey: hex(own('First-Key'), 64),
    number,
    text: number === undefined ? undefined : textOf(message, body),
    written: counter(own('Written'), number ?? 0),
    seen: parseRanges(own('Seen') ?? '') ?? malformed(),
    spent: (own('Spent')?.match(/\S+/g) ?? []).slice(-MAX_SPENT).map((id) => hex(id, BLOCK_ID_LENGTH)),
    wants: Math.min(counter(own('Wants'), 0), MAX_WANTS),
    ...(address !== undefined && { address }),
    ...(proofs && { proofs }),
  };
}
