import { sha256 } from '../crypto/hash.js';
import type { MessageHeaders } from '../type3/message/message.js';

/** What the user wrote. `body` is text, or a MIME entity as Type III carries one. */
export interface Text extends Omit<MessageHeaders, 'mime'> {
  body: Buffer;
}

/** The most characters of a header that a reader keeps. */
export const MAX_VALUE_LENGTH = 2000;
export const ID_LENGTH = 16;

const WHITE_SPACE = /[ \t\r\n]+/g;

const idOf = (...parts: (string | Buffer)[]): string =>
  sha256(...parts)
    .toString('hex')
    .slice(0, ID_LENGTH);

/** Names a text that travelled encrypted. Folding may change the white space of a header, so that does not count. */
export function textId(number: number, { subject, from, inReplyTo, references, body }: Text): string {
  const headers = [subject, from, inReplyTo, references].map((value = '') => value.replace(WHITE_SPACE, ''));
  return idOf(`mixminion text\n${number}\n${headers.join('\n')}\n`, body);
}

/** Names a text that travelled as plain mail, where exits rewrite headers and mail servers white space. */
export function plainTextId(number: number, { body }: Pick<Text, 'body'>): string {
  const words = body.toString('latin1').replace(WHITE_SPACE, ' ').replace(/^ | $/g, '');
  return idOf(`mixminion plain text\n${number}\n`, Buffer.from(words, 'latin1'));
}
