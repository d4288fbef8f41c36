import { isAscii } from 'node:buffer';
import { isMostlyUtf8 } from '../../base/encodings.js';
import type { ExitSettings } from '../../config/remailer/exit-settings.js';
import { foldedField, isMailable, MIME_VERSION, serialize, type Entity } from '../../mail/entity.js';
import { REMAILED_MARK } from '../../mail/remailed.js';
import { stampLines } from '../../mail/stamp.js';
import { encodeWords } from '../../mail/words.js';

const ARMOR_LINE = '-----BEGIN TYPE III ANONYMOUS MESSAGE-----';

/** What an exit mails, whichever network has brought it. The sender's values hold no line break. */
export interface ExitMail {
  /** Whom it shows as its recipients: `To`, and perhaps `Cc` and `Newsgroups`. */
  shown: Record<string, string>;
  /** The sender's pseudonym. */
  name: string | undefined;
  /** The sender's headers that pass, from `Subject` on. */
  passed: Record<string, string | undefined>;
  /** The exit's notice, where it goes into a header and not into `content`. */
  notice?: string;
  content: Entity;
}

/** A name stays inside quotes, unless it is made of encoded words, which a reader decodes only outside them. */
function fromLine({ fromTag, returnAddress, allowFrom }: ExitSettings, name: string | undefined): string {
  if (name === undefined || name === '' || !allowFrom) return returnAddress;
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
  const isEncoded = (text: string): boolean => /^(=\?[\w-]+\?[BQ]\?[\w+/=!*-]*\?= ?)+$/i.test(text);
  const parts = [encodeWords(fromTag), name].filter(Boolean);
  const phrase = parts.some(isEncoded)
    ? parts.map((part) => (isEncoded(part) ? part : quoted(part))).join(' ')
    : quoted(parts.join(' '));
  return `${phrase} <${returnAddress}>`;
}

/** Sendmail without `-i` stops at a lone dot. */
export function survives(body: Buffer, route: ExitSettings['route']): boolean {
  if (route.kind === 'maildir') return true;
  const stopsAtDot = route.kind === 'sendmail' && !route.command.some((word) => /^-o?i$/.test(word));
  return isMailable(body) && !(stopsAtDot && /(^|\n)\.\n/.test(body.toString('latin1')));
}

export const textType = (text: Buffer): string =>
  `Content-Type: text/plain; charset=${isMostlyUtf8(text) ? 'utf-8' : 'unknown-8bit'}`;

/** Text without a transfer encoding. ASCII needs no label. */
export const bareText = (body: Buffer): Entity => ({
  headerLines: isAscii(body) ? [] : [textType(body), 'Content-Transfer-Encoding: 8bit'],
  body,
});

export function composeMail(
  exit: ExitSettings,
  { shown, name, passed, notice, content }: ExitMail,
  now?: number,
): Buffer {
  const mark = content.body.includes(ARMOR_LINE) ? '' : REMAILED_MARK;
  const stamp = now === undefined ? [] : stampLines(exit.returnAddress, now, mark);
  const fields = {
    ...shown,
    From: fromLine(exit, name),
    ...passed,
    'X-Anonymous': 'yes',
    'X-Remailer-Notice': notice,
    ...exit.extraHeaders,
  };
  const lines = Object.entries(fields).flatMap(([field, value]) =>
    value === undefined ? [] : foldedField(field, encodeWords(value)),
  );
  const { headerLines, body } = content;
  const mime = headerLines.length === 0 || headerLines.includes(MIME_VERSION) ? [] : [MIME_VERSION];
  return serialize({ headerLines: [...lines, ...stamp, ...mime, ...headerLines], body });
}
