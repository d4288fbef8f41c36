import { fail } from '../base/errors.js';
import { asLines } from '../base/headers.js';
import { withoutByteOrderMark } from '../base/text.js';
import { sha256 } from '../crypto/hash.js';
import { asMessageBody, asPart, multipart, serialize, splitEntity, UTF8_TEXT } from '../mail/entity.js';
import { findTexts } from '../mail/find-texts.js';
import { htmlToText } from '../mail/html.js';
import { parseMime, sourceOf, type MimePart } from '../mail/mime-tree.js';
import { isRemailed } from '../mail/remailed.js';
import { KEY_BEGIN, KEY_END } from './enclosures.js';
import { envelopeIn } from './envelope.js';
import { SENTENCE } from './first-message.js';
import { KEY_HEADER } from './key-header.js';
import { joinParts } from './two-parts.js';

// Providers add banners and footers, rewrap MIME, change encodings and drop headers. So letters are found by their content.

const MAX_HEAD_SIZE = 1 << 18;
const DASHES = '-----BEGIN';
/** The same in base64, at each of the three places at which it can start. */
const DASHES_IN_BASE64 = [0, 1, 2].map((skip) =>
  Buffer.from(DASHES.slice(skip)).toString('base64').slice(0, 8),
);
const MARKER =
  /-----(BEGIN|END)(\s|\xc2?\xa0){1,9}(TYPE(\s|\xc2?\xa0)+III(\s|\xc2?\xa0)+(ANONYMOUS|CONVERSATION)|AGE\s+ENCRYPTED)/;
const OFFER = new RegExp(`^${KEY_HEADER}:`, 'im');
/** Whatever `isRemailed` accepts has one of these words. */
const MAY_BE_REMAILED =
  /^(X-Anonymous|Comments|Message-ID:\s*<\w+\.remailed@|From:.*(\r?\n[ \t].*)?(anon|nescio|remailer|mixmaster))/im;

function mayHoldArmor(text: string): boolean {
  if (text.includes(DASHES) || text.includes('-----END') || text.includes(SENTENCE)) return true;
  const encodings =
    text.match(/^Content-Transfer-Encoding:\s*[bq]/gim)?.map((field) => field.slice(-1).toLowerCase()) ?? [];
  if (encodings.includes('q') && /(-|=2D){5}(BEGIN|END)/.test(text.replace(/=\r?\n/g, ''))) return true;
  const joined = encodings.includes('b') ? text.replace(/\r?\n/g, '') : '';
  return DASHES_IN_BASE64.some((encoded) => joined.includes(encoded));
}

/** Whether a mail is anonymous, or holds a letter. Its form decides, and no key. Most mail is told apart without being parsed. */
export async function isForUs(given: Buffer): Promise<boolean> {
  const bytes = withoutByteOrderMark(given);
  const text = bytes.toString('latin1');
  const head = text.slice(0, /\n\r?\n|$/.exec(text.slice(0, MAX_HEAD_SIZE))?.index);
  // A bounce gives back what the user has sent.
  if (/^Content-Type:\s*multipart\/report/im.test(head)) return false;
  if (OFFER.test(head)) return true;
  try {
    if (MAY_BE_REMAILED.test(head) && isRemailed(await parseMime(Buffer.from(`${head}\n\n`, 'latin1'))))
      return true;
    return (
      mayHoldArmor(text) &&
      (await findTexts(bytes, (part) => (MARKER.test(part) || looksDamaged(part) ? [part] : []))).length > 0
    );
  } catch {
    return MARKER.test(text);
  }
}

const endOfKey = (text: string): number => {
  const start = text.lastIndexOf(`\n${KEY_END}`);
  return start < 0 ? -1 : start + KEY_END.length + 1;
};

/** A letter that is the text of a mail. One without a hint counts only if it `takesBare`. */
export function letterInText(text: string, takesBare: boolean): string | undefined {
  const exact = letterIn(text.replaceAll('\r\n', '\n'), takesBare);
  return exact !== undefined || !looksDamaged(text) ? exact : letterIn(tidied(text), takesBare);
}

/** Without the margins and the no-break spaces that mail programs add. */
const tidied = (text: string): string => text.replaceAll('\xc2\xa0', ' ').replace(/^[ \t]+|\r/gm, '');

function letterIn(plain: string, takesBare: boolean): string | undefined {
  const end = endOfKey(plain);
  if (end >= 0 && plain.includes(`\n${KEY_BEGIN}`)) return `${plain.slice(0, end)}\n`;
  const envelope = envelopeIn(plain);
  return envelope?.kind === 'hinted' || takesBare ? envelope?.armor : undefined;
}

