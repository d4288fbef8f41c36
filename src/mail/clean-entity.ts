import { fail } from '../base/errors.js';
import { quote } from '../base/text.js';
import {
  base64Entity,
  foldedField,
  freshToken,
  isMailable,
  multipart,
  serialize,
  type Entity,
} from './entity.js';
import { startsWithHeaders, type MimePart } from './mime-tree.js';
import { decodeWords, libmime } from './words.js';

/** The parameters a reader needs. Dates, sizes and whatever else a mailer adds are left out. */
const KEPT_PARAMETERS = [
  'charset',
  'name',
  'filename',
  'format',
  'delsp',
  'protocol',
  'micalg',
  'method',
  'type',
  'smime-type',
];

function cleanValue(value: string): string {
  const parsed = libmime().parseHeaderValue(value);
  const kept = Object.entries(parsed.params).filter(([name]) => KEPT_PARAMETERS.includes(name));
  const params = Object.fromEntries(kept.map(([name, text]) => [name, decodeWords(text)]));
  const token = /^[\w/.+-]*/.exec(parsed.value.toLowerCase())?.[0] ?? '';
  return libmime().buildHeaderValue({ value: token, params });
}

/** A function that gives a file without its metadata; or `done`, where the mailer has seen to that. */
export type Scrubbing = ((name: string, data: Buffer) => Promise<Buffer>) | 'done';

function descendants(part: MimePart): MimePart[] {
  return [part, ...part.children.flatMap(descendants)];
}

/** Whether a part is a file of the user's, as opposed to typed text or PGP's own. */
export function isFile({ node, type }: MimePart): boolean {
  if (node.multipart || /^(message\/|application\/pgp-)/.test(type)) return false;
  if (node.parentNode && node.parentNode.multipart === 'encrypted') return false;
  return node.filename !== false || node.disposition === 'attachment' || !type.startsWith('text/');
}

/** An attached mail, which MIME allows no encoding. One that cannot travel without is a plain file. */
export function enclosedMail(headerLines: string[], data: Buffer): Entity {
  const text = data.toString('latin1').replace(/^From [^:\n][^\n]*\n/, '');
  const body = Buffer.from(text.replaceAll('\r\n', '\n'), 'latin1');
  return startsWithHeaders(body) && isMailable(body) && !/^Content-Transfer-Encoding: *binary/im.test(text)
    ? {
        headerLines: ['Content-Type: message/rfc822', ...headerLines, 'Content-Transfer-Encoding: 8bit'],
        body,
      }
    : base64Entity(['Content-Type: application/octet-stream', ...headerLines], data);
}

const contentIdOf = (part: MimePart): string | undefined =>
  /<([^<>]+)>/.exec(part.header('content-id') ?? '')?.[1];

/** Rebuilds a MIME body from its content alone, without the marks of the program that made it. */
export class EntityCleaner {
  readonly warnings: string[] = [];
  /** Content ids often hold a host name, so each gets a random stand-in. */
  private readonly contentIds = new Map<string, string>();

  constructor(
    private readonly mail: Buffer,
    root: MimePart,
    private readonly scrub?: Scrubbing,
  ) {
    for (const id of descendants(root).flatMap((part) => contentIdOf(part) ?? []))
      this.contentIds.set(id, `${freshToken()}@invalid`);
  }

  async clean(part: MimePart): Promise<Entity> {
    const type = cleanValue(part.header('content-type') ?? 'text/plain');
    if (!part.node.multipart) return this.cleanLeaf(part, type);
    if (part.children.length === 0)
      fail('bad-parameter', 'A multipart body has no parts. Check its boundary.');
    const parts: Buffer[] = [];
    for (const [at, child] of part.children.entries()) {
      const isSigned = part.type === 'multipart/signed' && at === 0;
      parts.push(isSigned ? this.signedPart(part, child) : serialize(await this.clean(child)));
    }
    return multipart(type, parts);
  }

  /** A signature covers its part byte for byte, so that one is copied. */
  private signedPart(parent: MimePart, child: MimePart): Buffer {
    this.warnings.push('The signed part travels unchanged, and the signature names its key and its time.');
    if (this.scrub !== 'done' && descendants(child).some(isFile))
      this.warnings.push(
        'An attachment inside the signed part keeps any metadata. Clean it before you sign.',
      );
    const start = child.offset - child.node.getHeaders().length;
    const end = this.mail.indexOf(`\n--${String(parent.node._boundary)}\n`, start);
    return end < 0
      ? fail('bad-parameter', 'A signed body has no signature part. Sign it again.')
      : this.mail.subarray(start, end);
  }

  private async cleanLeaf(part: MimePart, type: string): Promise<Entity> {
    const { filename, encoding } = part.node;
    if (filename && this.scrub !== 'done')
      this.warnings.push(
        `The attachment ${quote(filename)} keeps its name${this.scrub ? '' : ' and any metadata inside it'}.`,
      );
    if (part.type.startsWith('message/'))
      this.warnings.push('An attached mail keeps all its headers and attachments.');
    const disposition = part.header('content-disposition');
    const id = this.contentIds.get(contentIdOf(part) ?? '');
    const headerLines = [
      foldedField('Content-Type', type),
      ...(disposition === undefined ? [] : [foldedField('Content-Disposition', cleanValue(disposition))]),
      ...(id === undefined ? [] : [`Content-ID: <${id}>`]),
    ];
    if (part.type === 'message/rfc822' && (/^[bq]/.test(encoding || '') || !isMailable(part.encoded())))
      return enclosedMail(headerLines.slice(1), await part.decoded());
    if (typeof this.scrub === 'function' && isFile(part))
      return base64Entity(headerLines, await this.scrub(filename || '', await part.decoded()));
    if (!isFile(part) && part.type.startsWith('text/') && this.contentIds.size > 0) {
      const text = (await part.decoded()).toString('latin1');
      const relinked = text.replace(/cid:([^\s"'<>()\]]+)/g, (link, old: string) => {
        const fresh = this.contentIds.get(old.replaceAll('%40', '@'));
        return fresh === undefined ? link : `cid:${fresh}`;
      });
      if (relinked !== text) return base64Entity(headerLines, Buffer.from(relinked, 'latin1'));
    }
    if (!isMailable(part.encoded())) return base64Entity(headerLines, await part.decoded());
    if (encoding && /^[\w-]+$/.test(encoding)) headerLines.push(`Content-Transfer-Encoding: ${encoding}`);
    return { headerLines, body: part.encoded() };
  }
}
