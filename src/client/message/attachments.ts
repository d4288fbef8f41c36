import { isAscii, isUtf8 } from 'node:buffer';
import { basename, extname } from 'node:path';
import { onDemand } from '../../base/package.js';
import { printable, quote } from '../../base/text.js';
import { enclosedMail, type Scrubbing } from '../../mail/clean-entity.js';
import { asPart, base64Entity, foldedField, multipart, serialize, type Entity } from '../../mail/entity.js';
import { libmime } from '../../mail/words.js';
import { kindOf, neutralName } from '../../scrub/kinds.js';
import type { JobOptions } from '../../scrub/limits.js';
import { cleanFile, scrubFile, type Scrubbed } from '../../scrub/scrub.js';
import { readNamedFile } from '../../storage/files.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { ScrubRequest, SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { telltalesOf } from './private-words.js';

const mimeFunctions = onDemand('nodemailer/lib/mime-funcs') as () => { detectMimeType(name: string): string };

export const asJob = (context: Context): JobOptions => ({
  signal: context.signal,
  onProgress: (done, total) => context.progress('cleaning', done, total),
});

export async function scrub(context: Context, request: ScrubRequest): Promise<Scrubbed> {
  const { name = '', data, thorough = context.settings.scrub === 'thorough', knownAs = [] } = request;
  if (request.nameOnly)
    return {
      data: Buffer.alloc(0),
      cleaned: false,
      removed: [],
      warnings: [],
      neutralName: neutralName(kindOf(name, data)),
    };
  const telltales = telltalesOf(context, request, { names: knownAs });
  return scrubFile(name, data, { ...asJob(context), thorough, telltales });
}

/**
 * How the files of a request are treated. Where it says nothing, they are cleaned if they are `attached` by it. The
 * warnings about files that may still give something away are added to `doubts`.
 */
export function scrubbing(
  context: Context,
  request: SendRequest,
  doubts: string[],
  areAttached = false,
): Scrubbing | undefined {
  const { scrub: usual } = context.settings;
  const { thorough = usual === 'thorough', careful = false } = request;
  const { scrub: asked = thorough || careful || areAttached || usual !== false } = request;
  if (asked !== true) return asked || undefined;
  return async (name, data) => {
    const result = await cleanFile(name, data, { ...asJob(context), thorough });
    const { cleaned, hides, removed, warnings, growth } = result;
    context.warn(...warnings);
    if (!cleaned || hides) doubts.push(...warnings);
    const removal = `Removed from ${name === '' ? 'the file' : quote(name)}: ${removed.map((word) => (word === 'resolution' ? 'DPI setting' : word)).join(', ')}.`;
    if (removed.length > 0) context[areAttached ? 'note' : 'warn'](removal);
    if (growth !== undefined) context.blameForSize(`${growth} Make it smaller, or send its text.`);
    return result.data;
  };
}

function filePart(name: string, data: Buffer): Entity {
  const field = (key: string, value: string, params: Record<string, string>): string =>
    foldedField(key, libmime().buildHeaderValue({ value, params }));
  const guessed = /\.(patch|diff)$/i.test(name)
    ? 'text/x-diff'
    : mimeFunctions().detectMimeType(extname(name) ? name : '');
  const disposition = field('Content-Disposition', 'attachment', { filename: name });
  if (guessed === 'message/rfc822') return enclosedMail([disposition], data);
  const type = /^(message|multipart)\//.test(guessed) ? 'application/octet-stream' : guessed;
  const charset =
    type.startsWith('text/') && !isAscii(data) && isUtf8(data) ? { charset: 'utf-8' } : undefined;
  return base64Entity([field('Content-Type', type, { ...charset, name }), disposition], data);
}

/** `content`, followed by the files that the request attaches. They are cleaned unless it says otherwise. */
export async function withAttachments(
  context: Context,
  request: SendRequest,
  content: Entity | undefined,
  doubts: string[],
): Promise<Entity | undefined> {
  const { attach = [] } = request;
  if (attach.length === 0) return content;
  const files = attach.map((file) =>
    typeof file === 'string' ? { name: basename(file), data: readNamedFile(file, MAX_BODY_SIZE) } : file,
  );
  const clean = scrubbing(context, request, doubts, true);
  const parts = content?.body.length ? [asPart(content)] : [];
  const taken: string[] = [];
  for (const { name, data } of files) {
    const neutral = neutralName(kindOf(name, data));
    const number = taken.filter((one) => one === neutral).length + 1;
    taken.push(neutral);
    if (clean === undefined) context.warn(`The attachment ${quote(name)} keeps any metadata inside it.`);
    if (!request.neutralNames && name !== neutral)
      context.note(
        `The attachment ${quote(name)} keeps its name. With --neutral-names it is sent as ${neutral}.`,
      );
    const sentAs = request.neutralNames
      ? neutral.replace(/(?=\.|$)/, number > 1 ? `-${number}` : '')
      : printable(name);
    parts.push(filePart(sentAs, typeof clean === 'function' ? await clean(sentAs, data) : data));
  }
  return multipart('multipart/mixed', parts.map(serialize));
}