/** The blocks and the key, if `part` is the one that holds them, and the text that stands before them there. */
async function enclosuresIn(part: MimePart): Promise<{ before: string; enclosures: string } | undefined> {
  for (const child of part.type === 'multipart/alternative' ? part.children : []) {
    const found = await enclosuresIn(child);
    if (found !== undefined) return found;
  }
  if (!part.type.startsWith('text/') || part.node.filename) return undefined;
  const given = part.type === 'text/html' ? htmlToText(await part.text()) : asLines(await part.text());
  const text = looksDamaged(given) ? tidied(given) : given;
  const [start, end] = [text.lastIndexOf(SENTENCE), endOfKey(text)];
  if (start < 0 || end < start || text.includes('- -----END')) return undefined;
  return { before: text.slice(0, start).trim(), enclosures: `${text.slice(start, end)}\n` };
}

/** A first message in PGP/MIME has its enclosures after its last boundary. */
function withEpilogue(part: MimePart, mail: Buffer): Buffer | undefined {
  const rest = mail.toString('latin1', part.offset);
  const last = `\n--${String(part.node._boundary)}--`;
  const epilogue = rest.slice(rest.indexOf(last) + 1).split(/\n--(?!---)/)[0] ?? '';
  if (!rest.includes(last) || !epilogue.includes(SENTENCE) || endOfKey(epilogue) < 0) return undefined;
  const body = Buffer.from(`${rest.slice(0, rest.indexOf(last) + 1 + endOfKey(epilogue))}\n`, 'latin1');
  return asMessageBody({ headerLines: [`Content-Type: ${part.header('content-type') ?? ''}`], body });
}

async function inParts(parent: MimePart, mail: Buffer): Promise<Buffer | undefined> {
  if (parent.type === 'multipart/encrypted') return withEpilogue(parent, mail);
  for (const [at, child] of parent.children.entries()) {
    const found = parent.type === 'multipart/mixed' && at > 0 ? await enclosuresIn(child) : undefined;
    const inner = found ? undefined : await inParts(child, mail);
    if (inner) return inner;
    if (!found) continue;
    // Nothing tells a provider's text or parts from the writer's, so all that stands before the enclosures is kept.
    const sources = parent.children.slice(0, at).map((part) => sourceOf(part, parent, mail));
    if (found.before !== '')
      sources.push(serialize({ headerLines: UTF8_TEXT, body: Buffer.from(`${found.before}\n`, 'latin1') }));
    const boundary = sha256(...sources).toString('hex');
    const [only, second] = sources;
    const content =
      only && !second ? splitEntity(only) : multipart('multipart/mixed', sources, boundary.slice(32));
    const own = String(parent.node._boundary);
    const outer = !second && /^\w{1,70}$/.test(own) ? own : boundary.slice(0, 32);
    return asMessageBody(joinParts(asPart(content), found.enclosures, outer));
  }
  return undefined;
}

/** The body of the first message with attachments that a mail holds at any depth, in the form in which it was written. */
export async function firstMessageInParts(given: Buffer, parsed: MimePart): Promise<Buffer | undefined> {
  if (!parsed.node.multipart) return undefined;
  const mail = Buffer.from(asLines(given), 'latin1');
  return inParts(mail.length === given.length ? parsed : await parseMime(mail), mail);
}

const TRACES = [new RegExp(`^${SENTENCE}`, 'm'), /^-----(BEGIN|END)\s+TYPE\s+III\s+CONVERSATION/m];
const HINT_LINE = /^Hint:\s{1,9}[\da-f?]{20}/m;

/** Whether a text in which no letter was found has what is left of one. Quoted lines do not count. */
export function looksDamaged(text: string): boolean {
  if (!/Hint:|mixminion|CONVERSATION/.test(text)) return false;
  const hasWholeKey = text.includes(`\n${KEY_BEGIN}`) && text.includes(`\n${KEY_END}`);
  const plain = tidied(text);
  return (
    (!hasWholeKey && TRACES.some((trace) => trace.test(plain))) ||
    (HINT_LINE.test(plain) && /^-----(BEGIN|END)/m.test(plain))
  );
}

export function refuseDamaged(): never {
  return fail(
    'damaged',
    'This looks like an anonymous letter that was changed or cut short on its way. Ask its writer to send it again.',
  );
}
