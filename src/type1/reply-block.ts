import { isMailbox } from '../base/mailbox.js';
import { DAY, formatDate, parseTime } from '../base/time.js';
import { sha1 } from '../crypto/hash.js';
import { ENCRYPTED } from './armor.js';

// A reply block as people pass it around: with a few lines on how to use it, and perhaps quoted.

export interface TextBlock {
  /** From its `::` line on: what a mail to the first hop starts with. */
  block: string;
  armor: string;
  digest: string;
  /** As far as the text around it says. */
  address: string | undefined;
  expires: number | undefined;
  quoteDepth: number;
}

const BEGIN = '-----BEGIN PGP MESSAGE-----';
const QUOTE = /^(?:[A-Za-z]{1,4}>|[>| \t\xc2\xa0]){0,80}(?:- (?=-))?/;
const FIRST_HOP =
  /(?:mail to(?= +\S{1,254} +at the latest)|(?:Anon|Remail|Request-Remailing)-To:) +<?([^\s<>]{1,254})/gi;

export const digestOfBlock = (armor: string): string =>
  sha1(armor.slice(armor.indexOf('\n\n')).replace(/\s/g, '')).toString('hex');

export function presentBlock(block: string, address: string, expires: number): string {
  return `To answer, send a plain-text mail to ${address}
at the latest on ${formatDate(expires - 1)}. Start it with the block below, from "::" on
and unquoted, and write your answer after that. The answer is posted in
public, and the block does not keep it secret: encrypt what is private.

${block}`;
}

function blockAt(lines: string[], at: number, quoteDepth: number): TextBlock | undefined {
  const end = lines.indexOf('-----END PGP MESSAGE-----', at);
  if (lines[at + 2] !== BEGIN || end < 0) return undefined;
  const inner = lines.slice(at + 3, end + 1);
  const headers = inner.filter((line) => line.includes(':'));
  const armor = `${[BEGIN, ...headers, '', ...inner.filter((line) => !line.includes(':'))].join('\n')}\n`;
  const above = lines.slice(Math.max(at - 12, 0), at);
  const before = above.join(' ').slice(-2000);
  const address = [...before.matchAll(FIRST_HOP)].at(-1)?.[1];
  const lastDay = parseTime(/at the latest on +(\d{4}-\d\d-\d\d)\. Start/.exec(before)?.[1] ?? '');
  return {
    block: ENCRYPTED + armor + (lines[end + 1] === '**' ? '**\n' : ''),
    armor,
    digest: digestOfBlock(armor),
    address: address !== undefined && isMailbox(address) ? address : undefined,
    expires: lastDay && lastDay + DAY,
    quoteDepth,
  };
}

const MAX_BLOCKS = 100;

export function textBlocksIn(text: string): TextBlock[] {
  if (!/Encrypted: PGP/i.test(text)) return [];
  // Mailers add empty lines, and take them away.
  const raw = text.split(/\r\n?|\n/).filter((line) => line.replace(QUOTE, '').trim() !== '');
  const lines = raw.map((line) => line.replace(QUOTE, '').trim());
  const starts = [...lines.keys()].filter(
    (at) => lines[at] === '::' && /^Encrypted: PGP$/i.test(lines[at + 1] ?? ''),
  );
  return starts
    .slice(0, MAX_BLOCKS)
    .flatMap((at) => blockAt(lines, at, (raw[at] ?? '').split('>').length - 1) ?? []);
}
