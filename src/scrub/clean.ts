import { extname } from 'node:path';
import { hasReason, type MixminionError } from '../base/errors.js';
import { asBuffer } from '../base/threads.js';
import { cleanOffice } from './documents/office.js';
import { cleanOpenDocument } from './documents/open-document.js';
import type { CleanImage } from './image.js';
import { cleanJpeg } from './jpeg.js';
import { kindOf, type Kind } from './kinds.js';
import { leftoversIn, namesAuthors } from './leftovers.js';
import { Job } from './limits.js';
import { cleanWithMat2, type Obstacle } from './mat2.js';
import { withPdf } from './pdf/pdf.js';
import { cleanPng } from './png.js';
import { cleanWebp } from './webp.js';
import { readZip, writeZip } from './zip.js';

/** A file after cleaning. Each remark is a sentence about it, without its subject. */
export interface Outcome {
  data: Buffer;
  cleaned: boolean;
  removed: string[];
  remarks: string[];
  /** Words for content that stays, and is not seen at once. */
  hidden?: string[];
}

const OBSTACLES: Record<Obstacle, string> = {
  missing: 'mat2 is not installed. Install mat2, and try again.',
  'no-memory':
    'there is no folder in memory for mat2 to work in. Set XDG_RUNTIME_DIR to a tmpfs, or run mat2 on it yourself.',
  'no-room': 'the folder in memory has no room for mat2 to work. Free some, or run mat2 on it yourself.',
  'no-ffmpeg': 'mat2 needs ffmpeg for this format. Install ffmpeg, and try again.',
  unsupported: 'mat2 does not support its format. Convert it to one that "mat2 --list" shows.',
  slow: 'mat2 took too long. Run mat2 on it yourself, and attach the result.',
  failed: 'mat2 could not clean it. Run mat2 on it to see why, or convert it to another format.',
};

/** The signs of a mail, and of files encoded inside text. */
const EMBEDDED = /^(Received|Message-ID|Content-Transfer-Encoding): |;base64,|;ENCODING=b/im;

const done = ({ data, removed }: CleanImage, ...remarks: string[]): Outcome => ({
  data: asBuffer(data),
  cleaned: true,
  removed: [...removed],
  remarks,
});

const unchanged = (data: Buffer, remark: string): Outcome => ({
  data,
  cleaned: false,
  removed: [],
  remarks: [remark],
});

const failureOf = (error: unknown): MixminionError => {
  if (hasReason(error, 'damaged')) return error;
  throw error;
};

/** What the sender should know even of a file that mat2 cleaned. */
function caveatFor({ noun, extension }: Kind): string | undefined {
  if (extension === 'pdf')
    return 'had its pages turned into pictures by mat2, and has no links or text to search.';
  if (noun === 'document')
    return 'was rewritten by mat2, which can drop formatting. Run mat2 on a copy to see the result.';
  if (noun === 'image' || extension === 'wav' || extension === 'aiff') return undefined;
  return 'lost its tags to mat2, but its stream may still name the program that encoded it.';
}

async function throughMat2(kind: Kind, data: Buffer, { signal }: Job): Promise<Outcome> {
  // M4A is MP4 without a picture, and mat2 knows it by the second name only.
  const result = await cleanWithMat2(kind.extension === 'm4a' ? 'mp4' : kind.extension, data, { signal });
  if (typeof result === 'string') return unchanged(data, `keeps its metadata, as ${OBSTACLES[result]}`);
  const leftovers = leftoversIn(result, kind);
  const remarks = [
    leftovers && `may keep metadata that mat2 does not remove: ${leftovers}.`,
    caveatFor(kind),
  ];
  return {
    data: result,
    cleaned: !leftovers,
    removed: result.equals(data) ? [] : ['metadata'],
    remarks: remarks.filter((remark) => remark !== undefined),
  };
}

