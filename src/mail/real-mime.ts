import { asLines } from '../base/headers.js';
import {
  asMessageBody,
  fieldOf,
  foldedField,
  freshToken,
  isMailable,
  isMimeBody,
  MIME_VERSION,
  multipart,
  paragraph,
  serialize,
  splitEntity,
  UTF8_TEXT,
  type Entity,
} from './entity.js';
import { encodeWords } from './words.js';

// A Type III body that is a MIME entity, delivered as the mail's own body, and got back from there.

/** Marks such a mail. Its value is `whole`, or the boundary of a wrapper whose second part is the entity. */
const MARK = 'X-Anonymous-MIME';
const WHOLE = 'whole';
const MAX_HEAD_SIZE = 8192;

const CONTENT_HEADER = /^Content-(Type|Transfer-Encoding|Disposition|ID):/i;
/** A reader would merge these into other mail, headers and all, or fetch what they name. */
const UNSAFE_TYPE = /^Content-Type:[^;]*(partial|external-body)/i;
/** Readers open these only at the top of a mail. */
const PGP_TYPE = /^Content-Type:\s*multipart\/(encrypted|signed)/i;

const nameOf = (field: string): string => field.slice(0, field.indexOf(':')).toLowerCase();

/** With its content headers alone, and a body that ends its last line. */
const contentAlone = ({ headerLines, body }: Entity): Entity => ({
  headerLines: headerLines.filter((field) => CONTENT_HEADER.test(field)),
  body: body.at(-1) === 0x0a ? body : Buffer.concat([body, Buffer.from('\n')]),
});

/** The entity in a message's body with its content headers alone, if any mail system can carry it unchanged. */
export function deliverableEntity(body: Buffer): Entity | undefined {
  if (!isMimeBody(body) || !isMailable(body)) return undefined;
  const entity = contentAlone(splitEntity(body));
  const { headerLines } = entity;
  const isSound =
    headerLines.length > 0 &&
    headerLines.join('').length <= MAX_HEAD_SIZE &&
    new Set(headerLines.map(nameOf)).size === headerLines.length &&
    headerLines.every(
      (field) => /^[\t\n -~]*$/.test(field) && !/\n[ \t]+(\n|$)/.test(field) && !UNSAFE_TYPE.test(field),
    );
  return isSound ? entity : undefined;
}

/** What an exit adds to its own headers. Its notice is a first part, or with PGP a header. */
export function asOwnBody(entity: Entity, notice: string | undefined): Entity {
  if (notice === undefined || entity.headerLines.some((field) => PGP_TYPE.test(field))) {
    const noticeLines = notice === undefined ? [] : [foldedField('X-Remailer-Notice', encodeWords(notice))];
    const headerLines = [...noticeLines, `${MARK}: ${WHOLE}`, MIME_VERSION, ...entity.headerLines];
    return { headerLines, body: entity.body };
  }
  const boundary = freshToken();
  const first = serialize({ headerLines: UTF8_TEXT, body: Buffer.from(paragraph(notice)) });
  const { headerLines, body } = multipart('multipart/mixed', [first, serialize(entity)], boundary);
  return { headerLines: [`${MARK}: ${boundary}`, MIME_VERSION, ...headerLines], body };
}

/** The body that the sender gave, if `mail` was delivered by `asOwnBody`. */
export function sendersBody(mail: Buffer): Buffer | undefined {
  const isMarked = new RegExp(`^${MARK}:`, 'im');
  if (!isMarked.test(mail.toString('latin1', 0, 1 << 20))) return undefined;
  const outer = splitEntity(Buffer.from(asLines(mail), 'latin1'));
  const mark = fieldOf(outer, MARK);
  if (mark === undefined) return undefined;
  const pieces = mark === WHOLE ? [] : `\n${outer.body.toString('latin1')}`.split(`\n--${mark}`);
  // Where a provider has added a part, all are kept.
  const wrapped = pieces.length === 4 ? pieces[2] : undefined;
  const { headerLines, body } =
    wrapped === undefined ? outer : splitEntity(Buffer.from(wrapped.slice(1), 'latin1'));
  // An mbox adds an empty line after the last boundary.
  const hasExtraLine = body.subarray(-4).toString('latin1') === '--\n\n';
  return asMessageBody(contentAlone({ headerLines, body: hasExtraLine ? body.subarray(0, -1) : body }));
}
