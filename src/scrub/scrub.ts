import { fail, hasReason } from '../base/errors.js';
import { quote } from '../base/text.js';
import type { CleanImage } from './image.js';
import { cleanJpeg } from './jpeg.js';
import { kindOf, neutralName, type Kind } from './kinds.js';
import { leftoversIn } from './leftovers.js';
import { cleanWithMat2, type Obstacle } from './mat2.js';
import { cleanPng } from './png.js';
import { cleanWebp } from './webp.js';

export interface Scrubbed {
  data: Buffer;
  /** Whether `data` is known to be free of metadata. Where it is not, a warning says why. */
  cleaned: boolean;
  /** Distinct words for what was taken out, never its values. */
  removed: string[];
  /** For the sender alone, as they quote the file's name. */
  warnings: string[];
  /** A name that tells the kind of file and nothing else. */
  neutralName: string;
}

type Outcome = Omit<Scrubbed, 'neutralName'>;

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

function fromImage({ data, removed }: CleanImage): Outcome {
  return { data, cleaned: true, removed: [...removed], warnings: [] };
}

function unchanged(data: Buffer, warning: string): Outcome {
  return { data, cleaned: false, removed: [], warnings: [warning] };
}

/** What the sender should know even of a file that mat2 cleaned. */
function caveatFor({ noun, extension }: Kind): string | undefined {
  // The lightweight mode of mat2 would keep the text, but also the Exif of the pictures in it.
  if (extension === 'pdf')
    return 'had its pages turned into pictures by mat2: it may be much larger, and has no links or text to search.';
  if (noun === 'document')
    return 'was rewritten by mat2, which can drop tracked changes and formatting. Run mat2 on a copy to see the result.';
  if (noun === 'image' || extension === 'wav' || extension === 'aiff') return undefined;
  return 'lost its tags to mat2, but its stream may still name the program that encoded it.';
}

async function throughMat2(
  subject: string,
  kind: Kind,
  data: Buffer,
  signal?: AbortSignal,
): Promise<Outcome> {
  // M4A is MP4 without a picture, and mat2 knows it by the second name only.
  const format = kind.extension === 'm4a' ? 'mp4' : kind.extension;
  const result = await cleanWithMat2(format, data, { signal });
  if (typeof result === 'string')
    return unchanged(data, `${subject} keeps its metadata, as ${OBSTACLES[result]}`);
  const caveat = caveatFor(kind);
  const leftovers = leftoversIn(result, kind);
  const warnings: string[] = [];
  if (leftovers) warnings.push(`${subject} may keep metadata that mat2 does not remove: ${leftovers}.`);
  if (caveat) warnings.push(`${subject} ${caveat}`);
  return { data: result, cleaned: !leftovers, removed: result.equals(data) ? [] : ['metadata'], warnings };
}

async function clean(subject: string, kind: Kind, data: Buffer, signal?: AbortSignal): Promise<Outcome> {
  switch (kind.method) {
    case 'jpeg':
      return fromImage(cleanJpeg(data));
    case 'png':
      return fromImage(await cleanPng(data, signal));
    case 'webp':
      return fromImage(cleanWebp(data));
    case 'mat2':
      return throughMat2(subject, kind, data, signal);
    case 'text':
      if (EMBEDDED.test(data.toString('latin1')))
        return unchanged(
          data,
          `${subject} holds a mail or encoded files, which keep their headers and metadata. Attach the files themselves.`,
        );
      return { data, cleaned: true, removed: [], warnings: [] };
    case 'other':
      return unchanged(
        data,
        `${subject} is of a kind that is not cleaned, and keeps any metadata. ` +
          'Send its content as text, JPEG, PNG or PDF, or see whether mat2 can clean it.',
      );
  }
}

/**
 * Takes the metadata out of a file, or warns that it stays. `name` may be empty.
 * Fails as `damaged` for a broken JPEG, PNG or WebP, and with the signal's reason once that aborts.
 */
export async function scrubFile(name: string, data: Buffer, signal?: AbortSignal): Promise<Scrubbed> {
  signal?.throwIfAborted();
  const kind = kindOf(name, data);
  const subject = name === '' ? 'An attachment' : `The attachment ${quote(name)}`;
  const outcome = await clean(subject, kind, data, signal).catch((error: unknown) => {
    if (hasReason(error, 'damaged') && name !== '') fail('damaged', `${quote(name)}: ${error.message}`);
    throw error;
  });
  return { ...outcome, neutralName: neutralName(kind) };
}
