import { isUtf8 } from 'node:buffer';
import {
  decodeCharset,
  decodeLeniently,
  isMostlyUtf8,
  looksLikeText,
  utf16Text,
  withLineFeeds,
} from '../../base/encodings.js';
import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { Context } from '../call/context.js';

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

function inCharset(bytes: Buffer, charset: string): string {
  if (decodeCharset(Buffer.alloc(0), charset) === undefined)
    fail(
      'bad-parameter',
      `The charset ${quote(charset)} is unknown. Name one such as windows-1252, koi8-r or shift_jis.`,
    );
  return (
    decodeCharset(bytes, charset, true) ??
    fail('bad-parameter', `The text is not in ${quote(charset)}. Name the charset that it was saved in.`)
  );
}

/** A body as UTF-8 text. With the charset `auto`, what is no text stays as it is, and so does an unknown code page. */
export function bodyText(context: Context, bytes: Buffer, charset: string): Buffer {
  const decoded = charset === 'auto' ? utf16Text(bytes) : inCharset(bytes, charset);
  if (decoded !== undefined) return withLineFeeds(Buffer.from(decoded));
  if (!looksLikeText(bytes)) return bytes;
  const isMarked = bytes.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
  const text = withLineFeeds(isMarked ? bytes.subarray(BYTE_ORDER_MARK.length) : bytes);
  if (isUtf8(text)) return text;
  if (isMostlyUtf8(bytes)) {
    context.warn(
      'The text has stray bytes that are not UTF-8. They were read as Windows-1252; check them in a preview.',
    );
    return Buffer.from(decodeLeniently(text));
  }
  context.warn(
    'The text is not UTF-8, so its letters outside ASCII may arrive garbled. Name its code page with --charset (:charset), such as windows-1252; --binary keeps the bytes without this warning.',
  );
  return bytes;
}