/** mat2 writes a file that strict readers call damaged, so it is written once more. */
async function asPictures(kind: Kind, data: Buffer, job: Job): Promise<Outcome> {
  const outcome = await throughMat2(kind, data, job);
  const rewritten = outcome.cleaned
    ? await withPdf('clean', outcome.data, new Job({ signal: job.signal })).catch(() => undefined)
    : undefined;
  return rewritten ? { ...outcome, data: asBuffer(rewritten.data) } : outcome;
}

/** Where the text cannot be kept safely, the pages become pictures. */
async function cleanPdf(kind: Kind, data: Buffer, job: Job): Promise<Outcome> {
  const result = await withPdf('clean', data, job).catch(failureOf);
  if ('data' in result)
    return done(
      result,
      'keeps its text, also where that is hidden or lies under a black box. Thorough cleaning turns the pages into pictures.',
    );
  const outcome = await asPictures(kind, data, job);
  const lead = `cannot be cleaned with its text kept, as ${result.message}. So it`;
  const advice = 'To keep the text, print it to a new PDF, and attach that.';
  return { ...outcome, remarks: [`${lead} ${outcome.remarks.join(' It ')} ${advice}`] };
}

async function cleanDocument(kind: Kind, data: Buffer, job: Job): Promise<Outcome> {
  const members = await readZip(data, job);
  const { removed, hidden, rewritten } = await (kind.method === 'office' ? cleanOffice : cleanOpenDocument)(
    members,
    job,
  );
  const unclean = new Set<string>();
  for (const [name, member] of members) {
    if (rewritten.has(name)) continue;
    const inner = await job.nested(() => clean(kindOf(name, member), member, job).catch(failureOf));
    if (!('data' in inner && inner.cleaned)) unclean.add(extname(name) || 'objects');
    if (!('data' in inner)) continue;
    members.set(name, inner.data);
    if (inner.removed.length > 0) removed.add('the metadata of embedded files');
    for (const word of inner.hidden ?? []) hidden.add(word);
  }
  const stays = [
    unclean.size > 0 &&
      `has embedded files that keep their metadata (${[...unclean].join(', ')}). Replace them with PNG pictures, or export it as PDF.`,
    namesAuthors(members) && "has fields with authors' names. Delete those, or export it as PDF.",
  ].filter((remark) => remark !== false);
  const unseen =
    hidden.size > 0 ? [`keeps content that is not seen at once: ${[...hidden].join(', ')}.`] : [];
  return {
    ...done({ data: await writeZip(members), removed }, ...stays, ...unseen),
    cleaned: stays.length === 0,
    hidden: [...hidden],
  };
}

/** Fails as `damaged` for a broken JPEG, PNG or WebP, and as `too-large` past a limit. */
export async function clean(kind: Kind, data: Buffer, job: Job, isThorough = false): Promise<Outcome> {
  switch (kind.method) {
    case 'jpeg':
      return done(cleanJpeg(data));
    case 'png':
      return done(await cleanPng(data, job.signal));
    case 'webp':
      return done(cleanWebp(data));
    case 'pdf':
      return isThorough ? asPictures(kind, data, job) : cleanPdf(kind, data, job);
    case 'office':
    case 'open-document':
      return cleanDocument(kind, data, job).catch((error: unknown) =>
        unchanged(
          data,
          `keeps its metadata, as ${failureOf(error).message}. Save it anew, or export it as PDF.`,
        ),
      );
    case 'mat2':
      return throughMat2(kind, data, job);
    case 'text':
      return EMBEDDED.test(data.toString('latin1'))
        ? unchanged(
            data,
            'holds a mail or encoded files, which keep their headers and metadata. Attach the files themselves.',
          )
        : done({ data, removed: new Set() });
    case 'other':
      return unchanged(
        data,
        'is of a kind that is not cleaned, and keeps any metadata. Send its content as text, JPEG, PNG or PDF, or see whether mat2 can clean it.',
      );
  }
}
