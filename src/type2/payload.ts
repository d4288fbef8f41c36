import { pieces } from '../base/collections.js';
import { stockDeflate } from '../base/deflate.js';
import { fail } from '../base/errors.js';
import { quote } from '../base/text.js';
import { FIELD_SIZE, MAX_COUNT, MAX_PAYLOAD_SIZE, PIECE_SIZE } from './sizes.js';

const GZIP_HEADER = Buffer.from('1f8b0800000000000003', 'hex');

export function field80(text: string): Buffer {
  if (text.length >= FIELD_SIZE || !/^[\t -~]*$/.test(text)) {
    fail(
      'bad-parameter',
      `${quote(text)} does not fit a Mixmaster field of ${FIELD_SIZE - 1} ASCII characters. Shorten it.`,
    );
  }
  return Buffer.from(text.padEnd(FIELD_SIZE, '\0'), 'latin1');
}

/** Folds a header line to fit fields: at blanks where it can, and inside a word where it must. */
function fold(line: string): string[] {
  const fields: string[] = [];
  let rest = line;
  while (rest.length >= FIELD_SIZE) {
    const blank = rest.lastIndexOf(' ', FIELD_SIZE - 1);
    const cut = blank > 0 ? blank : FIELD_SIZE - 1;
    fields.push(rest.slice(0, cut));
    rest = ` ${rest.slice(cut).trimStart()}`;
  }
  return rest.trim() === '' ? fields : [...fields, rest];
}

function fieldList(fields: string[]): Buffer[] {
  if (fields.length > MAX_COUNT)
    fail('too-large', `Mixmaster takes at most ${MAX_COUNT} header lines. Shorten the headers.`);
  return [Buffer.from([fields.length]), ...fields.map(field80)];
}

/** Whether the exit would take the start of `body` for instructions, or could not carry its bytes. */
export function needsEncoding(body: Buffer): boolean {
  return /^(##|::)|[\x00-\x08\x0e-\x1f]|\r(?!\n)/.test(body.toString('latin1'));
}

export interface MixMessage {
  destination: string;
  headerLines: string[];
  body: Buffer;
}

/** The pieces of a message, one a packet. A long body is gzipped exactly as Mixmaster does it. */
export function payloadPieces({ destination, headerLines, body }: MixMessage, mayGzip: boolean): Buffer[] {
  const content = mayGzip && body.length > PIECE_SIZE ? [GZIP_HEADER, stockDeflate(body, 6, true)] : [body];
  const head = [...fieldList([destination]), ...fieldList(headerLines.flatMap(fold))];
  const payload = Buffer.concat([...head, ...content]);
  if (payload.length > MAX_PAYLOAD_SIZE) {
    fail(
      'too-large',
      `A Mixmaster message holds at most ${MAX_PAYLOAD_SIZE} bytes once compressed. Send less.`,
    );
  }
  return pieces(payload, PIECE_SIZE);
}

/** Whether a word of a header fits a field of its own. A longer one arrives with a blank inside. */
export const fitsField = (word: string): boolean => word.length < FIELD_SIZE - 1;
